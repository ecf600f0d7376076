"""Finding several errors without a table, by trying all of a cover's guesses at once."""

from __future__ import annotations

import operator
from functools import reduce
from itertools import combinations

from amaranth import Cat, Const, Module, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.core import wire, words
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.block.linear import LinearCode
from ecc_hdl.models.block.windows import Window

LEVELS = 3
"""The pattern in each window, the guesses that fit, and the errors."""


def _at_most(m: Module, name: str, bits: Value, limit: int) -> Value:
    """Bit i of a tally is set for more than i ones. Unlike a sum, it needs no carry chain."""
    size = limit + 1
    tallies: list[Value] = [
        Cat(Cat(Cat(some).all() for some in combinations(part, i + 1)).any() for i in range(size))
        for part in words(bits, 4)
    ]
    total, *others = words(wire(m, f"{name}_tallies", Cat(tallies)), size)
    for index, other in enumerate(others, 1):
        shifted = (
            (other[i].replicate(size) & Cat(Const(-1, i + 1), total))[:size] for i in range(size)
        )
        total = wire(m, f"{name}_tally{index}", reduce(operator.or_, shifted, total))
    return ~total[limit]


def trap(
    m: Module, levels: Levels, level: int, code: LinearCode, cover: list[Window], syndrome: Value
) -> tuple[Value, Value]:
    """The error pattern and whether there is one, `LEVELS` after the syndrome's level."""
    causes: list[list[Value]] = [[] for _ in range(code.n)]
    successes = []
    for index, (positions, rows, guesses) in enumerate(cover):
        name, note = f"window{index}", "The errors, if they all lie in this window."
        seen: Value = wire(m, name, Levels(m).xor(name, syndrome, rows), note)
        seen = levels.carry(name, seen, level, level + 1, note)
        shadows = [gf2.apply(rows, gf2.combine(code.columns, guess)) for guess in guesses]
        fits: Value = Cat(
            _at_most(m, f"{name}_guess{g}", seen ^ shadow, code.radius - guess.bit_count())
            for g, (guess, shadow) in enumerate(zip(guesses, shadows, strict=True))
        )
        fits = levels.close(f"fits{index}", fits, level + 2, "Each guess at the errors outside it.")
        seen = levels.carry(name, seen, level + 1, level + 2, note)
        successes.append(found := wire(m, f"found{index}", fits.any()))

        def among(masks: list[int], bit: int, fits: Value = fits) -> Value:
            return Cat(fits[g] for g, mask in enumerate(masks) if mask >> bit & 1).any()

        for j, position in enumerate(positions):
            causes[position].append(found & seen[j] ^ among(shadows, j))
        for position in range(code.n):
            causes[position].append(among(guesses, position))
    pattern = wire(m, "pattern", Cat(Cat(terms).any() for terms in causes))
    return (
        levels.carry("pattern", pattern, level + 2, level + 3, "The bits to flip."),
        levels.carry("found", Cat(successes).any(), level + 2, level + 3, "Some guess fits."),
    )
