"""Where the values of a frame lie in a RAM, and how a stream's beats meet them there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from amaranth import Cat, Value

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.gateware.core import words


class Placement(NamedTuple):
    """Of some values, in words of several lanes.

    Neighbours go round a few words, and then on to the next lane.
    """

    word: Bits
    lane: Bits
    first: Bits
    """Of the words that it and its neighbours go round."""
    span: Bits
    """How many those are."""

    @classmethod
    def of_tiles(cls, lengths: Sequence[int] | Bits, spans: Sequence[int] | Bits) -> Placement:
        """Tile i has `lengths[i]` values, which go round `spans[i]` words of their own."""
        within = np.arange(sum(lengths)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        first, span = np.repeat(np.cumsum(spans) - spans, lengths), np.repeat(spans, lengths)
        return cls(first + within % span, within // span, first, span)

    def of(self, chosen: Sequence[int] | Bits) -> Placement:
        return Placement(*(field[np.array(chosen, int)] for field in self))

    @property
    def words(self) -> int:
        """Up to the end of the last tile."""
        return int((self.first + self.span).max())

    def lanes_in_use(self, words: int) -> list[int]:
        """For each word, a bit for each lane."""
        used = np.zeros((words, self.lane.max() + 1), np.uint8)
        used[self.word, self.lane] = 1
        return [int.from_bytes(row, "little") for row in np.packbits(used, 1, bitorder="little")]


class Grid(NamedTuple):
    """A row of the RAM is `group` words of so many `lanes`. A slot of it holds a `beat` of values.

    Within a row, the values lie in their order: the first lane of each word, then the second.
    """

    lanes: int
    group: int
    beat: int

    @classmethod
    def widest(cls, lanes: int, width: int, streams: Sequence[Placement]) -> Grid:
        """With the largest divisor of `width` at which each beat of the streams fills one slot."""
        spans = math.gcd(*(int(np.gcd.reduce(stream.span)) for stream in streams))
        beats = (beat for beat in range(width, 0, -1) if width % beat == 0)
        grids = (cls(lanes, math.gcd(beat, spans), beat) for beat in beats)
        return next(grid for grid in grids if all(map(grid._suits, streams)))

    def _suits(self, stream: Placement) -> bool:
        if len(stream.word) % self.beat or self.group * self.lanes % self.beat:
            return False
        beats = self._positions(stream).reshape(-1, self.beat)
        return bool((beats == beats[:, :1] // self.beat * self.beat + np.arange(self.beat)).all())

    def _positions(self, stream: Placement) -> Bits:
        row, within = np.divmod(stream.word, self.group)
        positions: Bits = (row * self.lanes + stream.lane) * self.group + within
        return positions

    @property
    def slots(self) -> int:
        return self.group * self.lanes // self.beat

    @property
    def word_bits(self) -> int:
        """The low bits of a word's address, which say where it is in its row."""
        return (self.group - 1).bit_length()

    def address(self, word: int) -> int:
        return word // self.group << self.word_bits | word % self.group

    def beats(self, stream: Placement) -> Placement:
        """With rows for words, and slots for lanes."""
        row, slot = np.divmod(self._positions(stream)[:: self.beat] // self.beat, self.slots)
        first, span = (field[:: self.beat] // self.group for field in (stream.first, stream.span))
        return Placement(row, slot, first, span)

    def words_of(self, row: Value) -> list[Value]:
        values = words(row, len(row) // (self.group * self.lanes))
        return [Cat(values[word :: self.group]) for word in range(self.group)]

    def row_of(self, side_by_side: Value) -> Value:
        """From its words of bits, the first lowest."""
        every = words(side_by_side, self.lanes)
        return Cat(word[lane] for lane in range(self.lanes) for word in every)
