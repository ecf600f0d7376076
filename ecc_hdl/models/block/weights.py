"""Weight distributions of linear codes."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, combine, independent

MAX_DIMENSION = 22
_STORED_SUMS = 8_000_000
_STREAMED_SUMS = 300_000_000
_SIEVE = 2**25


def hadamard(values: Bits) -> Bits:
    """The fast Walsh-Hadamard transform along the last axis."""
    spectrum = values.copy()
    for level in range(values.shape[-1].bit_length() - 1):
        pairs = spectrum.reshape(-1, 2, 2**level)
        pairs[:, 0], pairs[:, 1] = pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]
    return spectrum


def span_weights(columns: Sequence[int], dimension: int) -> dict[int, int]:
    """Weight -> count over the row space of a full-rank matrix, given by its columns.

    The Walsh-Hadamard transform of the columns' histogram is n - 2w for every word at once.
    """
    spectrum = hadamard(np.bincount(columns, minlength=2**dimension).astype(np.int32))
    counts = np.bincount((len(columns) - spectrum) // 2)
    return {weight: int(count) for weight, count in enumerate(counts) if count}


def dual_counts(weights: dict[int, int], n: int) -> Iterator[int]:
    """The number of words of weight 0, 1, ... n in the dual code (MacWilliams)."""
    size = sum(weights.values())
    krawtchouk = dict.fromkeys(weights, (0, 1))
    for j in range(n + 1):
        yield sum(count * krawtchouk[w][1] for w, count in weights.items()) // size
        krawtchouk = {
            w: (now, ((n - 2 * w) * now - (n - j + 1) * before) // (j + 1))
            for w, (before, now) in krawtchouk.items()
        }


def least_weight(columns: Sequence[int], *, shiftable: bool, ceiling: int) -> tuple[int, bool]:
    """The fewest columns that sum to zero, and True; or a lower bound on that, and False.

    Sums of half the columns of a word are matched against sums of the other half. In a code whose
    words can be shifted down, one column can be taken to be the first. `ceiling` is the weight of
    some word.
    """
    top = max(columns).bit_length()
    # A linear hash to 64 bits keeps every sum of zero, and almost surely makes no new one.
    dice = random.Random(0)
    hashes = [1 << i if i < 64 else dice.getrandbits(64) for i in range(top)]
    narrow = np.array([combine(hashes, column) for column in columns], np.uint64)
    # All words are even if some check is the parity of the whole word.
    even = len(independent(column | 1 << top for column in columns)) == len(independent(columns))
    anchor, others = (narrow[0], narrow[1:]) if shiftable else (np.uint64(0), narrow)
    for weight in range(1 + even, ceiling, 1 + even):
        free = weight - shiftable
        stored, streamed = free // 2, free - free // 2
        if math.comb(len(others), stored) > _STORED_SUMS:
            return weight, False
        found = _any_match(others, anchor, stored, streamed)
        if found is not False:
            # Hashed columns can match where the whole ones do not.
            return weight, bool(found) and top <= 64
    return ceiling, True


def _sum_blocks(columns: Bits, size: int) -> Iterator[Bits]:
    """The sums of all sets of a size, in blocks by their last column."""
    if size == 0:
        yield np.zeros(1, np.uint64)
        return
    shorter = np.concatenate([columns[:0], *_sum_blocks(columns, size - 1)])
    for last in range(size - 1, len(columns)):
        yield shorter[: math.comb(last, size - 1)] ^ columns[last]


def _any_match(columns: Bits, anchor: np.uint64, stored: int, streamed: int) -> bool | None:
    """Whether two different sets sum to the anchor. None if the search is given up."""
    table = np.sort(np.concatenate([columns[:0], *_sum_blocks(columns, stored)]) ^ anchor)
    if not anchor and stored == streamed:
        return bool((table[1:] == table[:-1]).any())
    sieve = np.zeros(_SIEVE, bool)
    sieve[table % _SIEVE] = True
    spent = 0
    for block in _sum_blocks(columns, streamed):
        # Looked up in order, they stay in the cache.
        likely = np.sort(block[sieve[block % _SIEVE]])
        if (table[np.searchsorted(table, likely) % len(table)] == likely).any():
            return True
        if (spent := spent + len(block) + 20 * len(likely)) > _STREAMED_SUMS:
            return None
    return False
