"""The bits of u in order, from the least reliable to the most."""

from __future__ import annotations

from decimal import Decimal
from itertools import chain

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.standards import numbers

LONGEST_5G = 1024


def table_of_5g(name: str) -> list[int]:
    return list(chain(*numbers("polar-5g", name)))


def of_5g(size: int) -> list[int]:
    return [index for index in table_of_5g("reliability") if index < size]


def after_a_check(mean: Bits) -> Bits:
    """The mean LLR of the sum of two bits, if theirs are Gaussian: Trifonov's approximation.

    It only adds and multiplies, so it gives the same on every machine.
    """
    return np.select(
        [mean > 12, mean > 3.5, mean > 1],
        [
            0.9861 * mean - 2.3152,
            mean * (0.009005 * mean + 0.7694) - 0.9507,
            mean * (0.062883 * mean + 0.3678) - 0.1627,
        ],
        mean * (0.2202 * mean + 0.06448),
    )


def gaussian(size: int, rate: float, ebn0: Decimal) -> list[int]:
    """For BPSK on an AWGN channel, at so many dB."""
    means = np.array([4 * rate * float(10 ** (ebn0 / 10))])
    while len(means) < size:
        means = np.stack([after_a_check(means), 2 * means], axis=1).ravel()
    order: list[int] = np.argsort(means, kind="stable").tolist()
    return order
