"""What makes an LDPC code, apart from how it is decoded."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.code import MAX_COLUMNS
from ecc_hdl.models.ldpc.circulants import BaseGraph, circulant_sizes, divisors
from ecc_hdl.models.ldpc.encoding import Sums, by_circulants, echelon
from ecc_hdl.models.ldpc.passing import Graph
from ecc_hdl.models.ldpc.rows import SparseRows, graph_of
from ecc_hdl.models.ldpc.triangular import by_triangle

_MOST_BLOCKS = 2**16
"""Of a base graph that is worth encoding by its blocks."""


@dataclass(frozen=True, eq=False)
class Structure:
    checks: Graph
    """The columns of each row of H, in order."""
    columns: int
    find_sums: Sums | partial[Sums]
    """Or a way to them, where that takes time. It must pickle."""
    message: Sequence[int]
    sent: Sequence[int]
    """The column of each bit of a word. A column may come several times, or not at all."""
    zeros: Sequence[int] = ()
    """The columns that both ends know to be 0."""
    size: int = 1
    """Of the circulants that H is made of."""
    accumulates: bool = False
    """Whether each parity bit is added to the next, as in DVB-S2.

    The rows and the parity columns are then their circulants interleaved: a bit of each in turn.
    """

    @classmethod
    def of_checks(
        cls, checks: Graph, columns: int, punctured: Sequence[int] = (), size: int = 0
    ) -> Structure:
        """The check bits lie as late as they can. H is searched if the `size` is not known."""
        if not np.diff(checks.starts).all():
            checks = Graph(np.unique(checks.starts), checks.ends)
        rows = len(checks.starts) - 1
        sizes = divisors(math.gcd(rows, columns))
        size = size or next(circulant_sizes(checks, sizes, sums=True))
        find_sums, parity = _encoding(checks, columns, size)
        message, sent = (sorted(set(range(columns)) - set(out)) for out in (parity, punctured))
        return cls(checks, columns, find_sums, message, sent, size=size)

    @classmethod
    def of_graph(
        cls, graph: BaseGraph, find_sums: partial[Sums] | None = None, **places: Any
    ) -> Structure:
        """`places` are the `message`, what is `sent`, and any `zeros`."""
        columns = len(graph.blocks[0]) * graph.size
        return cls(
            graph.checks(),
            columns,
            find_sums or partial(_by_circulants, graph),
            size=graph.size,
            **places,
        )

    @cached_property
    def sums(self) -> Sums:
        """They fill in the other columns from those of the message."""
        return self.find_sums if isinstance(self.find_sums, Sums) else self.find_sums()

    @cached_property
    def unsent(self) -> list[int]:
        """The columns of which the receiver is told nothing."""
        return sorted(set(range(self.columns)).difference(self.sent, self.zeros))

    @cached_property
    def rearranged(self) -> bool:
        """Whether a word is anything but the columns that are not punctured, in order."""
        return bool(len(self.zeros) or (np.diff(self.sent) <= 0).any())

    def encode(self, messages: Bits, wanted: Bits) -> Bits:
        """The `wanted` columns, for rows of messages."""
        # The bits of 64 words lie in one number, so one XOR serves them all.
        count, height = len(messages), max(self.columns, self.sums.columns)
        packed = np.zeros((height, 8 * -(-count // 64)), np.uint8)
        packed[np.array(self.message), : -(-count // 8)] = np.packbits(messages.T.copy(), axis=1)
        self.sums.fill(bits := packed.view(np.uint64))
        if self.accumulates:
            parity = bits[len(self.message) : self.columns]
            in_turn = parity.reshape(-1, self.size, bits.shape[1]).swapaxes(0, 1)
            parity[:] = np.bitwise_xor.accumulate(in_turn.reshape(parity.shape))
        return np.unpackbits(packed.take(wanted, axis=0), axis=1, count=count).T.copy()

    @cached_property
    def sides(self) -> tuple[list[list[int]], list[list[int]]]:
        """The columns of each row, and the rows of each column."""
        return self.checks.lists(), self.checks.transposed(self.columns).lists()

    def girth(self) -> float:
        """The shortest cycle of the Tanner graph, by a breadth-first search from each row."""
        sides, best = self.sides, math.inf
        rows = len(sides[0])
        # A circulant's rows are all alike. The middle ones are far from an accumulator's ends.
        middle = range(rows // 2, rows // 2 + rows // self.size)
        for root in middle if self.accumulates else range(0, rows, self.size):
            frontier, depth = {root: -1}, 0
            while frontier and 2 * (depth + 1) < best:
                reached = [
                    (other, node)
                    for node, parent in frontier.items()
                    for other in sides[depth % 2][node]
                    if other != parent
                ]
                frontier, depth = dict(reached), depth + 1
                best = 2 * depth if len(frontier) < len(reached) else best
        return best

    def facts(self) -> dict[str, Any]:
        def degrees(side: list[list[int]]) -> list[str]:
            return [f"{d} ({count})" for d, count in sorted(Counter(map(len, side)).items())]

        rows, columns = self.sides
        parity = self.columns - len(self.message) - len(self.zeros)
        return {
            "rows": len(rows),
            "redundant_rows": len(rows) - parity,
            "punctured_columns": len(self.unsent),
            "column_degrees": degrees(columns),
            "row_degrees": degrees(rows),
            "density": len(self.checks.ends) / (len(rows) * self.columns),
            "girth": girth if (girth := self.girth()) < math.inf else "no cycles",
        } | ({"filler_columns": len(self.zeros)} if len(self.zeros) else {})


def _encoding(checks: Graph, columns: int, size: int) -> tuple[Sums | partial[Sums], Sequence[int]]:
    """The sums, and the columns that they give."""
    rows = len(checks.starts) - 1
    few_blocks = size > 1 and rows < columns and rows * columns <= _MOST_BLOCKS * size**2
    if few_blocks and (sums := by_circulants(BaseGraph.of_checks(checks, columns, size))):
        return sums, range(columns - rows, columns)
    if columns > MAX_COLUMNS:
        return by_triangle(checks, columns)
    pivots = echelon(SparseRows(checks))
    return partial(_by_rows, [*pivots.values()]), [*pivots]


def _by_circulants(graph: BaseGraph) -> Sums:
    sums = by_circulants(graph)
    assert sums, "a standard's message comes first"
    return sums


def _by_rows(pivots: list[int]) -> Sums:
    return Sums.of_checks(graph_of(pivots))
