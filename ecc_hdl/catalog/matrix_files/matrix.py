"""What a matrix file holds."""

from __future__ import annotations

from typing import NamedTuple

from ecc_hdl.algebra import gf2
from ecc_hdl.errors import UsageError, quote


class Matrix(NamedTuple):
    rows: list[int]
    """Bit i of a row is column i."""
    n: int
    punctured: tuple[int, ...] = ()
    """The columns that the file says are not sent."""

    def mirrored(self) -> Matrix:
        rows = [gf2.reverse(row, self.n) for row in self.rows]
        return Matrix(rows, self.n, tuple(sorted(self.n - 1 - i for i in self.punctured)))

    def require_unpunctured(self, name: str) -> tuple[list[int], int]:
        if self.punctured:
            raise UsageError(
                f"{quote(name)} ends in a line that punctures {len(self.punctured):,} columns, "
                "which linear: does not apply; remove that line to use the whole matrix"
            )
        return self.rows, self.n
