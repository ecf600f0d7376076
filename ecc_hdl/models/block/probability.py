"""The chances of errors, when each symbol is wrong independently.

Every sum is of positive terms, so small ones stay exact.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

from ecc_hdl.errors import UsageError


def check_ber(ber: float) -> None:
    if not 0 < ber <= 0.5:
        raise UsageError(f"the bit-error rate must be above 0 and at most 0.5, not {ber}")


def ceilings(n: int, p: float, distance: int, radius: int) -> dict[str, float]:
    """It takes d wrong symbols to reach another codeword, and d - t to come within its radius."""
    return {
        "p_undetected_at_most": at_least(n, p, distance),
        "p_miscorrection_at_most": at_least(n, p, distance - radius) if radius else 0,
    }


def at_least(n: int, p: float, count: int) -> float:
    """The chance that so many of n symbols are wrong."""
    return missed_probability(n, p, [math.comb(n, weight) for weight in range(count)])


def symbol_error_rate(ber: float, bits: int) -> float:
    return -math.expm1(bits * math.log1p(-ber))


def missed_probability(n: int, p: float, right: Sequence[int]) -> float:
    """The chance of a pattern that is not among the `right[w]` corrected ones of its weight."""

    def log_count(w: int) -> float:
        if w >= len(right):
            return math.lgamma(n + 1) - math.lgamma(w + 1) - math.lgamma(n - w + 1)
        missed = math.comb(n, w) - right[w]
        return math.log(missed) if missed else -math.inf

    logs = (log_count(w) + w * math.log(p) + (n - w) * math.log1p(-p) for w in range(n + 1))
    return min(1.0, math.fsum(map(math.exp, logs)))


def chance(n: int, ber: float, counts: Iterable[tuple[int, int]]) -> float:
    """Of some error patterns, given as pairs of a weight and how many have it."""
    p = Decimal(ber)
    return float(sum(+Decimal(count) * p**w * (1 - p) ** (n - w) for w, count in counts))


def near_words(n: int, words: dict[int, int], radius: int) -> Iterator[tuple[int, int]]:
    """Such pairs for the patterns within the radius of some words, but not the words themselves."""
    # A word with `less` of its ones cleared and `more` of its zeros set.
    return (
        (w - less + more, count * math.comb(w, less) * math.comb(n - w, more))
        for w, count in words.items()
        for less in range(radius + 1)
        for more in range(not less, radius + 1 - less)
    )
