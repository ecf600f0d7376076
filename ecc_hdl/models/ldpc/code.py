"""Low-density parity-check codes."""

from __future__ import annotations

import random
from collections.abc import Sequence
from dataclasses import replace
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
from ecc_hdl.models.ldpc.flooding import flooding
from ecc_hdl.models.ldpc.layered import MinSum, SumProduct, layered
from ecc_hdl.models.ldpc.rows import SparseRows
from ecc_hdl.models.ldpc.structure import Structure
from ecc_hdl.models.soft import SoftCode, three_quarters

DECODERS = ("sum-product", "min-sum", "scaled-min-sum", "bit-flipping", "peeling")
SCHEDULES = ("layered", "flooding")


def gallager(n: int, column_weight: int, row_weight: int, seed: int) -> list[int]:
    """A band of rows side by side, then shuffled copies. Only `random()` is stable over Pythons."""
    rng, rows, order = random.Random(seed), [], list(range(n))
    for _ in range(column_weight):
        rows += [sum(1 << j for j in order[i : i + row_weight]) for i in range(0, n, row_weight)]
        order = sorted(range(n), key=lambda _: rng.random())
    return rows


class Ldpc(SoftCode):
    """A word is the columns of H that its structure sends."""

    def __init__(
        self,
        structure: Structure,
        *,
        spec: str,
        decoder: str,
        iterations: int,
        schedule: str = SCHEDULES[0],
    ) -> None:
        self.structure, self.columns = structure, structure.columns
        self.spec, self.decoder, self.iterations = spec, decoder, iterations
        self._schedule = schedule
        self.message_positions, self.sent = list(structure.message), list(structure.sent)
        self._message, self._sent = np.array(self.message_positions), np.array(self.sent)
        self.n, self.k = len(self.sent), len(self.message_positions)
        if not 0 < self.k < self.n:
            raise UsageError(f"{spec} sends {self.n} bits for {self.k} of message; it needs more")
        if decoder == "bit-flipping" and structure.unsent:
            raise UsageError("bit flipping cannot recover punctured columns")
        self.title = f"LDPC ({self.n},{self.k}) code"

    @cached_property
    def parity_matrix(self) -> Bits:
        """The message times this is the other columns."""
        others = np.setdiff1d(np.arange(self.columns), self._message)
        return self.structure.encode(np.eye(self.k, dtype=np.uint8), others)

    @cached_property
    def unshortened(self) -> Ldpc:
        """Itself, unless it is a code whose first bits are zeros, which are sent last or never."""
        zeros, structure = len(self.structure.zeros), self.structure
        rest = range(zeros, self.columns)
        if (
            not zeros
            or self.sent[: len(rest)] != [*rest]
            or max(self.sent[len(rest) :], default=0) >= zeros
        ):
            return self
        whole = replace(
            structure, message=range(zeros + self.k), sent=range(self.columns), zeros=()
        )
        return Ldpc(whole, spec=self.spec, decoder=self.decoder, iterations=self.iterations)

    @property
    def checks(self) -> list[list[int]]:
        """The columns of each row."""
        return self.structure.sides[0]

    @property
    def column_checks(self) -> list[list[int]]:
        return self.structure.sides[1]

    @property
    def rows(self) -> SparseRows:
        return SparseRows(self.structure.checks)

    def encode(self, messages: ArrayLike) -> Bits:
        messages = as_symbols(messages, "message", self.k)
        words = self.structure.encode(messages.reshape(-1, self.k), self._sent)
        return words.reshape(*messages.shape[:-1], self.n)

    def hard_message(self, llrs: Bits) -> Bits:
        return self._spread(llrs)[..., self.message_positions] < 0

    def decide(self, llrs: Bits) -> tuple[Bits, Bits]:
        if self.decoder == "bit-flipping":
            return self.flip_bits(llrs, self.iterations)
        if self.decoder == "peeling":
            bits, failed = passing.peel(self.tanner, self._spread(llrs).T)
            return bits[self._message].T, failed
        scale = float(three_quarters(np.ones(()))) if self.decoder == "scaled-min-sum" else 1.0
        rule = SumProduct() if self.decoder == "sum-product" else MinSum(scale)
        run = layered if self._schedule == "layered" else flooding
        bits, failed = run(self.tanner, self._spread(llrs), rule, self.iterations)
        return bits.take(self._message, axis=1), failed

    def flip_bits(self, llrs: Bits, iterations: int) -> tuple[Bits, Bits]:
        values = self._spread(llrs).T
        bits, failed = passing.flip(self.tanner, self._tanner_by_column, values, iterations)
        return bits[self._message].T, failed

    @cached_property
    def tanner(self) -> passing.Graph:
        """A column that is known to be 0 changes no check."""
        checks, zeros = self.structure.checks, self.structure.zeros
        return checks.without(zeros) if len(zeros) else checks

    @cached_property
    def _tanner_by_column(self) -> passing.Graph:
        return self.tanner.transposed(self.columns)

    def _spread(self, llrs: Bits) -> Bits:
        """A value for each column: the sum of all that were received for it."""
        if self.n == self.columns and not self.structure.rearranged:
            return llrs
        values = np.zeros((*llrs.shape[:-1], self.columns), llrs.dtype)
        if self.structure.rearranged:
            np.add.at(values.T, self._sent, llrs.T)
            values[..., self.structure.zeros] = 1
        else:
            values[..., self._sent] = llrs
        return values

    def matrix(self, letter: str) -> tuple[Sequence[int], int, tuple[int, ...]]:
        if letter == "G":
            check_size(self.k, self.n)
            return gf2.to_ints(self.encode(np.eye(self.k, dtype=np.uint8))), self.n, ()
        if self.structure.rearranged:
            raise UsageError(
                f"a word of {self.spec} has fillers left out, or bits moved or repeated, so no "
                "sparse H checks it; ask for that of the whole code"
            )
        return self.rows, self.columns, tuple(self.structure.unsent)

    def layout(self) -> dict[str, Any]:
        """The message's places are columns of H, punctured ones included."""
        return super().layout() | {"message_bits": bit_ranges(self.message_positions)}

    def facts(self) -> dict[str, Any]:
        decoding = {"decoder": self.decoder, "iterations": self.iterations}
        return self.layout() | {"rate": self.rate} | self.structure.facts() | decoding
