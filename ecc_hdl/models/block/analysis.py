"""What the columns of H say of a binary linear code. None means too costly to find."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

from ecc_hdl.algebra import gf2
from ecc_hdl.models.block import leaders

Columns = tuple[int, ...]

_LISTED_SYNDROMES = 64
_LISTED_ARRAY = 8
_SEARCH_STEPS = 400_000_000
_BURST_STEPS = 12_000_000


def _vectors(rows: Iterable[int], width: int) -> list[str]:
    """Position 0 first, as a matrix is printed."""
    return [f"{row:0{width}b}"[::-1] for row in rows]


def listings(columns: Columns, generator: Sequence[int], inverted: int) -> dict[str, Any]:
    """G and H; and for a small code its syndrome table and standard array."""
    n, k = len(columns), len(generator)
    r = n - k
    found: dict[str, Any] = {
        "G": _vectors(generator, n),
        "H": _vectors(gf2.transpose(columns, r), n),
    }
    if 2**r <= _LISTED_SYNDROMES:
        table = {key: sum(1 << i for i in at) for key, at in leaders.complete(columns).items()}
        found["syndrome_table"] = dict(
            zip(_vectors(table, r), _vectors(table.values(), n), strict=True)
        )
        if n <= _LISTED_ARRAY:
            words = [gf2.combine(generator, m) ^ inverted for m in range(2**k)]
            found["standard_array"] = [_vectors((w ^ e for w in words), n) for e in table.values()]
    return found


def packing_limit(n: int, r: int) -> int:
    """The most errors for which the spheres around the codewords can still fit."""
    packed, volume = 0, 1 + n
    while volume <= 2**r:
        packed += 1
        volume += math.comb(n, packed + 1)
    return packed


def covering_radius(columns: Columns, r: int) -> int | None:
    if r > 24 or len(columns) << r > _SEARCH_STEPS:
        return None
    return int(leaders.last_errors(columns)[0].max())


def _independent(vectors: Sequence[int]) -> bool:
    return len(gf2.independent(vectors)) == len(vectors)


def corrects_bursts(columns: Columns, length: int, shiftable: bool) -> bool:
    """Two bursts differ in syndrome if the columns under any two windows are independent."""
    starts = range(len(columns) - length + 1)
    return all(
        _independent(
            columns[first : first + length] + columns[max(second, first + length) : second + length]
        )
        for first in ([0] if shiftable else starts)
        for second in starts[first:]
    )


def longest_burst(columns: Columns, r: int, shiftable: bool) -> int | None:
    n, low, high = len(columns), 0, r // 2
    while low < high:
        length = (low + high + 1) // 2
        if n * (1 if shiftable else n // 2) * length * (length + 2) > _BURST_STEPS:
            return None
        corrected = corrects_bursts(columns, length, shiftable)
        low, high = (length, high) if corrected else (low, length - 1)
    return low
