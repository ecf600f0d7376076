"""Successive cancellation as a list of steps, which the model and the cores both follow.

A node of level s is 2 ** s neighbouring bits of u. It gets a soft value for each bit of their
transform, and gives back decisions on those. F finds its left child's values from its own. G finds
its right child's, once the left child has decided. Any other step is a leaf, which decides.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import NamedTuple

from ecc_hdl.algebra.gf2 import Bits


class Kind(IntEnum):
    F = 0
    G = 1
    FROZEN = 2
    """All zeros, whatever the values."""
    SIGNS = 3
    """No bit is frozen, so the signs decide."""
    PARITY = 4
    """Only the first is, so the weakest sign is flipped if their sum is odd."""
    WEIGHED = 5
    """All zeros, and each path of a list pays for the values that disagree."""
    FORK = 6
    """One bit, for which each path tries both values. The best paths go on."""
    FORCED = 7
    """Likewise, but only the value that the bit's check asks for."""


Leaf = Callable[[Bits, int], Kind | None]
"""What kind of leaf some bits of u make, from a place on, if any."""


class Step(NamedTuple):
    kind: Kind
    level: int
    """Of the node that it finds values for, or decides."""
    first: int
    """That node's first bit."""

    @property
    def completed(self) -> int:
        """The level of the largest node that ends with this one."""
        end = self.first + 2**self.level
        return (end & -end).bit_length() - 1


def fast(used: Bits, longest: int, longest_parity: int) -> list[Step]:
    """For one path, with leaves up to such sizes. A repetition needs only G, which adds halves."""

    def leaf(bits: Bits, first: int) -> Kind | None:
        if not bits.any():
            return Kind.FROZEN
        if len(bits) > longest or not bits[1:].all():
            return None
        return Kind.SIGNS if bits[0] else Kind.PARITY if 2 < len(bits) <= longest_parity else None

    return list(_steps(used, len(used).bit_length() - 1, 0, leaf))


def listed(used: Bits, forced: Bits, longest: int) -> list[Step]:
    """For several paths. The last step always ranks them."""
    start = int(used.argmax())

    def leaf(bits: Bits, first: int) -> Kind | None:
        if first + len(bits) <= start:
            return Kind.FROZEN
        if not bits.any() and len(bits) <= longest and first + len(bits) < len(used):
            return Kind.WEIGHED
        return (
            None if bits[1:].size else Kind.FORK if bits[0] and not forced[first] else Kind.FORCED
        )

    return list(_steps(used, len(used).bit_length() - 1, 0, leaf))


def _steps(used: Bits, level: int, first: int, leaf: Leaf) -> Iterator[Step]:
    if (kind := leaf(used[first : first + 2**level], first)) is not None:
        yield Step(kind, level, first)
        return
    half = 2 ** (level - 1)
    if leaf(used[first : first + half], first) is not Kind.FROZEN:
        yield Step(Kind.F, level - 1, first)
    yield from _steps(used, level - 1, first, leaf)
    yield Step(Kind.G, level - 1, first + half)
    yield from _steps(used, level - 1, first + half, leaf)
