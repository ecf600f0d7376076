"""Following the steps of successive cancellation, on one path or on a list, with min-sum.

Floats hold the cores' small integers exactly, and like them have two zeros.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.kernel import Kernel
from ecc_hdl.models.polar.structure import Structure
from ecc_hdl.models.polar.tree import Kind, Step

_F, _G, _FROZEN, _SIGNS, _PARITY, _WEIGHED, _FORK, _FORCED = map(int, Kind)
_VALUES_AT_ONCE = 2**22


class Limits(NamedTuple):
    size: float = 1e30
    """Of a value."""
    cost: float = 1e30
    """Of a path. Once all have spent over half of it, they get that back."""


def decode(
    structure: Structure, steps: Sequence[Step], paths: int, values: Bits, limits: Limits
) -> tuple[Bits, Bits]:
    """The message of the best path that passes the checks, or of the best; and if none does."""
    shift = structure.checks.width - structure.forced
    taps = np.array([column >> shift for column in structure.checks_of_u])
    table = np.array([(*step, step.completed) for step in steps])
    messages, failures = [], []
    for rows in np.array_split(values, 1 + values.size * paths // _VALUES_AT_ONCE):
        words = np.zeros((len(rows), paths, structure.size), np.uint8)
        run = _run.taking(words.size * 20)
        run(table, taps, rows.astype(np.float32), words, *map(float, limits))
        found, failed = structure.read(words)
        messages.append(found[np.arange(len(rows)), failed.argmin(axis=1)])
        failures.append(failed.all(axis=1))
    return np.concatenate(messages), np.concatenate(failures)


@Kernel
def _run(steps: Bits, taps: Bits, frames: Bits, words: Bits, top: float, dearest: float) -> None:
    """A level's values and decisions lie from index 2 ** level on.

    After a fork a path does not copy them, but notes which path holds its own: the values of
    each level, and then the decisions of each.
    """
    _, paths, size = words.shape
    levels = int(math.log2(size)) + 1
    values, left = np.zeros((paths, 2 * size), np.float32), np.zeros((paths, 2 * size), np.uint8)
    holders, sums = np.zeros((paths, 2 * levels), np.int64), np.zeros(paths, np.int64)
    costs, offers, bits = np.zeros(paths), np.zeros(2 * paths), np.zeros(paths, np.uint8)
    for frame in range(len(frames)):
        for i in range(size):
            values[0, size + i] = frames[frame, i]
        for path in range(paths):
            holders[path, levels - 1], sums[path], costs[path] = 0, 0, dearest if path else 0
        for index in range(len(steps)):
            kind, level, first, completed = steps[index]
            count = 1 << level
            if kind >= _FORK:
                own, refund = taps[first], (dearest + 1) / 2
                for path in range(paths):
                    value = values[path, 1]
                    bits[path] = math.copysign(1, value) < 0
                    offers[path] = costs[path]
                    offers[paths + path] = min(costs[path] + abs(value), dearest)
                    if kind == _FORCED:
                        offers[path + paths * ((sums[path] & own != 0) == bits[path])] = dearest
                    refund *= costs[path] >= refund
                old_holders, old_sums, old_bits = holders.copy(), sums.copy(), bits.copy()
                for path in range(paths):
                    best = offers.argmin()
                    source, costs[path], offers[best] = best % paths, offers[best] - refund, np.inf
                    bits[path] = old_bits[source] ^ (best >= paths)
                    sums[path] = old_sums[source] ^ own * bits[path]
                    for i in range(2 * levels):
                        holders[path, i] = old_holders[source, i]
            for path in range(paths):
                here = values[path, count : 2 * count]
                if kind <= _G:
                    parent = values[holders[path, level + 1], 2 * count : 4 * count]
                    flips = left[holders[path, levels + level], count : 2 * count]
                    holders[path, level] = path
                    for i in range(count):
                        a, b = parent[i], parent[count + i]
                        if kind == _F:
                            here[i] = math.copysign(min(abs(a), abs(b)), a) * math.copysign(1, b)
                        else:
                            total = b - a if flips[i] else b + a
                            here[i] = math.copysign(min(abs(total), top), total if total else b)
                    continue
                decided = left[path, 1 << completed : 2 << completed]
                odd, weakest = 0, 0
                for i in range(count):
                    decided[i] = _SIGNS <= kind <= _PARITY and math.copysign(1, here[i]) < 0
                    odd, weakest = (
                        odd ^ decided[i],
                        i if abs(here[i]) < abs(here[weakest]) else weakest,
                    )
                    if kind == _WEIGHED and here[i] < 0:
                        costs[path] = min(costs[path] - here[i], dearest)
                if kind == _PARITY:
                    decided[weakest] ^= odd
                if kind >= _FORK:
                    decided[0] = bits[path]
                for lower in range(level, completed):
                    half, earlier = 1 << lower, left[holders[path, levels + lower]]
                    for i in range(half):
                        decided[half + i] = decided[i]
                        decided[i] ^= earlier[half + i]
                holders[path, levels + completed] = path
        for path in range(paths):
            for i in range(size):
                words[frame, path, i] = left[path, size + i]
