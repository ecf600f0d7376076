"""What a stream carries, and the symbols on one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra.gf2 import Bits, ones, split_symbols


@dataclass(frozen=True)
class Format:
    """How frames lie on a port. A frame starts on a new beat, and lane 0 is the earliest."""

    symbols: int | None
    """The lanes that a frame fills, or None if only `last` tells."""
    bits: int = 1
    """In a symbol."""
    lanes: int = 1
    group: int = 1
    """Symbols that always share a lane, as the outputs of a trellis step do."""
    soft: int = 0
    """If not zero, each bit comes as a signed value of this width, and positive means 0."""
    erasures: bool = False
    """Whether each lane has a mark of doubt."""
    flag: str = ""
    """The name of the field that flags a frame, if there is one."""
    count_bits: int = 0
    """Of the count of corrected symbols."""
    filler: int = 0
    """The bit that a core sends in lanes that are not kept."""
    init_bits: int = 0
    """Of a start value for the core's register, which comes with each frame's first beat."""
    usual_init: int = 0
    """The start value that the spec gives."""
    lengths: tuple[int | None, ...] = ()
    """With several codes, of which `id` picks one: `symbols` for each. Its own is None."""

    @property
    def value_bits(self) -> int:
        return self.soft or self.bits

    @property
    def width(self) -> int:
        return self.value_bits * self.group * self.lanes

    @property
    def length(self) -> int:
        """`symbols`, of a format that fixes it."""
        assert self.symbols is not None
        return self.symbols

    @property
    def beats(self) -> int:
        return self.beats_for(self.length)

    def beats_for(self, symbols: int) -> int:
        return -(-symbols // self.lanes)

    @property
    def last_lanes(self) -> int:
        return (self.length - 1) % self.lanes + 1

    @property
    def has_keep(self) -> bool:
        """Whether a last beat can be partial."""
        return self.lanes > 1 and (self.symbols is None or self.last_lanes < self.lanes)

    @property
    def fields(self) -> dict[str, int]:
        """The widths of a beat's fields. Those between `keep` and `id` are tuser, in order."""
        widths = {
            "data": self.width,
            "last": 1,
            "keep": self.lanes if self.has_keep else 0,
            "erased": self.lanes if self.erasures else 0,
            self.flag: 1 if self.flag else 0,
            "errors": self.count_bits,
            "init": self.init_bits,
            "id": (len(self.lengths) - 1).bit_length() if self.lengths else 0,
        }
        return {name: width for name, width in widths.items() if width}

    def under(self, mode: int) -> Format:
        """How the frames of one of its codes would lie alone."""
        return replace(self, symbols=self.lengths[mode], lengths=())

    @property
    def strongest(self) -> int:
        """The soft value of a certain 0."""
        return ones(self.soft) >> 1

    def values_of(self, symbols: Bits, bits: int = 1) -> Bits:
        """Hard decisions on symbols of so many bits, as this port takes them."""
        symbols = split_symbols(symbols, bits) if bits > self.bits else symbols
        return (1 - 2 * symbols.astype(int)) * self.strongest if self.soft else symbols


class Stream(NamedTuple):
    """Symbols or soft values, each with a flag of doubt and a count of the errors corrected.

    Frames are rows, in the order sent.
    """

    values: Bits
    flags: Bits
    errors: Bits

    @classmethod
    def of(cls, values: Bits) -> Stream:
        return cls(values, np.zeros(values.shape, bool), np.zeros(values.shape, int))

    @classmethod
    def judged(cls, values: Bits, failed: ArrayLike, errors: Bits, *, early: bool = True) -> Stream:
        """Rows, each with its count on its last symbol. An `early` flag is on all its symbols."""
        rows = cls.of(values.astype(int))
        rows.flags[:, 0 if early else -1 :] = np.reshape(failed, (-1, 1))
        rows.errors[:, -1] = errors
        return rows

    def each(self, change: Callable[[Bits], Bits]) -> Stream:
        return Stream(*map(change, self))

    def frames(self, size: int) -> Stream:
        """As rows. An unfinished frame is dropped."""
        return self.each(lambda part: part[: len(part) // size * size].reshape(-1, size))

    def flat(self) -> Stream:
        return self.each(np.ravel)
