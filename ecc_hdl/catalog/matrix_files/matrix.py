"""What a matrix file holds."""

from __future__ import annotations

from typing import NamedTuple

from ecc_hdl.errors import UsageError, quote

MAX_COLUMNS = 16384


class Matrix(NamedTuple):
    rows: list[int]
    """Bit i of a row is column i."""
    n: int
    punctured: tuple[int, ...] = ()
    """The columns that the file says are not sent."""

    def require_unpunctured(self, name: str) -> tuple[list[int], int]:
        if self.punctured:
            raise UsageError(
                f"{quote(name)} ends in a line that punctures {len(self.punctured):,} columns, "
                "which linear: does not apply; remove that line to use the whole matrix"
            )
        return self.rows, self.n


def check_size(rows: int, columns: int) -> None:
    if not (0 < rows <= MAX_COLUMNS and 0 < columns <= MAX_COLUMNS):
        raise UsageError(
            f"a matrix has 1 to {MAX_COLUMNS:,} rows and columns, not {rows} by {columns}"
        )
