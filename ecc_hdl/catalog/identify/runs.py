"""Evenly spaced roots, which make a BCH or Reed-Solomon code."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple


class Run(NamedTuple):
    """The roots alpha^(start + step i), for each i below `length`."""

    start: int
    step: int
    length: int

    def first(self, order: int) -> int:
        """What a spec calls `fcr`: the start, counted in steps."""
        common = math.gcd(self.step, order)
        return (
            self.start // common * pow(self.step // common, -1, order // common) % (order // common)
        )


def runs(exponents: Sequence[int], order: int) -> Iterator[Run]:
    """Each that cannot be made longer. Backwards it is the same run, so the step is the lesser."""
    roots = set(exponents)
    steps = {(a - b) % order for a in roots for b in roots}
    for step in sorted(step for step in steps if 0 < 2 * step < order):
        for start in roots:
            if (start - step) % order not in roots and start % math.gcd(step, order) == 0:
                length = 1
                while (start + step * length) % order in roots:
                    length += 1
                if length > 1:
                    yield Run(start, step, length)
