"""Layered decoding: each check in turn updates its columns, so the next sees the news at once.

A few frames go side by side, in lanes. A lane whose frame is done takes the next that waits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.kernel import Kernel, aligned
from ecc_hdl.models.ldpc.passing import Graph

_LANES = 32
"""The fewest that repay the start of a loop. A small code has up to four times as many."""
_CACHED_MESSAGES = 2**19
_MICROSECONDS_AN_EDGE = 4
_SCRATCH_ROWS = 5
"""That a sweep needs, beyond one for each edge of a check."""
_SUREST_MESSAGE = 1e6
_SUREST_RATIO = 1e280
_FAINTEST_LLR = 1e-12
"""The ratio of a much smaller one would round to 1, and lose its sign."""
_DOUBT = 1 + 1e-12
"""Keeps a sum-product message below 2e12, which is an LLR of 28."""


class SumProduct:
    """On likelihood ratios, not their logarithms, so that it needs only arithmetic."""

    unknown = 1.0

    def values(self, llrs: Bits) -> Bits:
        sizes = np.abs(llrs).clip(_FAINTEST_LLR, math.log(_SUREST_RATIO))
        return np.exp(np.copysign(sizes * (llrs != 0), llrs), dtype=float)

    def llrs(self, values: Bits) -> Bits:
        return np.log(values)

    def sweep(self, microseconds: int, *arrays: Bits) -> None:
        _sum_product.taking(microseconds)(*arrays)


@dataclass(frozen=True)
class MinSum:
    """A message's size is the least of the other edges', times `scale`."""

    scale: float = 1.0
    unknown = 0.0

    def values(self, llrs: Bits) -> Bits:
        return llrs.astype(np.float32)

    def llrs(self, values: Bits) -> Bits:
        return values

    def sweep(self, microseconds: int, *arrays: Bits) -> None:
        _min_sum.taking(microseconds)(*arrays, np.float32(self.scale))


Rule = SumProduct | MinSum


def sweep(checks: Graph, rule: Rule, values: Bits, messages: Bits, ages: Bits) -> Bits:
    """One iteration, in place. Returns the lanes in which no sign changed."""
    changed = np.zeros(len(ages), f"i{values.itemsize}")  # Vectors of one length.
    scratch = aligned((np.diff(checks.starts).max() + _SCRATCH_ROWS, len(ages)), values.dtype)
    state = values, messages, ages, changed, scratch
    rule.sweep(_MICROSECONDS_AN_EDGE * messages.size, *checks, *state)
    return changed == 0


class _Lanes:
    """The frames that are being decoded. The last axis of every array is the lanes."""

    def __init__(self, checks: Graph, rule: Rule, llrs: Bits) -> None:
        self._checks, self._rule, values = checks, rule, rule.values(llrs).T
        self.frames = np.arange(len(llrs))
        """Which frame each lane has, or -1."""
        self.ages = np.zeros(len(llrs), np.intp)
        """Iterations done. Before the first, a lane's messages are stale and count for nothing."""
        self._values = aligned(values.shape, values.dtype, values)
        self._messages = aligned((len(checks.ends), len(llrs)), values.dtype)

    def iterate(self) -> Bits:
        """Returns the lanes in which no sign changed."""
        steady = sweep(self._checks, self._rule, self._values, self._messages, self.ages)
        self.ages += 1
        return steady

    def bits(self) -> Bits:
        return self._values < self._rule.unknown

    def load(self, lanes: Bits, frames: Bits, llrs: Bits) -> None:
        self.frames[lanes], self.ages[lanes] = frames, 0
        self._values[:, lanes] = self._rule.values(llrs).T

    def shrink(self) -> None:
        """Drops the idle lanes, once they are so many that the copy pays."""
        kept = np.flatnonzero(self.frames >= 0)
        if 4 * len(kept) <= len(self.frames):
            self.frames, self.ages = self.frames[kept], self.ages[kept]
            self._values, self._messages = (
                aligned((len(rows), len(kept)), rows.dtype, rows[:, kept])
                for rows in (self._values, self._messages)
            )


def layered(checks: Graph, llrs: Bits, rule: Rule, iterations: int) -> tuple[Bits, Bits]:
    """A frame stops after an iteration in which every check held and no sign changed.

    `llrs` and the bits that come back have a row for each frame.
    """
    bits, failed = np.zeros(llrs.shape, bool), np.zeros(len(llrs), bool)
    Kernel.expect(_MICROSECONDS_AN_EDGE * len(checks.ends) * len(llrs))
    count = _LANES * np.clip(_CACHED_MESSAGES // (_LANES * len(checks.ends)), 1, 4)
    lanes, waiting = _Lanes(checks, rule, llrs[:count]), np.arange(count, len(llrs))
    while (busy := lanes.frames >= 0).any():
        steady = busy & lanes.iterate()
        spent = busy & (lanes.ages == iterations)
        if not (steady | spent).any():
            continue
        found = lanes.bits()
        failing = checks.fails(found)
        done = np.flatnonzero(steady & ~failing | spent)
        bits[lanes.frames[done]], failed[lanes.frames[done]] = found[:, done].T, failing[done]
        lanes.frames[done] = -1
        following, waiting = waiting[: len(done)], waiting[len(done) :]
        lanes.load(done[: len(following)], following, llrs[following])
        lanes.shrink()
    return bits, failed


@Kernel
def _sum_product(
    starts: Bits, ends: Bits, values: Bits, messages: Bits, ages: Bits, changed: Bits, others: Bits
) -> None:
    """One iteration of the tanh rule, where tanh(L / 2) is (ratio - 1) / (ratio + 1).

    `others` has a row for each edge of a check: what its column knows from everything else.
    """
    lanes, product = len(ages), others[-1]
    for check in range(len(starts) - 1):
        first, degree = starts[check], starts[check + 1] - starts[check]
        for f in range(lanes):
            product[f] = 1.0
        for i in range(degree):
            edge, column = first + i, ends[first + i]
            for f in range(lanes):
                value, message = values[column, f], messages[edge, f]
                others[i, f] = other = value / (message if ages[f] else 1.0)
                # It is never quite zero, so that it can be taken out of the product again.
                messages[edge, f] = tanh = (other - 1) / (other + 1) + 1e-30
                product[f] *= tanh
        for i in range(degree):
            edge, column = first + i, ends[first + i]
            for f in range(lanes):
                own, whole = messages[edge, f] * _DOUBT, product[f]
                messages[edge, f] = message = (own + whole) / (own - whole)
                value = min(max(others[i, f] * message, 1 / _SUREST_RATIO), _SUREST_RATIO)
                changed[f] |= (value < 1) != (values[column, f] < 1)
                values[column, f] = value


@Kernel
def _min_sum(
    starts: Bits,
    ends: Bits,
    values: Bits,
    messages: Bits,
    ages: Bits,
    changed: Bits,
    others: Bits,
    scale: np.float32,
) -> None:
    """One iteration. The edge with the least size gets the second least, and the rest get its."""
    lanes, cap = len(ages), _SUREST_MESSAGE
    nothing = np.float32(0)  # A plain 0.0 would widen the sums.
    sign, least, second, usual, rare = others[-1], others[-2], others[-3], others[-4], others[-5]
    for check in range(len(starts) - 1):
        first, degree = starts[check], starts[check + 1] - starts[check]
        for f in range(lanes):
            sign[f], least[f], second[f] = 1.0, cap, cap
        for i in range(degree):
            edge, column = first + i, ends[first + i]
            for f in range(lanes):
                value, message = values[column, f], messages[edge, f]
                others[i, f] = other = value - (message if ages[f] else nothing)
                second[f] = min(second[f], max(least[f], abs(other)))
                least[f] = min(least[f], abs(other))
                sign[f] = -sign[f] if other < 0 else sign[f]
        for f in range(lanes):
            usual[f], rare[f] = sign[f] * scale * least[f], sign[f] * scale * second[f]
        for i in range(degree):
            edge, column = first + i, ends[first + i]
            for f in range(lanes):
                other, to_least, to_rest = others[i, f], rare[f], usual[f]
                message = to_least if abs(other) == least[f] else to_rest
                messages[edge, f] = message = -message if other < 0 else message
                changed[f] |= (other + message < 0) != (values[column, f] < 0)
                values[column, f] = other + message
