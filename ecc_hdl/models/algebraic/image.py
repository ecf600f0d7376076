"""A Reed-Solomon code as a binary one, for cores that take a whole word at once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon
from ecc_hdl.models.block.leaders import Table
from ecc_hdl.models.block.linear import LinearCode


class BinaryImage(LinearCode):
    """Symbol i of a word, from the low end, is the coefficient of x^i, so the first sent is on top.

    The syndrome is the word's value at each root, the first lowest. Errors are counted in symbols.
    """

    def __init__(self, symbols: ReedSolomon) -> None:
        self.symbols, m = symbols, symbols.symbol_bits
        field, roots, (basis, _) = symbols.field, symbols.roots, symbols.wire_basis()
        columns = [
            sum(
                int(field.multiply(element, field.alpha(roots.exponent(j) * i))) << j * m
                for j in range(roots.count)
            )
            for i in range(symbols.n)
            for element in basis
        ]
        data = range(roots.count * m, symbols.n * m)
        super().__init__(columns, data, spec=symbols.spec, title=symbols.title)

    def _as_symbols(self, words: Bits) -> Bits:
        return gf2.join_symbols(words[..., ::-1], self.symbols.symbol_bits)

    def _as_bits(self, symbols: Bits) -> Bits:
        return gf2.split_symbols(symbols, self.symbols.symbol_bits)[..., ::-1]

    def locate(self, words: Bits, syndromes: Bits) -> Bits:
        return self._as_bits(self.symbols.decode(self._as_symbols(words)).repaired) ^ words

    def random_errors(self, rng: np.random.Generator, weights: Sequence[int]) -> Bits:
        counts = [min(weight, self.symbols.n) for weight in weights]
        return self._as_bits(self.symbols.random_errors(rng, counts))

    @property
    def radius(self) -> int:
        return self.symbols.radius

    @property
    def bounded_distance(self) -> bool:
        """Not in bits."""
        return False

    @property
    def flags_nothing(self) -> bool:
        return False

    @cached_property
    def distance_bound(self) -> tuple[int, bool]:
        return self.symbols.least_distance, False

    @cached_property
    def leaders(self) -> Table:
        raise UsageError(
            f"{self.spec} corrects whole symbols, so it has no table of bit errors; "
            "`sim` checks its decoder"
        )

    def promise(self) -> str:
        two = ", and detects errors in two" if self.symbols.least_distance > 3 else ""
        return f"It corrects any error in one {self.symbols.symbol_bits}-bit symbol of a word{two}."

    def layout(self) -> dict[str, Any]:
        return super().layout() | {"symbol_bits": self.symbols.symbol_bits}
