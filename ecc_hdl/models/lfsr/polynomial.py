"""Multiplication and division by a fixed polynomial."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra import factoring, gf2, polynomial
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.arrays import as_symbols
from ecc_hdl.models.code import Code, Decoded


class PolynomialCode(Code):
    """Encoding multiplies. Decoding divides: the data is the quotient, the syndrome the remainder.

    Element i of a word is the coefficient of x^i, and words have any length.
    """

    corrects = False

    def __init__(self, poly: int) -> None:
        self.poly = poly
        self.degree = self.added_bits = polynomial.degree(poly)
        self.spec = f"poly:{polynomial.show(poly)}"
        self.title = f"Polynomial {polynomial.show(poly)}"

    def encode(self, messages: ArrayLike) -> Bits:
        messages = as_symbols(messages, "message")
        length = messages.shape[-1]
        product = np.zeros((*messages.shape[:-1], length + self.degree), np.uint8)
        for power in gf2.set_bits(self.poly):
            product[..., power : power + length] ^= messages
        return product

    def decode(self, words: ArrayLike) -> Decoded:
        received = as_symbols(words, "word")
        shortfall = max(0, self.degree - received.shape[-1])
        work = np.pad(received, [(0, 0)] * (received.ndim - 1) + [(0, shortfall)])
        lower_terms = gf2.to_bits([self.poly], self.degree)[0]
        # Long division in place: each leading bit stays behind as a bit of the quotient.
        for top in range(work.shape[-1] - 1, self.degree - 1, -1):
            work[..., top - self.degree : top] ^= work[..., top, None] & lower_terms
        return Decoded.detected(work[..., self.degree :], received, work[..., : self.degree])

    def facts(self) -> dict[str, Any]:
        return polynomial_facts(self.poly)


def polynomial_facts(poly: int) -> dict[str, Any]:
    facts = {
        "polynomial": polynomial.show(poly),
        "degree": polynomial.degree(poly),
        "factors": [polynomial.show(factor) for factor in factoring.factors(poly)],
        "primitive": factoring.is_primitive(poly),
    }
    # A multiple of x has no period at all, which is not the same as an unknown one.
    return facts | {"period": factoring.period(poly)} if poly & 1 else facts
