"""Chien's search and Forney's formula. Both walk a block backwards, from its last beat.

That order starts at alpha^0 whatever the length, and never reaches a shortened code's missing part.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl.gateware.algebraic.field import (
    inverse,
    inverse_latency,
    multiples,
    one_each,
    side_by_side,
    sum_of_products,
)
from ecc_hdl.gateware.core import delayed, register, words
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.algebraic.roots import Roots


def _terms(
    m: Module, roots: Roots, start: Value, coefficients: Value, powers: Sequence[int], lanes: int
) -> Value:
    """The terms of a polynomial, at a point that moves `lanes` positions each clock."""
    field = roots.field
    terms = register(
        "terms", len(coefficients), "Each coefficient times its power of the point.", reset=None
    )
    rows = one_each([field.scaling(-roots.spacing * power * lanes) for power in powers], field.m)
    m.d.sync += terms.eq(Mux(start, coefficients, Levels(m).xor("step", terms, rows)))
    return terms


def _sum_rows(
    roots: Roots, powers: Sequence[int], offset: int = 0, *, only_odd: bool = False
) -> list[int]:
    """The rows that add the terms up at the position `offset` further on."""
    field = roots.field
    blocks = [
        [0] * field.m
        if only_odd and power % 2 == 0
        else field.scaling(-roots.spacing * power * offset)
        for power in powers
    ]
    return side_by_side(blocks, field.m)


class Chien(wiring.Component):
    """`roots` has a bit for each lane of a beat; those of the last come `latency` after `start`.

    `odd` is the sum of the locator's odd terms, a clock earlier.
    """

    latency = 3
    start: Signal
    locator: Signal
    roots: Signal
    odd: Signal

    def __init__(self, roots: Roots, degree: int, lanes: int = 1) -> None:
        self._roots, self._powers, size = roots, range(degree + 1), roots.field.m
        super().__init__(
            {
                "start": In(1),
                "locator": In((degree + 1) * size),
                "roots": Out(lanes),
                "odd": Out(size),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        roots, powers, lanes, levels = self._roots, self._powers, len(self.roots), Levels(m)
        terms = _terms(m, roots, self.start, self.locator, powers, lanes)
        rows = [row for lane in range(lanes) for row in _sum_rows(roots, powers, lanes - 1 - lane)]
        sums = delayed(m, "sums", levels.xor("sum", terms, rows))
        m.d.sync += self.roots.eq(Cat(total == 0 for total in words(sums, roots.field.m)))
        odd = levels.xor("odd", terms, _sum_rows(roots, powers, only_odd=True))
        m.d.comb += self.odd.eq(delayed(m, "odd_sum", odd))
        return m


class Forney(wiring.Component):
    """`value` is the error at each position, if there is one; the first `latency` after `start`.

    `to_wire` is the matrix from an element to the symbol that stands for it.
    """

    start: Signal
    evaluator: Signal
    odd: Signal
    value: Signal

    def __init__(self, roots: Roots, terms: int, to_wire: Sequence[int]) -> None:
        self._roots, self._to_wire, size = roots, to_wire, roots.field.m
        self._powers = [roots.first + roots.count + i for i in range(terms)]
        self.latency = 4 + inverse_latency(roots.field)
        super().__init__(
            {"start": In(1), "evaluator": In(terms * size), "odd": In(size), "value": Out(size)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        roots, field, levels = self._roots, self._roots.field, Levels(m)
        terms = _terms(m, roots, self.start, self.evaluator, self._powers, 1)
        total = levels.xor("sum", terms, _sum_rows(roots, self._powers))
        numerator = delayed(m, "numerator", total, 1 + inverse_latency(field))
        reciprocal = inverse(m, "inverse", field, self.odd)
        quotient = sum_of_products(
            m, "quotient", (reciprocal, multiples(m, "numerator_times", field, numerator))
        )
        m.d.comb += self.value.eq(delayed(m, "error", levels.xor("wire", quotient, self._to_wire)))
        return m
