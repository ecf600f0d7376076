"""Quasi-cyclic matrices: blocks that are zero, an identity shifted right, or a sum of such."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.ldpc.passing import Graph


class BaseGraph(NamedTuple):
    """As a standard prints it. A block is the sum of the identities with its shifts, if any."""

    blocks: list[list[list[int]]]
    size: int

    @classmethod
    def of_shifts(cls, base: Sequence[Sequence[int]], size: int) -> BaseGraph:
        """From a shift for each block, or -1."""
        return cls([[[shift] * (shift >= 0) for shift in row] for row in base], size)

    @classmethod
    def of_checks(cls, checks: Graph, columns: int, size: int) -> BaseGraph:
        """`size` must be one of their `circulant_sizes`."""
        blocks: list[list[list[int]]] = []
        for first in checks.lists()[::size]:
            blocks.append([[] for _ in range(columns // size)])
            for column in first:
                blocks[-1][column // size].append(column % size)
        return cls(blocks, size)

    def checks(self) -> Graph:
        size, within = self.size, np.arange(self.size)
        entries = [
            (i, j, shift)
            for i, row in enumerate(self.blocks)
            for j, block in enumerate(row)
            for shift in block
        ]
        i, j, shifts = np.array(entries, int).reshape(-1, 3).T[..., None]
        rows, columns = i * size + within, j * size + (within + shifts) % size
        return Graph.of_pairs(rows.ravel(), columns.ravel(), len(self.blocks) * size)


def blocks_of(text: str) -> list[list[list[int]]]:
    """From a line for each row, in which a block is a sum such as 0+7, or a dash."""
    return [
        [[*map(int, re.findall("[0-9]+", block))] for block in line.split()]
        for line in text.strip().splitlines()
    ]


def divisors(number: int) -> list[int]:
    """The largest first."""
    return [each for each in range(number, 0, -1) if number % each == 0]


def circulant_sizes(checks: Graph, sizes: Sequence[int], *, sums: bool) -> Iterator[int]:
    """Those of the sizes for which H is made of shifted identities, or of `sums` of them."""
    rows, columns = checks.nodes, checks.ends.astype(int)

    def distinct(values: Bits) -> int:
        return len(np.unique(values))

    for size in sizes:
        degrees = np.diff(checks.starts).reshape(-1, size)
        if (degrees == degrees[:, :1]).all():
            blocks = rows // size * (columns.max(initial=0) + 1) + columns // size
            count = distinct(blocks * size + (columns - rows) % size)
            if count * size == len(rows) and (sums or distinct(blocks) == count):
                yield size
