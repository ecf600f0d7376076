"""The polar codes of 5G New Radio's control channels, from 3GPP TS 38.212."""

from __future__ import annotations

import math

import numpy as np

from ecc_hdl.errors import UsageError
from ecc_hdl.models.lfsr.crc import Crc
from ecc_hdl.models.polar.reliability import of_5g, table_of_5g
from ecc_hdl.models.polar.structure import Checks, Structure

MOST_SENT = 8192
_CRC_24C, _SHORTEST = 0xB2B117, 12


def uplink_segments(k: int, n: int) -> int:
    return 2 if k >= 1013 or (k >= 360 and n >= 1088) else 1


def uplink(k: int, n: int) -> Structure:
    """One segment."""
    short = k < 20
    checks = Checks.of_crc(Crc(width=6, poly=0x21) if short else Crc(width=11, poly=0x621), k)
    bits, extra = len(checks.columns), 3 * short
    size, sent, order = _matched(bits, n, 10, extra)
    chosen = order[-bits - extra :]
    parities = chosen[:extra]
    if extra and n - bits + 3 > 192:
        parities[-1] = min(reversed(chosen[extra:]), key=int.bit_count)
    places = sorted(set(chosen) - set(parities))
    for place in parities:
        members = [j for j, other in enumerate(places) if other < place and other % 5 == place % 5]
        checks = checks.with_one_more(members)
    shortened = _shortens(bits, n, size)
    return Structure(size, places + parities, checks, _triangle(sent), shortened, forced=extra)


def downlink(k: int, n: int, rnti: int) -> Structure:
    """The CRC starts as if 24 ones had gone before, and its last 16 bits are masked."""
    start = Crc(width=24, poly=_CRC_24C).feed(0, [1] * 24)
    padding = max(0, _SHORTEST - k)
    full = Checks.of_crc(Crc(width=24, poly=_CRC_24C, init=start, xorout=rnti), k + padding)
    # The zeros that pad a short message are checks on nothing, which come before the CRC.
    columns = [column << padding for column in full.columns]
    columns[k : k + padding] = (1 << t for t in range(padding))
    return _interleaved(Checks(columns, 24 + padding, full.target << padding), n)


def broadcast() -> Structure:
    return _interleaved(Checks.of_crc(Crc(width=24, poly=_CRC_24C), 32), 864)


def _interleaved(checks: Checks, n: int) -> Structure:
    bits, table = len(checks.columns), table_of_5g("input")
    size, sent, order = _matched(bits, n, 9)
    pattern = [entry for entry in table if entry >= len(table) - bits]
    places = np.sort(order[-bits:])[np.argsort(pattern)].tolist()
    return Structure(size, places, checks, sent, _shortens(bits, n, size))


def _shortens(bits: int, n: int, size: int) -> bool:
    return n < size and 16 * bits > 7 * n


def _matched(bits: int, n: int, most: int, extra: int = 0) -> tuple[int, list[int], list[int]]:
    """N, the place of each bit that is sent, and the usable bits of u, the least reliable first.

    There are so many `bits` with the CRC, and `extra` parity checks. N is up to 2 ** `most`.
    """
    if n < bits + extra:
        raise UsageError(f"n={n} is too few for the message and its checks, {bits + extra} bits")
    power = (n - 1).bit_length()
    power -= 16 * n <= 9 * 2**power and 16 * bits < 9 * n
    size = 2 ** max(5, min(power, (8 * bits - 1).bit_length(), most))
    ring = (np.array(table_of_5g("subblock"))[:, None] * size // 32 + np.arange(size // 32)).ravel()
    lowest = 0
    if n >= size or _shortens(bits, n, size):
        sent = np.resize(ring, n).tolist()
    else:
        sent = ring[-n:].tolist()
        lowest = math.ceil(3 * size / 4 - n / 2 if 4 * n >= 3 * size else 9 * size / 16 - n / 4)
    usable = set(sent) - set(range(lowest))
    return size, sent, [index for index in of_5g(size) if index in usable]


def _triangle(sent: list[int]) -> list[int]:
    """Written by rows, each shorter than the last, and read by columns."""
    side = next(side for side in range(len(sent) + 1) if side * (side + 1) // 2 >= len(sent))
    cells = [(column, row) for row in range(side) for column in range(side - row)]
    return [place for _, place in sorted(zip(cells, sent, strict=False))]
