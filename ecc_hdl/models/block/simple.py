"""Parity and repetition."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import check_range
from ecc_hdl.models.block.linear import MAX_LENGTH, LinearCode


def parity(k: int, *, odd: bool) -> LinearCode:
    check_range("the data width", k, 1, MAX_LENGTH - 1)
    return LinearCode(
        [1] * (k + 1),
        range(k),
        spec=f"parity:{k}" + (",odd=yes" if odd else ""),
        title=f"{'Odd' if odd else 'Even'} parity ({k + 1},{k}) code",
        inverted=odd << k,
    )


class Repetition(LinearCode):
    """Copies of a word, copy 0 lowest. Each bit is voted on by itself, and a tie is uncorrectable.

    So it corrects more than its radius, as long as no one bit is outvoted.
    """

    def __init__(self, copies: int, k: int) -> None:
        self.copies = check_range("the number of copies", copies, 2, 255)
        check_range("the data width", k, 1, 4096 // copies)
        first = [sum(1 << copy * k + i for copy in range(copies - 1)) for i in range(k)]
        super().__init__(
            first + [1 << j for j in range((copies - 1) * k)],
            range(k),
            spec=f"repetition:{copies}" + (f",k={k}" if k > 1 else ""),
            title=f"Repetition ({copies * k},{k}) code, {copies} copies",
        )

    @property
    def votes(self) -> bool:
        """False once `correct=` or `complete=` has asked for a syndrome table instead."""
        return self._correct is None and not self.complete

    @cached_property
    def distance_bound(self) -> tuple[int, bool]:
        return self.copies, True

    @property
    def bounded_distance(self) -> bool:
        return self.k == 1 if self.votes else super().bounded_distance

    @property
    def flags_nothing(self) -> bool:
        return self.copies % 2 == 1 if self.votes else super().flags_nothing

    def corrected_counts(self) -> list[int]:
        if not self.votes:
            return super().corrected_counts()
        one = np.array([math.comb(self.copies, w) for w in range(self.radius + 1)], object)
        counts = np.ones(1, object)
        for _ in range(self.k):
            counts = np.convolve(counts, one)
        return counts.tolist()

    def locate(self, words: Bits, syndromes: Bits) -> Bits:
        if not self.votes:
            return super().locate(words, syndromes)
        copies = words.reshape(-1, self.copies, self.k)
        doubled = 2 * copies.sum(axis=1, keepdims=True, dtype=int)
        tied = (doubled == self.copies).any(axis=2, keepdims=True)
        return ((copies ^ (doubled > self.copies)) * ~tied).reshape(words.shape)

    def promise(self) -> str:
        if not self.votes:
            return super().promise()
        return (
            f"Each bit is the majority of {self.copies}"
            + (", and a tie is flagged" if 1 - self.copies % 2 else "")
            + "."
        )
