"""The worked vector in a core's header."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, to_ints
from ecc_hdl.models.code import Decoded
from ecc_hdl.models.lfsr.crc import CHECK_MESSAGE

TEXT = f"the text {CHECK_MESSAGE.decode()}"
"""Every example is made of it, as a CRC's check value is."""


@dataclass(frozen=True)
class Example:
    """Values on Verilog ports, one for each clock or beat from reset. Other inputs are 0.

    One value among longer lists is that of the last clock or beat. Outside streams, outputs come
    as many clocks later as the core's latency.
    """

    story: str
    inputs: dict[str, list[int]]
    outputs: dict[str, list[int]]
    steady: dict[str, int] = field(default_factory=dict)
    """Inputs that are held all the while."""


def sample_bits(count: int) -> Bits:
    """The text over and over, each byte highest bit first."""
    return np.resize(np.unpackbits(np.frombuffer(CHECK_MESSAGE, np.uint8)), count)


def sample_word(width: int) -> int:
    """The same as a number, with the first bit highest."""
    return to_ints(sample_bits(width)[::-1])[0]


def flags_of(found: Decoded) -> dict[str, list[int]]:
    """Of one word."""
    return {
        "corrected": [int(found.corrected.any())],
        "uncorrectable": [int(found.uncorrectable.any())],
    }
