"""The rows of a matrix as numbers, where they would be too large to keep as numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecc_hdl.algebra import gf2
from ecc_hdl.errors import UsageError
from ecc_hdl.models.ldpc.passing import Graph

MAX_SPARSE = 2**17
"""Rows or columns."""


class SparseRows(Sequence[int]):
    """Each is made when it is asked for. Bit j of a row is column j."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph

    def __len__(self) -> int:
        return len(self.graph.starts) - 1

    def __getitem__(self, index: Any) -> Any:
        starts, ends = self.graph
        row = range(len(self))[index]
        return sum(1 << column for column in ends[starts[row] : starts[row + 1]].tolist())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)


def graph_of(rows: Sequence[int]) -> Graph:
    """The columns of each row."""
    if isinstance(rows, SparseRows):
        return rows.graph
    bits = (gf2.to_bits([row], max(1, row.bit_length())) for row in rows)
    return Graph.of(np.flatnonzero(row.view(bool)) for row in bits)


def check_sparse_size(rows: int, columns: int) -> None:
    if not (0 < rows <= MAX_SPARSE and 0 < columns <= MAX_SPARSE):
        raise UsageError(
            f"a sparse matrix has 1 to {MAX_SPARSE:,} rows and columns, not {rows} by {columns}"
        )
