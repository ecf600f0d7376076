"""What makes an LDPC code, apart from how it is decoded."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.ldpc.circulants import BaseGraph
from ecc_hdl.models.ldpc.encoding import Sums, echelon
from ecc_hdl.models.ldpc.passing import Graph


@dataclass(frozen=True, eq=False)
class Structure:
    checks: Graph
    """The columns of each row of H, in order."""
    columns: int
    sums: Sums
    """They fill in the other columns from those of the message."""
    message: Sequence[int]
    sent: Sequence[int]
    """The column of each bit of a word. A column may come several times, or not at all."""
    zeros: Sequence[int] = ()
    """The columns that both ends know to be 0."""
    graph: BaseGraph | None = None
    """What H was expanded from, if anything."""
    typical_rows: Sequence[int] | None = None
    """Where H has a symmetry, rows that stand for all the others."""

    @classmethod
    def of_rows(
        cls,
        rows: Sequence[int],
        columns: int,
        punctured: Sequence[int] = (),
        graph: BaseGraph | None = None,
    ) -> Structure:
        """Bit j of a row is column j. The check bits lie as late as they can."""
        pivots = echelon(rows)
        return cls(
            _sparse([row for row in rows if row]),
            columns,
            Sums.of_checks(_sparse([*pivots.values()])),
            message=[j for j in range(columns) if j not in pivots],
            sent=sorted(set(range(columns)) - set(punctured)),
            graph=graph,
        )

    @classmethod
    def of_graph(cls, graph: BaseGraph, sums: Sums, **places: Sequence[int]) -> Structure:
        """`places` are the `message`, what is `sent`, and any `zeros`."""
        size, checks = graph.size, Graph.of_pairs(*graph.ones())
        typical = range(0, len(graph.blocks) * size, size)
        columns = len(graph.blocks[0]) * size
        return cls(checks, columns, sums, graph=graph, typical_rows=typical, **places)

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
        self.sums.fill(packed.view(np.uint64))
        return np.unpackbits(packed.take(wanted, axis=0), axis=1, count=count).T.copy()

    @cached_property
    def sides(self) -> tuple[list[list[int]], list[list[int]]]:
        """The columns of each row, and the rows of each column."""
        return self.checks.lists(), self.checks.transposed(self.columns).lists()

    def girth(self) -> float:
        """The shortest cycle of the Tanner graph, by a breadth-first search from each row."""
        sides, best = self.sides, math.inf
        for root in self.typical_rows or range(len(sides[0])):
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


def _sparse(rows: Sequence[int]) -> Graph:
    bits = (gf2.to_bits([row], row.bit_length()) for row in rows)
    return Graph.of(np.flatnonzero(row.view(bool)) for row in bits)
