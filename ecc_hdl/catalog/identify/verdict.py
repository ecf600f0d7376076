"""Telling a fit from chance.

A search tries many codes, so some fit by luck. The evidence for a fit is the number of bits of the
samples that it predicts, less the bits that it took to choose it. Random samples reach an evidence
of e about once in 2^e times.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ecc_hdl import catalog
from ecc_hdl.errors import UsageError

CONVINCING = 10
"""The least evidence for a match."""
RIVAL = 6
"""A fit whose evidence is less than this below the best is still a choice."""
MOST_SHOWN = 8


@dataclass(frozen=True, kw_only=True)
class Fit:
    spec: str
    details: dict[str, str]
    """How the samples were read, and the code's parameters."""
    evidence: float
    reproduces: Callable[[Any], bool]
    """Whether the spec's model gives every sample."""
    identity: Hashable
    """Of the fits that share this, only the best is shown."""
    notes: Sequence[str] = ()

    def holds(self) -> bool:
        try:
            return self.reproduces(catalog.code(self.spec))
        except UsageError:  # The mathematics fits, but no spec has such sizes.
            return False


@dataclass(frozen=True)
class Verdict:
    matches: list[Fit] = field(default_factory=list)
    unconfirmed: list[Fit] = field(default_factory=list)
    """Where nothing matches: those that give the samples, but might by chance."""
    advice: list[str] = field(default_factory=list)


def judge(fits: Iterable[Fit], more: Callable[[Fit, int], str], nothing: str) -> Verdict:
    """Keeps the best that really give the samples.

    `more` names the further samples that would give a fit so many bits of evidence.
    """
    kept: dict[Hashable, Fit] = {}
    floor = 0.0
    for fit in sorted(fits, key=lambda fit: -fit.evidence):
        if fit.evidence < floor or len(kept) > MOST_SHOWN:
            break
        if fit.identity not in kept and fit.holds():
            kept[fit.identity] = fit
            floor = max(floor, fit.evidence - RIVAL + 1e-6)
    if not kept:
        return Verdict(advice=[nothing])
    shown = list(kept.values())[:MOST_SHOWN]
    best, advice = shown[0], list(shown[0].notes)
    if len(kept) > MOST_SHOWN:
        advice.append(f"Others fit too; these are the likeliest {MOST_SHOWN}.")
    if best.evidence < CONVINCING:
        needed = more(best, math.ceil(CONVINCING - best.evidence))
        return Verdict([], shown, [*advice, f"To rule out chance, give {needed}."])
    if len(shown) > 1:
        advice.append(f"The samples leave a choice. To settle it, give {more(best, 1)}.")
    return Verdict(shown, [], advice)


def some_more(count: int, what: str) -> str:
    return f"one more {what}" if count <= 1 else f"{count} more {what}s"
