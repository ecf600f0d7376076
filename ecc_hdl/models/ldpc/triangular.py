"""The encoder of a large sparse H, whose rows would fill up if they were eliminated."""

from __future__ import annotations

import heapq
from typing import Any

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError
from ecc_hdl.models.ldpc.encoding import Sums
from ecc_hdl.models.ldpc.passing import Graph

MAX_GAP = 8192


def by_triangle(checks: Graph, columns: int) -> tuple[Sums, list[int]]:
    """Richardson and Urbanke's method, a bit at a time. Also gives the columns of the checks.

    Most rows each give one of the last columns. The rows left over, the gap, give the latest other
    columns that they can. So the message comes first wherever H allows that.
    """
    sums, parity = _among_the_last(checks, columns, rows := len(checks.starts) - 1)
    if len(parity) < rows and min(parity) < columns - len(parity):
        return _among_the_last(checks, columns, len(parity))  # Some rows are redundant.
    return sums, parity


def _among_the_last(checks: Graph, columns: int, count: int) -> tuple[Sums, list[int]]:
    steps, spare = _triangle(checks, columns, count)
    if len(spare) > MAX_GAP:
        raise UsageError(
            f"this H is too far from triangular to encode: {len(spare):,} of its rows are left "
            f"over, and the limit is {MAX_GAP:,}"
        )
    # Which of the spare rows each column upsets, once the steps have answered it.
    effects = np.zeros((columns, -(-len(spare) // 64)), np.uint64)
    for index, row in enumerate(spare):
        effects[row, index // 64] ^= np.uint64(1 << index % 64)
    for *others, target in reversed(steps):
        effects[others] ^= effects[target]
        effects[target] = 0
    gap = _solved(effects, len(spare))
    residues = [[*row, columns + index] for index, row in enumerate(spare)]
    mending = [np.append(columns + rows, column) for column, rows in gap.items()]
    again: list[Any] = [*residues, *mending, *steps] if gap else []
    return Sums.of_checks(Graph.of([*steps, *again])), [step[-1] for step in steps] + [*gap]


def _triangle(checks: Graph, columns: int, count: int) -> tuple[list[list[int]], list[list[int]]]:
    """Rows, each with the column that it gives moved to its end; and the rows that give none.

    The next row is the first of those with the fewest unknown columns, among the last `count`.
    It gives the last of them.
    """
    rows, holders = checks.lists(), checks.transposed(columns).lists()
    unknown = set(range(max(0, columns - count), columns))
    counts = [len(unknown.intersection(row)) for row in rows]
    waiting = sorted(zip(counts, range(len(rows)), strict=True))
    steps, spare, used = [], [], set()
    while waiting:
        _, index = heapq.heappop(waiting)
        if index in used:
            continue
        used.add(index)
        own = [column for column in rows[index] if column in unknown]
        if own:
            steps.append([column for column in rows[index] if column != own[-1]] + own[-1:])
        else:
            spare.append(rows[index])
        unknown.difference_update(own)
        for other in (other for column in own for other in holders[column]):
            counts[other] -= 1
            heapq.heappush(waiting, (counts[other], other))
    return steps, spare


def _solved(effects: Bits, count: int) -> dict[int, Bits]:
    """The latest columns with independent effects, each with the spare rows that add up to it."""
    sums = np.zeros((count, effects.shape[1]), np.uint64)
    sums[range(count), np.arange(count) // 64] = np.uint64(1) << np.arange(count, dtype="u8") % 64
    found: list[int] = []

    def upset(some: Bits, column: int) -> Bits:
        return np.flatnonzero(
            np.bitwise_count(np.bitwise_xor.reduce(some & effects[column], 1)) & 1
        )

    for column in np.flatnonzero(effects.any(axis=1))[::-1].tolist():
        rank = len(found)
        if rank < count and len(free := upset(sums[rank:], column)):
            sums[[rank, rank + free[0]]] = sums[[rank + free[0], rank]]
            others = upset(sums, column)
            sums[others[others != rank]] ^= sums[rank]
            found.append(column)
    rows = (np.unpackbits(row.astype("<u8").view(np.uint8), bitorder="little") for row in sums)
    return dict(zip(found, map(np.flatnonzero, rows), strict=False))
