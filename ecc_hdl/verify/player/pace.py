"""Fitting a job into a time. How fast a design simulates cannot be told from its size."""

from __future__ import annotations

import math
from dataclasses import dataclass

_TRIAL = 2
"""Seconds that tell how fast a design runs."""


@dataclass(frozen=True)
class Part:
    """Of a job. It may be cut short, or left out, without harm to the others."""

    settings: dict[str, int]
    """The player's inputs."""
    length: int
    """In beats or clocks."""


@dataclass(frozen=True)
class Limits:
    seconds: float = math.inf
    """For the whole job. It runs over only as far as it must to check anything at all."""
    worth_leaving: float = math.inf
    """Give up if the rest seems to need more seconds than this, since a faster simulator waits."""


class Pace:
    """Shares the time among the parts by their lengths. Times are seconds since the start."""

    def __init__(self, parts: list[Part], limits: Limits) -> None:
        self._limits = limits
        self._total = self._ahead = sum(part.length for part in parts)
        self._length, self._due, self._checked = 0, math.inf, False

    def begin(self, part: Part, now: float) -> None:
        self._ahead -= self._length
        self._length, seconds = part.length, self._limits.seconds
        share = (seconds - now) * max(1, part.length) / max(1, self._ahead)
        # A design that is quick should lose nothing to one slow part.
        self._due = max(now + share, seconds / 3)

    def share_done(self, done: int) -> float:
        return (self._total - self._ahead + done) / self._total

    def is_over(self, now: float) -> bool:
        return self._checked and now > self._limits.seconds

    def must_stop(self, now: float, answered: bool) -> bool:
        """`answered` says that this part has given something to check."""
        self._checked |= answered
        return self.is_over(now) or (answered and now > self._due)

    def is_hopeless(self, now: float, done: int) -> bool:
        share = self.share_done(done)
        return now > _TRIAL and now * (1 - share) > share * self._limits.worth_leaving
