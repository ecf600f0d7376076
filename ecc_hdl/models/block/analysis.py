"""The facts of a binary linear code. Each is exact, or named as a bound, or None."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from ecc_hdl.algebra import gf2
from ecc_hdl.errors import UsageError
from ecc_hdl.models.block import leaders

if TYPE_CHECKING:
    from ecc_hdl.models.block.linear import LinearCode

_LISTED_WEIGHTS = 2048  # Longer codes have weight counts of many hundreds of digits.
_LISTED_MATRICES = 160
_LISTED_SYNDROMES = 64
_LISTED_ARRAY = 8
_SEARCH_STEPS = 400_000_000
_BURST_STEPS = 12_000_000


def _vectors(rows: Iterable[int], width: int) -> list[str]:
    """Position 0 first, as a matrix is printed."""
    return [f"{row:0{width}b}"[::-1] for row in rows]


def _weights(code: LinearCode) -> dict[int, int] | None:
    counts = code.weight_counts() if code.n <= _LISTED_WEIGHTS else None
    return {w: count for w, count in enumerate(counts) if count} if counts else None


def facts(code: LinearCode) -> dict[str, Any]:
    n, r, (least, exact) = code.n, code.r, code.distance_bound
    # The most errors for which the spheres around the codewords can still fit.
    packed, volume = 0, 1 + n
    while volume <= 2**r:
        packed += 1
        volume += math.comb(n, packed + 1)
    could_be_perfect = leaders.ball(n, packed) == 2**r
    found: dict[str, Any] = {"n": n, "k": code.k, "d": code.distance}
    found |= {} if exact else {"d_at_least": least}
    found |= {
        "rate": code.k / n,
        "corrects": code.radius,
        "detects": code.radius if code.complete else least - 1 - code.radius,
        "message_bits": code.message_bits() or "none; the code is not systematic",
        "weights": _weights(code),
        "singleton_bound": r + 1,
        "hamming_bound": 2 * packed + 2,
        "perfect": could_be_perfect and ((least - 1) // 2 == packed if exact else None),
        "covering_radius": covering_radius(code),
        "burst_capability": burst_capability(code),
    }
    if n <= _LISTED_MATRICES:
        found |= {"G": _vectors(code.generator_rows(), n), "H": _vectors(code.parity_checks, n)}
    if 2**r <= _LISTED_SYNDROMES and n <= _LISTED_MATRICES:
        table = {key: sum(1 << i for i in at) for key, at in leaders.complete(code.columns).items()}
        found["syndrome_table"] = dict(
            zip(_vectors(table, r), _vectors(table.values(), n), strict=True)
        )
        if n <= _LISTED_ARRAY:
            words = [
                gf2.combine(code.generator_rows(), m) ^ code.inverted for m in range(2**code.k)
            ]
            found["standard_array"] = [_vectors((w ^ e for w in words), n) for e in table.values()]
    return found


def covering_radius(code: LinearCode) -> int | None:
    if code.r > 24 or code.n << code.r > _SEARCH_STEPS:
        return None
    return int(leaders.last_errors(code.columns)[0].max())


def _independent(vectors: Sequence[int]) -> bool:
    return len(gf2.independent(vectors)) == len(vectors)


def corrects_bursts(code: LinearCode, length: int) -> bool:
    """Two bursts differ in syndrome if the columns under any two windows are independent."""
    columns, starts = code.columns, range(code.n - length + 1)
    return all(
        _independent(
            columns[first : first + length] + columns[max(second, first + length) : second + length]
        )
        for first in ([0] if code.shiftable else starts)
        for second in starts[first:]
    )


def burst_capability(code: LinearCode) -> int | None:
    """The longest burst within the block that can always be corrected."""
    low, high = 0, code.r // 2
    while low < high:
        length = (low + high + 1) // 2
        if code.n * (1 if code.shiftable else code.n // 2) * length * (length + 2) > _BURST_STEPS:
            return None
        low, high = (length, high) if corrects_bursts(code, length) else (low, length - 1)
    return low


def error_probabilities(code: LinearCode, ber: float) -> dict[str, float | None]:
    """On a binary symmetric channel. Every sum is of positive terms, so small ones stay exact."""
    check_ber(ber)
    n, p = code.n, Decimal(ber)

    def chance(counts: Iterable[tuple[int, int]]) -> float:
        return float(sum(+Decimal(count) * p**w * (1 - p) ** (n - w) for w, count in counts))

    right = code.corrected_counts()
    words = {w: count for w, count in (_weights(code) or {}).items() if w}
    word_error = missed_probability(n, ber, right)
    undetected = chance(words.items()) if words else None
    miscorrection = None
    if words and code.bounded_distance and code.radius**2 * len(words) < 200_000:
        # A wrong codeword, with `less` of its ones cleared and `more` of its zeros set.
        miscorrection = chance(
            (w - less + more, count * math.comb(w, less) * math.comb(n - w, more))
            for w, count in words.items()
            for less in range(code.radius + 1)
            for more in range(not less, code.radius + 1 - less)
        )
    elif undetected is not None and code.flags_nothing:
        miscorrection = word_error - undetected
    return {
        "ber": ber,
        "p_undetected": undetected,
        "p_word_error": word_error,
        "p_miscorrection": miscorrection,
    } | (
        ceilings(n, ber, code.distance_bound[0], code.radius)
        if miscorrection is None and code.bounded_distance
        else {}
    )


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
