import numpy as np


def bits(text):
    """A binary string, highest power first, as an array with bit 0 first."""
    return np.array([int(digit) for digit in reversed(text)], np.uint8)


def vector(text):
    """Position 0 first."""
    return bits(text)[::-1]


def text(array):
    return "".join(map(str, array[::-1]))


def random_bits(*shape, seed=0):
    return np.random.default_rng(seed).integers(0, 2, shape, dtype=np.uint8)


def assert_refused(outcome, *phrases):
    assert outcome.status == 2, outcome
    assert 1 <= len(outcome.err.splitlines()) <= 2, outcome.err
    for phrase in phrases:
        assert phrase in outcome.err
