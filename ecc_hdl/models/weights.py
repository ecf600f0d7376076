"""Weight distributions of linear codes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

MAX_DIMENSION = 22


def span_weights(columns: Sequence[int], dimension: int) -> dict[int, int]:
    """Weight -> count over the row space of a full-rank matrix, given by its columns.

    The Walsh-Hadamard transform of the columns' histogram is n - 2w for every word at once.
    """
    spectrum = np.bincount(columns, minlength=2**dimension).astype(np.int32)
    for level in range(dimension):
        pairs = spectrum.reshape(-1, 2, 2**level)
        pairs[:, 0], pairs[:, 1] = pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]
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
