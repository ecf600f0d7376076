"""Pseudo-random binary sequences and scramblers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra import gf2, polynomial
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError
from ecc_hdl.models.arrays import as_symbols
from ecc_hdl.models.code import Code, Decoded
from ecc_hdl.models.lfsr import registers
from ecc_hdl.models.lfsr.polynomial import polynomial_facts


class Prbs(Code):
    """x^n+x^t+1 means y[i] = y[i-t] ^ y[i-n]. Bit j of the seed is y[-1-j].

    Encoding scrambles and decoding descrambles; words are bits in the order sent. An additive
    scrambler adds the sequence to the data. A multiplicative one feeds the data into the register,
    so that its descrambler falls into step by itself.
    """

    notation = "sequence"
    corrects = detects = False
    added_bits = 0

    def __init__(
        self, poly: int, *, spec: str, seed: int | None, inverted: bool, multiplicative: bool
    ) -> None:
        self.poly, self.degree = poly, polynomial.degree(poly)
        self.seed = gf2.ones(self.degree) if seed is None else seed
        if not poly & 1:
            raise UsageError(f"the polynomial {polynomial.show(poly)} needs the term 1")
        if self.seed >> self.degree or not (self.seed or multiplicative):
            raise UsageError(
                f"the seed must be 0x1 to {gf2.ones(self.degree):#x}, not {self.seed:#x}"
            )
        self.inverted, self.multiplicative, self.spec = inverted, multiplicative, spec
        self.title = f"PRBS {polynomial.show(poly)}" + (", inverted" if inverted else "")
        taps = gf2.reverse(poly, self.degree + 1)
        self.generator: registers.ShiftRegister = registers.AdditiveScrambler(taps)
        self.scrambler = registers.FeedbackScrambler(taps) if multiplicative else self.generator
        self.descrambler = registers.ExternalMultiplier(taps) if multiplicative else self.generator

    def sequence(self, length: int) -> Bits:
        """The first bits on the line."""
        return self._run(self.generator, np.zeros(length, np.uint8))

    def encode(self, messages: ArrayLike) -> Bits:
        return self._run(self.scrambler, as_symbols(messages, "message"))

    def decode(self, words: ArrayLike) -> Decoded:
        received = as_symbols(words, "word")
        return Decoded.detected(self._run(self.descrambler, received), received, received[..., :0])

    def facts(self) -> dict[str, Any]:
        return polynomial_facts(self.poly) | {
            "seed": f"{self.seed:#x}",
            "inverted": self.inverted,
            "scrambler": "multiplicative" if self.multiplicative else "additive",
        }

    def _run(self, circuit: registers.ShiftRegister, words: Bits) -> Bits:
        """The whole batch steps at once, one word in each bit of an int."""
        if not words.size:
            return words.copy()
        rows = words.reshape(-1, words.shape[-1])
        cells = [gf2.ones(len(rows)) * (self.seed >> j & 1) for j in range(self.degree)]
        outputs = circuit.run(cells, gf2.to_ints(rows.T))[1]
        return gf2.to_bits(outputs, len(rows)).T.reshape(words.shape) ^ np.uint8(self.inverted)
