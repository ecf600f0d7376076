"""Single-error-correcting, double-error-detecting codes, with the data in the low bits."""

from __future__ import annotations

from collections.abc import Callable

from ecc_hdl.errors import check_range
from ecc_hdl.models.hamming import check_bits
from ecc_hdl.models.linear import LinearCode

MAX_DATA_BITS = 4096


def _extended(k: int, r: int) -> list[int]:
    """Hamming's position numbers, under a top row that is the parity of the whole word."""
    overall = 1 << r - 1
    data = [position for position in range(overall) if position.bit_count() > 1][:k]
    checks = [1 << i for i in range(r - 1)]
    return [column | overall for column in (*data, *checks, 0)]


STYLES: dict[str, Callable[[int, int], list[int]]] = {"extended": _extended}


def secded(k: int, *, style: str, correct: int | None = None) -> LinearCode:
    r = check_bits(check_range("the data width", k, 1, MAX_DATA_BITS)) + 1
    return LinearCode(
        STYLES[style](k, r),
        range(k),
        spec=f"secded:{k},style={style}",
        title=f"SECDED ({k + r},{k}) code, extended Hamming",
        correct=correct,
    )
