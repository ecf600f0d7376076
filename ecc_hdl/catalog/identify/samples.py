"""What was seen on a link."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.gf2 import Bits

BIT_ORDERS = ("msb-first", "lsb-first")


class Digits(NamedTuple):
    """Bits in the order sent, bytes, or numbers whose size is not known."""

    values: tuple[int, ...]
    unit: Literal["bits", "bytes", "numbers"]

    @property
    def size(self) -> int:
        """In bits."""
        return len(self.values) * (8 if self.unit == "bytes" else 1)

    def bits(self, lsb_first: bool = False) -> Bits:
        """In the order sent, if bytes are sent that way."""
        values = np.array(self.values, np.uint8)
        if self.unit == "bits":
            return values
        return np.unpackbits(values, bitorder="little" if lsb_first else "big")


class Sample(NamedTuple):
    message: Digits
    checks: Digits | None = None
    """None if `message` is a whole frame, which ends in its checks."""

    @property
    def whole(self) -> Digits:
        checks = self.checks.values if self.checks else ()
        return Digits(self.message.values + checks, self.message.unit)

    @property
    def bit_orders(self) -> tuple[str, ...]:
        """The ways in which its bits may have been sent."""
        return BIT_ORDERS if self.message.unit == "bytes" else ("as sent",)


def as_polynomial(bits: Bits) -> int:
    """The first bit is the highest power."""
    return gf2.to_ints(bits[::-1])[0]


def as_bits(poly: int, length: int) -> Bits:
    return gf2.to_bits([poly], length)[0, ::-1]
