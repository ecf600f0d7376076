"""Orthogonal check sums, which one-step majority logic votes on."""

from __future__ import annotations

from itertools import combinations

from ecc_hdl.algebra import gf2
from ecc_hdl.models.cyclic.code import CyclicCode

_STEPS = 10_000_000


def orthogonal_sums(code: CyclicCode, count: int) -> list[int] | None:
    """Checks of a whole cyclic code that share its first bit and no other, as masks of positions.

    They are sought among the shifts of the lightest sums of a few rows of H.
    """
    n, top = code.n, 1 << code.n - 1
    sizes = range(1, (code.r if code.r <= 12 else 3 if code.r <= 64 else 1) + 1)
    chosen = (
        sum(1 << j for j in rows) for size in sizes for rows in combinations(range(code.r), size)
    )
    light = sorted({gf2.combine(code.parity_checks, rows) for rows in chosen}, key=int.bit_count)[
        :200
    ]
    turned = {
        (word << n - 1 - i | word >> i + 1) & gf2.ones(n)
        for word in light
        for i in gf2.set_bits(word)
    }
    steps = 0

    def search(candidates: list[int], wanted: int, room: int) -> list[int] | None:
        nonlocal steps
        if not wanted:
            return []
        for index, word in enumerate(candidates):
            others = word.bit_count() - 1
            if others * wanted > room or (steps := steps + len(candidates)) > _STEPS:
                break
            apart = [other for other in candidates[index + 1 :] if other & word == top]
            if (rest := search(apart, wanted - 1, room - others)) is not None:
                return [word, *rest]
        return None

    return search(sorted(turned, key=lambda word: (word.bit_count(), word)), count, n - 1)
