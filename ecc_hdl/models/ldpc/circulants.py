"""Quasi-cyclic matrices: blocks that are zero (-1) or an identity shifted right."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, ones


class BaseGraph(NamedTuple):
    """As a standard prints it. A block is the sum of the identities with its shifts, if any."""

    blocks: list[list[list[int]]]
    size: int

    def rows(self) -> list[int]:
        size = self.size
        return [
            sum(
                1 << j * size + (i + shift) % size for j, block in enumerate(row) for shift in block
            )
            for row in self.blocks
            for i in range(size)
        ]

    def ones(self) -> tuple[Bits, Bits]:
        """The row and the column of each."""
        size, within = self.size, np.arange(self.size)
        entries = [
            (i, j, shift)
            for i, row in enumerate(self.blocks)
            for j, block in enumerate(row)
            for shift in block
        ]
        i, j, shifts = np.array(entries).T[..., None]
        return (i * size + within).ravel(), (j * size + (within + shifts) % size).ravel()

    def single_shifts(self) -> list[list[int]] | None:
        """The base matrix, or None if some block is a sum of several."""
        if any(len(block) > 1 for row in self.blocks for block in row):
            return None
        return [[block[0] % self.size if block else -1 for block in row] for row in self.blocks]


def blocks_of(text: str) -> list[list[list[int]]]:
    """From a line for each row, in which a block is a sum such as 0+7, or a dash."""
    return [
        [[*map(int, re.findall("[0-9]+", block))] for block in line.split()]
        for line in text.strip().splitlines()
    ]


def expand(base: Sequence[Sequence[int]], size: int) -> list[int]:
    return [
        sum(1 << j * size + (i + shift) % size for j, shift in enumerate(shifts) if shift >= 0)
        for shifts in base
        for i in range(size)
    ]


def base_matrix(rows: Sequence[int], n: int, size: int) -> list[list[int]] | None:
    """None if the matrix is not made of such blocks."""
    base = []
    for first in range(0, len(rows), size):
        base.append(
            [(rows[first] >> low & ones(size)).bit_length() - 1 for low in range(0, n, size)]
        )
        if expand(base[-1:], size) != list(rows[first : first + size]):
            return None
    return base
