"""What a matrix file holds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ecc_hdl.algebra import gf2
from ecc_hdl.errors import UsageError, quote
from ecc_hdl.models.code import check_size
from ecc_hdl.models.ldpc.passing import Graph
from ecc_hdl.models.ldpc.rows import SparseRows


class Matrix(NamedTuple):
    rows: Sequence[int]
    """Bit i of a row is column i."""
    n: int
    punctured: tuple[int, ...] = ()
    """The columns that the file says are not sent."""
    size: int = 0
    """Of its circulants, if the file says."""

    @property
    def ones(self) -> int:
        return sum(map(int.bit_count, self.rows))

    def mirrored(self) -> Matrix:
        punctured = tuple(sorted(self.n - 1 - i for i in self.punctured))
        if isinstance(self.rows, SparseRows):
            graph = self.rows.graph
            graph = Graph.of_pairs(graph.nodes, self.n - 1 - graph.ends, len(self.rows))
            return Matrix(SparseRows(graph), self.n, punctured)
        return Matrix([gf2.reverse(row, self.n) for row in self.rows], self.n, punctured)

    def in_full(self) -> list[int]:
        check_size(len(self.rows), self.n)
        return list(self.rows)

    def require_unpunctured(self, name: str) -> tuple[list[int], int]:
        if self.punctured:
            raise UsageError(
                f"{quote(name)} ends in a line that punctures {len(self.punctured):,} columns, "
                "which linear: does not apply; remove that line to use the whole matrix"
            )
        return self.in_full(), self.n
