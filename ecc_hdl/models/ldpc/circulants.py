"""Quasi-cyclic matrices: blocks that are zero (-1) or an identity shifted right."""

from __future__ import annotations

from collections.abc import Sequence

from ecc_hdl.algebra.gf2 import ones


def expand(base: Sequence[Sequence[int]], size: int) -> list[int]:
    return [
        sum(1 << j * size + (i + shift) % size for j, shift in enumerate(shifts) if shift >= 0)
        for shifts in base
        for i in range(size)
    ]


def base_matrix(rows: Sequence[int], n: int, size: int) -> list[list[int]] | None:
    """None if the matrix is not made of such blocks."""
    base = [
        [(row >> low & ones(size)).bit_length() - 1 for low in range(0, n, size)]
        for row in rows[::size]
    ]
    return base if expand(base, size) == list(rows) else None
