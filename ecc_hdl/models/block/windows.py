"""Error trapping in any linear code.

A *window* is r positions whose columns of H are independent, so every syndrome is explained by just
one pattern within it. Guess the errors outside the window rightly, and that pattern is light.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from ecc_hdl.algebra import gf2
from ecc_hdl.models.block.linear import LinearCode


class Window(NamedTuple):
    positions: list[int]
    rows: list[int]
    """From a syndrome to its pattern in these positions."""
    guesses: list[int]
    """Patterns outside them."""


def _window(code: LinearCode, preferred: list[int]) -> Window:
    tagged = [row | 1 << code.n + j for j, row in enumerate(code.parity_checks)]
    pivots = dict(sorted(gf2.eliminate(tagged, preferred).items()))
    return Window(list(pivots), [row >> code.n for row in pivots.values()], [])


def cover(code: LinearCode) -> list[Window]:
    """Two windows far apart, with few guesses that between them trap every correctable pattern."""
    checks, message = list(code.check_positions), list(code.message_positions)
    windows = [_window(code, checks), _window(code, message + checks)]
    patterns = {sum(1 << i for i in bits) for bits in code.leaders.values()}
    trapped: dict[tuple[int, int], set[int]] = defaultdict(set)
    for index, window in enumerate(windows):
        inside = sum(1 << i for i in window.positions)
        for pattern in sorted(patterns):
            trapped[index, pattern & ~inside].add(pattern)
    for (index, guess), some in sorted(trapped.items(), key=lambda entry: -len(entry[1])):
        if patterns & some:
            patterns -= some
            windows[index].guesses.append(guess)
    return [window for window in windows if window.guesses]
