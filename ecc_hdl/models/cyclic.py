"""Cyclic codes, whole or shortened."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from ecc_hdl.algebra import gf2, polynomial
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError, check_range
from ecc_hdl.models.code import as_symbols
from ecc_hdl.models.linear import MAX_LENGTH, LinearCode
from ecc_hdl.models.polynomial import PolynomialCode


class CyclicCode(LinearCode):
    """The multiples of `generator` below x^n. A word's syndrome is its remainder.

    A systematic codeword has the message in its top k bits; the other kind is message * generator.
    """

    def __init__(
        self,
        n: int,
        generator: int,
        *,
        systematic: bool = True,
        correct: int | None = None,
        spec: str = "",
        name: str = "Cyclic",
    ) -> None:
        shown, r = polynomial.show(generator), polynomial.degree(generator)
        if not generator & 1:
            raise UsageError(f"the generator {shown} fits no length: it needs the term 1")
        check_range(f"with a generator of degree {r}, the length", n, r + 1, MAX_LENGTH)
        powers = polynomial.shifts(1, n + 1, generator)
        period = next((i for i in range(1, n + 1) if powers[i] == 1), None)
        if period and n % period:
            shorter = f"at most {period}, or " if period > r else ""
            raise UsageError(
                f"the generator {shown} does not fit length {n}: its period is {period}, "
                f"so the length must be {shorter}a multiple of {period}"
            )
        self.generator = generator
        self.systematic = systematic
        self.shortened = period is None
        self._multiples = PolynomialCode(generator)
        traits = [f"generator {shown}"]
        traits += ["shortened"] * self.shortened + ["not systematic"] * (not systematic)
        super().__init__(
            powers[:n],
            range(r, n),
            spec=(spec or f"cyclic:{n},poly={generator:#x}") + ",systematic=no" * (not systematic),
            title=f"{name} ({n},{n - r}) code, {', '.join(traits)}",
            correct=correct,
        )

    def encode(self, messages: ArrayLike) -> Bits:
        if self.systematic:
            return super().encode(messages)
        return self._multiples.encode(as_symbols(messages, "message", self.k))

    def extract(self, words: Bits) -> Bits:
        return super().extract(words) if self.systematic else self._multiples.decode(words).data

    def facts(self) -> dict[str, Any]:
        return super().facts() | {
            "generator": polynomial.show(self.generator),
            "systematic": self.systematic,
            "shortened": self.shortened,
        }

    @property
    def meggitt_shift(self) -> int:
        """Times x to this power, an error in the first bit has the syndrome x^(r-1)."""
        return self.r - self.n

    def meggitt_patterns(self) -> dict[int, int]:
        """The shifted syndrome of each correctable pattern with an error in the first bit.

        Each maps to the pattern's lowest position, which is how far it can slide before it leaves
        the block.
        """
        factor = polynomial.power_of_x(self.meggitt_shift, self.generator)
        shifted = polynomial.shifts(factor, self.r, self.generator)
        return {
            gf2.combine(shifted, syndrome): pattern[0]
            for syndrome, pattern in self.leaders.items()
            if self.n - 1 in pattern
        }
