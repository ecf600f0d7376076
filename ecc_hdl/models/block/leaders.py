"""Tables from syndromes to error patterns."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

MAX_PATTERNS = 400_000
MAX_COMPLETE_CHECKS = 18
_MAX_TRIALS = 10_000

Table = dict[int, tuple[int, ...]]
"""Syndrome -> error positions, in rising order."""


def ball(n: int, radius: int) -> int:
    return sum(math.comb(n, weight) for weight in range(radius + 1))


@lru_cache(maxsize=64)
def largest_radius(n: int, patterns: int = MAX_PATTERNS) -> int:
    return next((t for t in range(n) if ball(n, t + 1) > patterns), n)


def largest_split_radius(n: int) -> int:
    tried = largest_radius(n, _MAX_TRIALS)
    return max(largest_radius(n), tried + min(tried + 1, largest_radius(n)))


@lru_cache(maxsize=4)
def bounded(columns: tuple[int, ...], radius: int) -> Table:
    """Every pattern up to a radius that the code can correct."""
    table: Table = {0: ()}
    shell = table
    for _ in range(radius):
        shell = {
            syndrome ^ columns[position]: (*pattern, position)
            for syndrome, pattern in shell.items()
            for position in range(max(pattern, default=-1) + 1, len(columns))
        }
        table = table | shell
    return table


def in_halves(syndrome: int, tried: Table, known: Table) -> tuple[int, ...]:
    """A pattern too heavy for one table, as the sum of two that are not."""
    for part, positions in tried.items():
        if (rest := known.get(syndrome ^ part)) is not None:
            return tuple(sorted(set(positions) ^ set(rest)))
    return ()


def last_errors(columns: tuple[int, ...]) -> np.ndarray:
    """Breadth-first search: each syndrome's least weight, and one position that leads there."""
    size = 2 ** max(columns).bit_length()
    found = np.full((2, size), -1, np.int32)
    found[0, 0], frontier, left = 0, np.zeros(1, np.int64), size - 1
    while left and len(frontier):
        weight = found[0, frontier[0]] + 1
        for position, column in enumerate(columns):
            reached = frontier ^ column
            fresh = reached[found[0, reached] < 0]
            found[0, fresh], found[1, fresh] = weight, position
            if not (left := left - len(fresh)):
                break
        frontier = np.flatnonzero(found[0] == weight)
    return found


def complete(columns: tuple[int, ...]) -> Table:
    """A lightest pattern for every syndrome. Of equals, the one with the lowest position wins."""
    weights, positions = last_errors(columns).tolist()
    table: Table = {0: ()}
    for syndrome in sorted(range(1, len(weights)), key=weights.__getitem__):
        position = positions[syndrome]
        table[syndrome] = tuple(sorted((position, *table[syndrome ^ columns[position]])))
    return table
