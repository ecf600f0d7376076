"""The LDPC codes of 5G New Radio, with their rate matching, from 3GPP TS 38.212."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecc_hdl.errors import UsageError
from ecc_hdl.models.ldpc.circulants import BaseGraph
from ecc_hdl.models.ldpc.structure import Structure
from ecc_hdl.standards import numbers

_SETS = (2, 3, 5, 7, 9, 11, 13, 15)
SIZES = {
    size: index
    for size, index in sorted((a << j, i) for i, a in enumerate(_SETS) for j in range(8))
    if size <= 384
}
"""Each lifting size Z, and the set that it belongs to."""
_PUNCTURED, _CORE_ROWS = 2, 4
"""In blocks: the first columns, which are never sent; the rows that every rate needs."""


class Shape(NamedTuple):
    """Of a base graph, in blocks."""

    number: int
    rows: int
    message: int
    starts: tuple[int, ...]
    """Where each redundancy version starts in the buffer."""

    @property
    def buffer(self) -> int:
        return self.message + self.rows - _PUNCTURED

    @property
    def longest(self) -> int:
        """Message, in bits."""
        return self.message * max(SIZES)

    def size_for(self, bits: int, whole: int) -> int:
        """Z, for a block of so many bits out of a `whole` transport block with its CRC."""
        used = self.message
        if self.number == 2:
            used = 10 if whole > 640 else 9 if whole > 560 else 8 if whole > 192 else 6
        return next(size for size in SIZES if used * size >= bits)


SHAPES = {1: Shape(1, 46, 22, (0, 17, 33, 56)), 2: Shape(2, 42, 10, (0, 13, 25, 43))}


def usual_shape(payload: int, rate: float) -> Shape:
    return SHAPES[2 if payload <= 292 or (payload <= 3824 and rate <= 0.67) or rate <= 0.25 else 1]


class Matching(NamedTuple):
    """Which `bits` of the circular buffer are sent, and in what order."""

    bits: int
    version: int = 0
    symbol_bits: int = 1
    buffer: int | None = None
    """Its length, if that is limited."""

    def columns(self, shape: Shape, size: int, fillers: range) -> list[int]:
        whole = shape.buffer * size
        length = min(whole, self.buffer or whole)
        if self.buffer is not None and self.buffer < (least := shape.message * size):
            raise UsageError(f"buffer={self.buffer} is too short; this block needs {least:,} bits")
        start = shape.starts[self.version] * length // whole * size
        ring = _PUNCTURED * size + (start + np.arange(length)) % length
        chosen = np.resize(ring[(ring < fillers.start) | (ring >= fillers.stop)], self.bits)
        columns: list[int] = chosen.reshape(self.symbol_bits, -1).T.ravel().tolist()
        return columns


def nr(shape: Shape, size: int, k: int, matching: Matching | None = None) -> Structure:
    """With no `matching`, the whole buffer is sent once, but for its fillers.

    H is cut off after the last parity block that is sent, since later rows could tell nothing.
    """
    fillers = range(k, shape.message * size)
    matching = matching or Matching(shape.buffer * size - len(fillers) + _hidden(fillers, size))
    sent: Sequence[int] = matching.columns(shape, size, fillers)
    rows = max(_CORE_ROWS, max(sent) // size + 1 - shape.message)
    blocks: list[list[list[int]]] = [[[] for _ in range(shape.message + rows)] for _ in range(rows)]
    for row, column, *shifts in numbers("ldpc-5g", f"graph={shape.number}"):
        if row < rows:
            blocks[row][column].append(shifts[SIZES[size]] % size)
    return Structure.of_graph(BaseGraph(blocks, size), message=range(k), sent=sent, zeros=fillers)


def _hidden(fillers: range, size: int) -> int:
    """The fillers that lie in the punctured columns, and so not in the buffer."""
    return max(0, _PUNCTURED * size - fillers.start)
