"""Vectors and matrices over GF(2).

A vector is an int whose bit i is element i, and a matrix is a sequence of such rows. Batches of
vectors are NumPy arrays of 0 and 1 with the elements along the last axis.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[Any]
"""Unsigned integers: bits, or the symbols of a larger alphabet."""


def set_bits(vector: int) -> Iterator[int]:
    """The positions of the ones, lowest first."""
    while vector:
        lowest = vector & -vector
        yield lowest.bit_length() - 1
        vector ^= lowest


def ones(width: int) -> int:
    return (1 << width) - 1


def reverse(vector: int, width: int) -> int:
    return int(f"{vector:0{width}b}"[::-1], 2)


def to_bits(vectors: Iterable[int], width: int) -> Bits:
    """One row of `width` bits for each vector."""
    size = width // 8 + 1
    packed = np.frombuffer(b"".join(v.to_bytes(size, "little") for v in vectors), np.uint8)
    return np.unpackbits(packed.reshape(-1, size), axis=1, count=width, bitorder="little")


def to_ints(bits: Bits) -> list[int]:
    """One vector for each row."""
    packed = np.packbits(np.atleast_2d(bits), axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in packed]


def split_symbols(symbols: Bits, width: int) -> Bits:
    """Each symbol of the last axis becomes its bits, highest first."""
    bits = symbols[..., None] >> np.arange(width, dtype=np.uint8)[::-1] & 1
    return bits.reshape(*symbols.shape[:-1], symbols.shape[-1] * width).astype(np.uint8)


def join_symbols(bits: Bits, width: int) -> Bits:
    rows = bits.reshape(*bits.shape[:-1], bits.shape[-1] // width, width)
    return (rows << np.arange(width, dtype=np.uint16)[::-1]).sum(axis=-1, dtype=np.uint16)


def transpose(rows: Sequence[int], width: int) -> list[int]:
    return to_ints(to_bits(rows, width).T)


def apply(rows: Sequence[int], vector: int) -> int:
    """The matrix times a column vector."""
    return sum(((row & vector).bit_count() & 1) << i for i, row in enumerate(rows))


def combine(rows: Sequence[int], selection: int) -> int:
    """A row vector times the matrix: the sum of the selected rows."""
    total = 0
    for index in set_bits(selection):
        total ^= rows[index]
    return total


def side_by_side(blocks: Sequence[Sequence[int]], width: int) -> list[int]:
    """The rows that sum each matrix times its own word of the input."""
    return [
        sum(row << i * width for i, row in enumerate(rows)) for rows in zip(*blocks, strict=True)
    ]


def one_each(blocks: Sequence[Sequence[int]], width: int) -> list[int]:
    """The rows that apply each matrix to its own word of the input."""
    return [row << i * width for i, rows in enumerate(blocks) for row in rows]


def multiply(batch: Bits, matrix: Bits) -> Bits:
    """Row vectors times a matrix. Floats are exact below 2**24 and reach the BLAS kernels."""
    product = batch.astype(np.float32) @ matrix.astype(np.float32)
    return (product.astype(np.int32) & 1).astype(np.uint8)


def eliminate(rows: Iterable[int], columns: Iterable[int]) -> dict[int, int]:
    """Gauss-Jordan elimination, trying pivots in the given order: pivot column -> its row."""
    remaining = list(rows)
    pivots: dict[int, int] = {}
    for column in columns:
        pivot = next((row for row in remaining if row >> column & 1), None)
        if pivot is None:
            continue
        remaining = [row ^ pivot if row >> column & 1 else row for row in remaining]
        pivots = {at: row ^ pivot if row >> column & 1 else row for at, row in pivots.items()}
        pivots[column] = pivot
        if not any(remaining):
            break
    return pivots


def solve(rows: Sequence[int], target: int) -> int | None:
    """A selection of rows that `combine` sums to the target, if there is one."""
    count = len(rows)
    basis: dict[int, int] = {}  # Below each vector are the rows that it is the sum of.

    def reduced(rest: int) -> int:
        while rest.bit_length() in basis:
            rest ^= basis[rest.bit_length()]
        return rest

    for index, row in enumerate(rows):
        if (rest := reduced(row << count | 1 << index)) >> count:
            basis[rest.bit_length()] = rest
    selection = reduced(target << count)
    return None if selection >> count else selection


def independent(rows: Iterable[int]) -> list[int]:
    """The rows that are not sums of earlier ones."""
    basis: dict[int, int] = {}
    kept = []
    for row in rows:
        rest = row
        while rest.bit_length() in basis:
            rest ^= basis[rest.bit_length()]
        if rest:
            basis[rest.bit_length()] = rest
            kept.append(row)
    return kept
