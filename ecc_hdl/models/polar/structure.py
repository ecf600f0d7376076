"""What makes a polar code, apart from how it is decoded.

A codeword is x = u F, where x[i] is the sum of the u[j] whose index has all the ones of i. Most of
the least reliable bits of u are frozen at 0. The rest hold the message and its checks.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.lfsr.crc import Crc


def transform(rows: Bits) -> Bits:
    """Of the last axis. It is its own inverse."""
    columns, half = np.moveaxis(rows, -1, 0).copy(), rows.shape[-1]
    while half := half // 2:
        pairs = columns.reshape(len(columns) // half // 2, 2, half, *rows.shape[:-1])
        pairs[:, 0] ^= pairs[:, 1]
    return np.moveaxis(columns, 0, -1).copy()


class Checks(NamedTuple):
    """Parity checks on a message and the `width` bits that follow it.

    Check t is bit t of a number. It ends at the t-th of those bits.
    """

    columns: Sequence[int]
    """The checks that each bit is in."""
    width: int = 0
    target: int = 0
    """What they add up to."""

    @classmethod
    def of_crc(cls, crc: Crc | None, k: int) -> Checks:
        if crc is None:
            return cls([0] * k)

        def trailer(state: int) -> int:
            return sum(bit << t for t, bit in enumerate(crc.trailer_bits(state)))

        state, columns = crc.feed(0, [1]), []
        for _ in range(k):
            columns.append(trailer(state) ^ trailer(0))
            state = crc.feed(state, [0])
        own = [1 << t for t in range(crc.added_bits)]
        return cls(columns[::-1] + own, len(own), trailer(crc.feed(crc.init, bytes(k))))

    def with_one_more(self, members: Sequence[int]) -> Checks:
        """A bit that is the sum of these earlier ones."""
        new, chosen = 1 << self.width, set(members)
        columns = [column | new * (j in chosen) for j, column in enumerate(self.columns)]
        return Checks([*columns, new], self.width + 1, self.target)

    def solved(self, sums: int) -> int:
        """The check bits that make up for such a sum of the message's columns."""
        for t, column in enumerate(self.columns[len(self.columns) - self.width :]):
            sums ^= (column ^ 1 << t) * (sums >> t & 1)
        return sums


@dataclass(frozen=True, eq=False)
class Structure:
    size: int
    """N, the bits of u and of x."""
    places: Sequence[int]
    """Of the message's bits and then the checks', in u; or if `systematic`, in x."""
    checks: Checks
    sent: Sequence[int]
    """The place in x of each bit of a word. One may come several times, or not at all."""
    shortened: bool = False
    """Whether the bits that are not sent are known to be 0."""
    systematic: bool = False
    forced: int = 0
    """So many of the last checks end at their latest bit of u, so a list never guesses that."""

    @property
    def k(self) -> int:
        return len(self.places) - self.checks.width

    @cached_property
    def used(self) -> Bits:
        """Whether each bit of u is not frozen."""
        return np.isin(np.arange(self.size), self.places)

    @cached_property
    def parity(self) -> tuple[list[int], int]:
        """The check bits that each message bit adds, and those of a message of zeros."""
        solved = self.checks.solved
        return [*map(solved, self.checks.columns[: self.k])], solved(self.checks.target)

    @cached_property
    def checks_of_u(self) -> list[int]:
        """The checks that each bit of u is in."""
        columns = np.zeros(self.size, object)
        columns[list(self.places)] = self.checks.columns
        if self.systematic:  # Bit i of u reaches the bits of x whose index it covers.
            columns = transform(columns[::-1])[::-1] * self.used
        return [int(column) for column in columns]

    @cached_property
    def _matrices(self) -> tuple[Bits, Bits, Bits, Bits]:
        (rows, usual), count = self.parity, self.checks.width
        numbers = rows, [usual], self.checks_of_u, [self.checks.target]
        parity, offset, checks, target = (gf2.to_bits(each, count) for each in numbers)
        return parity, offset[0], checks, target[0]

    def encode(self, messages: Bits) -> Bits:
        """All of x."""
        parity, offset, *_ = self._matrices
        bits = np.zeros((*messages.shape[:-1], self.size), np.uint8)
        bits[..., self.places] = np.concatenate(
            [messages, gf2.multiply(messages, parity) ^ offset], -1
        )
        return transform(transform(bits) & self.used if self.systematic else bits)

    def read(self, words: Bits) -> tuple[Bits, Bits]:
        """The message in each x, and whether it fails a check."""
        *_, checks, target = self._matrices
        u = transform(words)
        failed = (gf2.multiply(u, checks) != target).any(axis=-1)
        return (words if self.systematic else u)[..., self.places[: self.k]], failed


def can_be_systematic(used: Bits) -> bool:
    """Whether no frozen index lies between two used ones, by the ones that each has.

    Two transforms then make a codeword that shows its message.
    """
    covering, covered, half = used.copy(), used.copy(), len(used)
    while half := half // 2:
        covering.reshape(-1, 2, half)[:, 1] |= covering.reshape(-1, 2, half)[:, 0]
        covered.reshape(-1, 2, half)[:, 0] |= covered.reshape(-1, 2, half)[:, 1]
    return not (covering & covered & ~used).any()
