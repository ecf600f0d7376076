"""GF(2^m). An element is an int whose bit i is the coefficient of alpha^i."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np

from ecc_hdl.algebra import factoring, gf2, polynomial
from ecc_hdl.errors import UsageError, check_range

MAX_BITS = 16
_PRODUCTS_AT_ONCE = 2**20
"""So many stay in the processor's cache."""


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
        self._narrow_exp = self.exp.astype(np.min_scalar_type(order))
        self.log = np.full(order + 1, 2 * order, np.int32)
        self.log[powers] = np.arange(order)

    def alpha(self, exponent: int) -> int:
        return int(self.exp[exponent % self.order])

    def multiply(self, a: Any, b: Any) -> Any:
        return self.exp.take(self.log.take(a) + self.log.take(b))

    def inverse(self, a: Any) -> Any:
        """Zero for zero."""
        return self.exp[self.order - self.log[a]] * (np.asarray(a) != 0)

    def evaluate(self, coefficients: Any, exponents: Any) -> Any:
        """The sums of coefficients[..., i] * alpha^exponents[i, j], for each j."""
        *batch, terms = np.shape(coefficients)
        columns = np.reshape(coefficients, (math.prod(batch), terms)).T.copy()
        powers = np.asarray(exponents) % self.order
        total = np.zeros((columns.shape[1], powers.shape[1]), self._narrow_exp.dtype)
        for first in range(0, terms, size := max(1, _PRODUCTS_AT_ONCE // max(1, total.size))):
            for products in self._products(columns[first:][:size], powers[first:][:size]):
                total ^= np.bitwise_xor.reduce(products, axis=0) if size > 1 else products[0]
        return total.reshape(*batch, powers.shape[1]).astype(np.uint16)

    def _products(self, values: Any, powers: Any) -> Iterator[Any]:
        """Parts whose sum is values[i, v] * alpha^powers[i, j], for each i, v and j.

        In a large batch the values are cut into digits. A table has the products of every digit, as
        sums of those of its bits, and copying its rows is far quicker than looking up each product.
        """

        def multiples(factors: Any) -> Any:
            return self._narrow_exp.take(self.log.take(factors)[..., None] + powers[:, None])

        if (widest := values.shape[1].bit_length() - 1) < 5:
            yield multiples(values)
            return
        bits = max(1, int(values.max()).bit_length())
        width = math.ceil(bits / math.ceil(bits / widest))
        of_each_bit = multiples(1 << np.arange(bits)).swapaxes(0, 1)
        for low in range(0, bits, width):
            rows = of_each_bit[low : low + width]
            table = np.zeros((2 ** len(rows), *rows.shape[1:]), rows.dtype)
            for i, row in enumerate(rows):
                np.bitwise_xor(table[: 2**i], row, out=table[2**i : 2 << i])
            digits = (values >> low & len(table) - 1).astype(np.intp)
            places = digits * len(powers) + np.arange(len(powers))[:, None]
            yield table.reshape(len(table) * len(powers), powers.shape[1]).take(places, axis=0)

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
