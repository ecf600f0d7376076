"""A CRC's polynomial, start value and final value, from frames.

Take a message M of L bits, and its CRC R as the register holds it. With the start value I and the
final value X, the frame C = M x^width + R obeys

    C = I x^L + X   modulo the generator.

A sum of frames in which the unknown values cancel is a multiple of the generator. So the generator
divides the greatest common divisor of such relations, and I and X then solve linear equations.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence, Set
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from ecc_hdl.algebra import factoring, gf2, polynomial

_MOST_FACTORED = 2048
"""A longer common divisor has so many factors that they say nothing."""
_MOST_GENERATORS = 16
_USUAL_COST = 5

Frames = Sequence[tuple[int, int]]
"""Each C and its L, the shortest first."""


class Solution(NamedTuple):
    generator: int
    init: int
    final: int
    guessed: int
    """How many of the two values were taken to be zeros or ones, and not solved for."""
    evidence: int


def solutions(frames: Frames, width: int, least: int, usual: Set[int]) -> Iterator[Solution]:
    """Those with at least this evidence. `usual` are the generators that standards use.

    Guessing a value leaves more relations to test the generator.
    """
    common = _common_divisor(0, *_relations(frames, None, None))
    if 0 < common < 1 << width:
        return
    for init, final in product((None, 0, gf2.ones(width)), repeat=2):
        relations = _relations(frames, init, final)
        guessed = (init is not None) + (final is not None)
        tested = width * len(gf2.independent(relations)) - guessed
        found = {}
        if tested - (width - 1) >= least:  # Choosing any generator takes all its inner bits.
            divisors = _divisors(_common_divisor(common, *relations), width)
            found = dict.fromkeys(divisors, tested - (width - 1))
        if (evidence := tested - min(_USUAL_COST, width - 1)) >= least:
            for generator in usual:
                if not any(polynomial.remainder(each, generator) for each in relations):
                    found[generator] = evidence
        for generator, evidence in found.items():
            if values := _values(frames, generator, init, final):
                yield Solution(generator, *values, guessed, evidence)


def unseen(generator: int, step: int) -> int:
    """A polynomial whose degree is the number of bits of I that do not show in CRCs, so long as
    the lengths differ by multiples of `step`. Adding generator / that to I is hidden by X.
    """
    return polynomial.gcd(generator, polynomial.power_of_x(step, generator) ^ 1)


def _relations(frames: Frames, init: int | None, final: int | None) -> list[int]:
    known = [(c ^ (init or 0) << length ^ (final or 0), length) for c, length in frames]
    (first, shortest), others = known[0], known[1:]
    if init is not None:
        relations = [c for c, _ in known] if final is not None else [c ^ first for c, _ in others]
    elif final is not None:
        relations = [c ^ first << length - shortest for c, length in others]
    else:
        relations = _without_either(known)
    return relations


def _without_either(frames: Frames) -> list[int]:
    """Two frames of one length cancel both values. Of three lengths, it takes all three."""
    by_length: dict[int, int] = {}
    relations = [c ^ by_length.setdefault(length, c) for c, length in frames]
    (shortest, first), *longer = by_length.items()
    # Each of these is I x^shortest (x^extra + 1).
    sums = [(c ^ first, length - shortest) for length, c in longer]
    for c, extra in sums[1:]:
        other, others_extra = sums[0]
        shared = 1 << math.gcd(extra, others_extra) | 1
        relation = c ^ c << others_extra ^ other ^ other << extra
        relations.append(polynomial.divide(relation, shared)[0])
    return relations


def _common_divisor(*multiples: int) -> int:
    """Without factors x, so that layouts which only shift the frames share the work."""
    common = 0
    for multiple in sorted(map(polynomial.without_x, multiples)):
        common = _gcd(multiple, common)
    return common


_gcd = lru_cache(1024)(polynomial.gcd)
_factors = lru_cache(256)(factoring.factors)


def _divisors(multiple: int, width: int) -> list[int]:
    size = polynomial.degree(multiple)
    if size <= width or size > _MOST_FACTORED:
        return [multiple] if size == width else []
    return factoring.products(_factors(multiple, -(-width // 8) * 8), width, _MOST_GENERATORS)


def _values(
    frames: Frames, generator: int, init: int | None, final: int | None
) -> tuple[int, int] | None:
    """I and X. Each length gives `width` equations, which lie side by side in one int."""
    width = polynomial.degree(generator)
    of_init, of_final, target = [0] * width, [0] * width, 0
    for length, c in {length: c for c, length in frames}.items():
        powers = polynomial.shifts(polynomial.power_of_x(length, generator), width, generator)
        of_init = [row << width | power for row, power in zip(of_init, powers, strict=True)]
        of_final = [row << width | 1 << i for i, row in enumerate(of_final)]
        rest = c ^ (init or 0) << length ^ (final or 0)
        target = target << width | polynomial.remainder(rest, generator)
    rows = [row * (final is None) for row in of_final] + [row * (init is None) for row in of_init]
    if (found := gf2.solve(rows, target)) is None:
        return None
    return (init or 0) ^ found >> width, (final or 0) ^ found & gf2.ones(width)
