"""Low-density parity-check codes."""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError
from ecc_hdl.models.arrays import as_symbols
from ecc_hdl.models.code import bit_ranges, check_size
from ecc_hdl.models.ldpc import passing
from ecc_hdl.models.ldpc.circulants import BaseGraph
from ecc_hdl.models.ldpc.layered import MinSum, Rule, SumProduct, layered
from ecc_hdl.models.soft import SoftCode, three_quarters

DECODERS = ("sum-product", "min-sum", "scaled-min-sum", "bit-flipping", "peeling")


def gallager(n: int, column_weight: int, row_weight: int, seed: int) -> list[int]:
    """A band of rows side by side, then shuffled copies. Only `random()` is stable over Pythons."""
    rng, rows, order = random.Random(seed), [], list(range(n))
    for _ in range(column_weight):
        rows += [sum(1 << j for j in order[i : i + row_weight]) for i in range(0, n, row_weight)]
        order = sorted(range(n), key=lambda _: rng.random())
    return rows


class Ldpc(SoftCode):
    """Bit j of a row is column j. A word is the columns that are not punctured, in order.

    The check bits lie as late as they can, so each depends only on message bits before it.
    `graph` is the base graph that the rows were expanded from, if there is one.
    """

    def __init__(
        self,
        rows: Sequence[int],
        columns: int,
        punctured: Sequence[int] = (),
        *,
        spec: str,
        decoder: str,
        iterations: int,
        graph: BaseGraph | None = None,
    ) -> None:
        self.rows, self.columns = [row for row in rows if row], columns
        self._unsent, self.graph = tuple(punctured), graph
        self.spec, self.decoder, self.iterations = spec, decoder, iterations
        self._pivots: dict[int, int] = {}
        for row in self.rows:
            while (top := row.bit_length() - 1) in self._pivots:
                row ^= self._pivots[top]
            if row:
                self._pivots[top] = row
        self.check_positions = sorted(self._pivots)
        self.message_positions = [j for j in range(columns) if j not in self._pivots]
        self.sent = sorted(set(range(columns)) - set(punctured))
        self._message, self._sent = np.array(self.message_positions), np.array(self.sent)
        self.n, self.k = len(self.sent), len(self.message_positions)
        if not 0 < self.k < self.n:
            raise UsageError(f"{spec} sends {self.n} bits for {self.k} of message; it needs more")
        if punctured and decoder == "bit-flipping":
            raise UsageError("bit flipping cannot recover punctured columns")
        self.title = f"LDPC ({self.n},{self.k}) code"

    @cached_property
    def parity_matrix(self) -> Bits:
        """The message times this is the check bits."""
        solved: dict[int, int] = {}
        checks = sum(1 << j for j in self._pivots)
        for top in self.check_positions:
            row = self._pivots[top] ^ 1 << top
            solved[top] = row & ~checks
            for earlier in gf2.set_bits(row & checks):
                solved[top] ^= solved[earlier]
        return gf2.to_bits(solved.values(), self.columns)[:, self.message_positions].T

    @cached_property
    def checks(self) -> list[list[int]]:
        """The columns of each row."""
        return [list(gf2.set_bits(row)) for row in self.rows]

    @cached_property
    def column_checks(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in range(self.columns)]
        for index, columns in enumerate(self.checks):
            for column in columns:
                found[column].append(index)
        return found

    def encode(self, messages: ArrayLike) -> Bits:
        messages = as_symbols(messages, "message", self.k)
        rows = messages.reshape(-1, self.k)
        # The bits of 64 words lie in one number, so one XOR serves them all.
        packed = np.zeros((self.columns, 8 * -(-len(rows) // 64)), np.uint8)
        packed[self._message, : -(-len(rows) // 8)] = np.packbits(rows.T.copy(), axis=1)
        passing.substitute(self._equations, packed.view(np.uint64))
        words = np.unpackbits(packed.take(self._sent, axis=0), axis=1, count=len(rows))
        return words.T.copy().reshape(*messages.shape[:-1], self.n)

    @cached_property
    def _equations(self) -> passing.Graph:
        """H in echelon form, which for a standard's code is nearly as sparse as H."""
        rows = (gf2.to_bits([self._pivots[top]], top + 1) for top in self.check_positions)
        return passing.Graph.of(np.flatnonzero(row.view(bool)) for row in rows)

    def hard_message(self, llrs: Bits) -> Bits:
        return self._spread(llrs)[..., self.message_positions] < 0

    def decide(self, llrs: Bits) -> tuple[Bits, Bits]:
        if self.decoder == "bit-flipping":
            return self.flip_bits(llrs, self.iterations)
        if self.decoder == "peeling":
            bits, failed = passing.peel(self._tanner, self._spread(llrs).T)
            return bits[self._message].T, failed
        scale = float(three_quarters(np.ones(()))) if self.decoder == "scaled-min-sum" else 1.0
        rule = SumProduct() if self.decoder == "sum-product" else MinSum(scale)
        return self._layered(llrs, rule, self.iterations)

    def fixed_point(self, llrs: Bits, soft_bits: int, iterations: int) -> tuple[Bits, Bits]:
        """Just what the layered core does."""
        rule = MinSum(table=tuple(three_quarters(np.arange(2 ** (soft_bits - 1)))))
        return self._layered(llrs, rule, iterations)

    def flip_bits(self, llrs: Bits, iterations: int) -> tuple[Bits, Bits]:
        values = self._spread(llrs).T
        bits, failed = passing.flip(self._tanner, self._tanner_by_column, values, iterations)
        return bits[self._message].T, failed

    def _layered(self, llrs: Bits, rule: Rule, iterations: int) -> tuple[Bits, Bits]:
        bits, failed = layered(self._tanner, self._spread(llrs), rule, iterations)
        return bits.take(self._message, axis=1), failed

    @cached_property
    def _tanner(self) -> passing.Graph:
        return passing.Graph.of(self.checks)

    @cached_property
    def _tanner_by_column(self) -> passing.Graph:
        return passing.Graph.of(self.column_checks)

    def _spread(self, llrs: Bits) -> Bits:
        if not self._unsent:
            return llrs
        values = np.zeros((*llrs.shape[:-1], self.columns), llrs.dtype)
        values[..., self._sent] = llrs
        return values

    def girth(self) -> float:
        """The shortest cycle of the Tanner graph, by a breadth-first search from each row."""
        sides, best = (self.checks, self.column_checks), math.inf
        for root in range(len(self.rows)):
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

    def matrix(self, letter: str) -> tuple[list[int], int, tuple[int, ...]]:
        if letter == "H":
            return self.rows, self.columns, self._unsent
        check_size(self.k, self.n)
        return gf2.to_ints(self.encode(np.eye(self.k, dtype=np.uint8))), self.n, ()

    def layout(self) -> dict[str, Any]:
        """The message's places are columns of H, punctured ones included."""
        return super().layout() | {"message_bits": bit_ranges(self.message_positions)}

    def facts(self) -> dict[str, Any]:
        def degrees(side: list[list[int]]) -> list[str]:
            return [f"{d} ({count})" for d, count in sorted(Counter(map(len, side)).items())]

        return self.layout() | {
            "rate": self.rate,
            "rows": len(self.rows),
            "redundant_rows": len(self.rows) - len(self._pivots),
            "punctured_columns": self.columns - self.n,
            "column_degrees": degrees(self.column_checks),
            "row_degrees": degrees(self.checks),
            "density": sum(map(len, self.checks)) / (len(self.rows) * self.columns),
            "girth": girth if (girth := self.girth()) < math.inf else "no cycles",
            "decoder": self.decoder,
            "iterations": self.iterations,
        }
