"""Single-error-correcting, double-error-detecting codes, with the data in the low bits.

Stored data depends on these matrices: never change one. A better matrix gets a new style name.
"""

from __future__ import annotations

from ecc_hdl.algebra import gf2
from ecc_hdl.errors import UsageError, check_range
from ecc_hdl.models.block.hamming import check_bits
from ecc_hdl.models.block.linear import LinearCode

MAX_DATA_BITS = 4096


def _odd_columns(r: int) -> list[int]:
    """Those free for data, lightest first. No two odd columns sum to a third, so d is 4."""
    return sorted(
        (c for c in range(2**r) if c.bit_count() in range(3, r + 1, 2)), key=int.bit_count
    )


def _with_checks(data: list[int], r: int) -> list[int]:
    return data + [1 << i for i in range(r)]


def _lut(k: int, r: int) -> list[int]:
    """Columns taken as products: a set of low nibbles times a set of upper parts.

    Such columns share XOR terms, a few decoded slices select any of them, and the flags need
    little more than each slice's weight. Up to 32 data bits, light columns keep every check within
    two levels of LUTs. Past that, each upper part is taken with all its nibbles, which shares more:
    the light parts first up to 64 bits, and then in counting order, which keeps the flags shallow.
    """

    def rank(column: int) -> tuple[int, ...]:
        upper = (column >> 4).bit_count()
        if k > 32:
            return upper if k <= 64 else 0, column
        return column.bit_count(), upper in (0, column.bit_count()), upper, column

    return _with_checks(sorted(_odd_columns(r), key=rank)[:k], r)


def _hsiao(k: int, r: int) -> list[int]:
    """The lightest columns, with ones moved from the heaviest row to the lightest until level."""
    columns = _odd_columns(r)[:k]
    while True:
        loads = [row.bit_count() for row in gf2.transpose(columns, r)]
        if max(loads) - min(loads) <= 1:
            return _with_checks(columns, r)
        heavy, light = 1 << loads.index(max(loads)), 1 << loads.index(min(loads))
        move, taken = heavy | light, set(columns)
        index = next(
            i for i, c in enumerate(columns) if c & move == heavy and c ^ move not in taken
        )
        columns[index] ^= move


def _extended(k: int, r: int) -> list[int]:
    """Hamming's position numbers, under a top row that is the parity of the whole word."""
    overall = 1 << r - 1
    data = [position for position in range(overall) if position.bit_count() > 1][:k]
    return [column | overall for column in (*_with_checks(data, r - 1), 0)]


STYLES = {
    "lut": (_lut, "a matrix built for LUTs"),
    "hsiao": (_hsiao, "Hsiao's matrix"),
    "extended": (_extended, "extended Hamming"),
}


def secded(k: int, *, style: str = "lut", invert: bool = False) -> LinearCode:
    r = check_bits(check_range("the data width", k, 1, MAX_DATA_BITS)) + 1
    construct, description = STYLES[style]
    columns = construct(k, r)
    mask = _inversion(columns, k) if invert else 0
    return LinearCode(
        columns,
        range(k),
        spec=f"secded:{k}"
        + (f",style={style}" if style != "lut" else "")
        + (",invert=yes" if invert else ""),
        title=f"SECDED ({k + r},{k}) code, {description}"
        + (f", check bits inverted by {mask:#x}" if invert else ""),
        inverted=mask << k,
    )


def _inversion(columns: list[int], k: int) -> int:
    """The least mask of check bits that makes the all-zero and all-one words uncorrectable."""
    harmless, all_ones = {0, *columns}, gf2.combine(columns, gf2.ones(len(columns)))
    for mask in range(2 ** (len(columns) - k)):
        syndrome = gf2.combine(columns[k:], mask)
        if not {syndrome, syndrome ^ all_ones} & harmless:
            return mask
    raise UsageError(
        f"with {k} data bits, no inversion makes both the all-zero and the all-one word "
        f"uncorrectable; secded:{k + 1},invert=yes has the same number of check bits and works"
    )
