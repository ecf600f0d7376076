"""GF(2^m). An element is an int whose bit i is the coefficient of alpha^i."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from ecc_hdl.algebra import factoring, gf2, polynomial
from ecc_hdl.errors import UsageError, check_range

MAX_BITS = 16


class Field:
    """Operations take ints or arrays of them."""

    def __init__(self, poly: int) -> None:
        self.poly = poly
        self.m = check_range("the field's degree", polynomial.degree(poly), 2, MAX_BITS)
        if not factoring.is_primitive(poly):
            raise UsageError(
                f"the field needs a primitive polynomial, such as "
                f"{factoring.least_primitive(self.m):#x}, and {poly:#x} is not one"
            )
        self.order = order = 2**self.m - 1
        powers = np.array(polynomial.shifts(1, order, poly), np.uint16)
        # Zero's logarithm lies so high that any sum with it looks up a zero.
        self.exp = np.concatenate([powers, powers, np.zeros(2 * order + 1, np.uint16)])
        self.log = np.full(order + 1, 2 * order, np.int32)
        self.log[powers] = np.arange(order)

    def alpha(self, exponent: int) -> int:
        return int(self.exp[exponent % self.order])

    def multiply(self, a: Any, b: Any) -> Any:
        return self.exp[self.log[a] + self.log[b]]

    def inverse(self, a: Any) -> Any:
        """Zero for zero."""
        return self.exp[self.order - self.log[a]] * (np.asarray(a) != 0)

    def evaluate(self, coefficients: Any, exponents: Any) -> Any:
        """The sums of coefficients[..., i] * alpha^exponents[i, j], for each j."""
        logs, powers = self.log[coefficients], np.asarray(exponents) % self.order
        if len(powers) > powers.shape[1]:
            sums = [np.bitwise_xor.reduce(self.exp[logs + row], axis=-1) for row in powers.T]
            return np.stack(sums, axis=-1)
        total = np.zeros((*logs.shape[:-1], powers.shape[1]), np.uint16)
        for i, row in enumerate(powers):
            total ^= self.exp[logs[..., i, None] + row]
        return total

    def with_roots(self, exponents: Iterable[int]) -> list[int]:
        """The product of (x + alpha^e), highest power first."""
        product = np.ones(1, np.uint16)
        for exponent in exponents:
            scaled = self.multiply(product, self.alpha(exponent))
            product = np.append(product, 0) ^ np.insert(scaled, 0, 0)
        return product.tolist()

    def minimal_polynomial(self, exponent: int) -> int:
        """Of alpha^exponent, over GF(2)."""
        conjugates = {(exponent << i) % self.order for i in range(self.m)}
        return int("".join(map(str, self.with_roots(conjugates))), 2)

    def scaling(self, exponent: int) -> list[int]:
        """The rows of the matrix that multiplies by alpha^exponent."""
        return gf2.transpose([self.alpha(exponent + i) for i in range(self.m)], self.m)

    def squaring(self, times: int = 1) -> list[int]:
        """The rows of the matrix that raises to the power 2^times."""
        return gf2.transpose([self.alpha(i << times) for i in range(self.m)], self.m)

    def trace(self, a: int) -> int:
        return a and int(
            np.bitwise_xor.reduce([self.alpha(int(self.log[a]) << i) for i in range(self.m)])
        )


@cache
def field(m: int, poly: int | None = None) -> Field:
    """With the least primitive polynomial of degree m, unless one is given."""
    return Field(
        poly or factoring.least_primitive(check_range("the field's degree", m, 2, MAX_BITS))
    )
