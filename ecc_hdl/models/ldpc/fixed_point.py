"""Just what the layered core computes, in the order that it does."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.kernel import Kernel
from ecc_hdl.models.soft import lessened, three_quarters


class Timetable(NamedTuple):
    """The ones of H, which are called edges, in the order that a decoder works on them."""

    layers: Bits
    """The first edge of each, and then the end."""
    lanes: Bits
    """Which of its layer's rows each edge is in."""
    columns: Bits
    seen: Bits
    """The edge whose update of the column is the latest that this edge reads.

    That may be the edge itself, an iteration before. It is not always the column's last update,
    which may still be on its way.
    """
    late: int
    """The first edge whose update is still on its way when the next iteration starts."""


def message_sizes(soft_bits: int) -> list[int]:
    """By the least size among a row's other edges. Min-sum overstates it, so it is made smaller.

    An offset of a sixteenth of the range does best. Fewer than five bits are too coarse for one.
    The largest size stays, so that a message can outweigh any value from the channel. A row with
    at most two edges under that size sends their sizes unchanged: its other edges take nothing
    away, and an offset at each step along a chain of parity bits would leave a floor of errors.
    """
    sizes, offset = np.arange(2 ** (soft_bits - 1)), 2**soft_bits // 32
    lesser = np.maximum(sizes - offset, sizes + 1 >> 1) if offset else three_quarters(sizes)
    return [*lesser[:-1].tolist(), len(sizes) - 1]


def channel_values(soft_bits: int, rate: float, limit: int) -> list[int]:
    """What each soft value becomes, by its two's complement.

    At a low rate the channel's values are mostly noise, so they are made smaller. That leaves room
    for messages that are surer than they are.
    """
    quarters = 4 if rate >= 0.42 else 3 if rate >= 0.3 else 2
    return lessened(soft_bits, quarters, limit)


def decode(table: Timetable, sizes: Sequence[int], values: Bits, iterations: int) -> Bits:
    """The bits of each row of values. It stops once every check held and no sign changed."""
    sums = values.astype(np.int16)
    microseconds = 8 * len(table.columns) * len(sums) * min(iterations, 5)
    _decode.taking(microseconds)(*table, np.array(sizes), sums, iterations)
    return sums < 0


@Kernel
def _decode(
    layers: Bits,
    lanes: Bits,
    columns: Bits,
    seen: Bits,
    late: int,
    sizes: Bits,
    frames: Bits,
    iterations: int,
) -> None:
    top, width = len(sizes) - 1, lanes.max() + 1
    least, second, holder = np.zeros((3, width), np.int64)
    odd, failing, crowded = np.zeros((3, width), np.bool_)
    negative = np.zeros(len(columns), np.bool_)
    for sums in frames:
        updated, messages = sums[columns], np.zeros(len(columns), np.int16)
        lingering = False
        for _ in range(iterations):
            unsettled, lingering = lingering, False
            for layer in range(len(layers) - 1):
                least[:], second[:], odd[:], failing[:], crowded[:] = top, top, False, False, False
                for edge in range(layers[layer], layers[layer + 1]):
                    lane, belief = lanes[edge], updated[seen[edge]]
                    others = belief - messages[edge]
                    size, negative[edge] = abs(others), others < 0
                    crowded[lane] |= size < top and second[lane] < top
                    holder[lane] = edge if size < least[lane] else holder[lane]
                    second[lane] = min(second[lane], max(least[lane], size))
                    least[lane] = min(least[lane], size)
                    odd[lane] ^= others < 0
                    failing[lane] ^= belief < 0
                for edge in range(layers[layer], layers[layer + 1]):
                    lane, before = lanes[edge], sums[columns[edge]]
                    size = second[lane] if holder[lane] == edge else least[lane]
                    size = sizes[size] if crowded[lane] else size
                    message = -size if odd[lane] != negative[edge] else size
                    updated[edge] = sums[columns[edge]] = before + message - messages[edge]
                    messages[edge] = message
                    moved = (before < 0) != (updated[edge] < 0)
                    unsettled |= failing[lane] or moved
                    lingering |= moved and edge >= late
            if not unsettled:
                break
