"""Chien's search and Forney's formula. Both walk a block backwards, from its last beat.

That order starts at alpha^0 whatever the length, and never reaches a shortened code's missing part.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl.gateware.algebraic.field import inverse, inverse_latency, multiples, sum_of_products
from ecc_hdl.gateware.core import NOTE, delayed, register, words
from ecc_hdl.gateware.machine import step_logic
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.algebraic.roots import Roots
from ecc_hdl.models.machine import Machine


def _terms(m: Module, machine: Machine, start: Value, coefficients: Value) -> Value:
    """The terms of a polynomial, at a point that the machine moves each clock."""
    note = "Each coefficient times its power of the point."
    terms = register("terms", machine.size, note, reset=None)
    following, _ = step_logic(Levels(m), "step", machine.without_outputs(), terms)
    m.d.sync += terms.eq(Mux(start, coefficients, following))
    return terms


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
        machine, size = roots.chien(powers).stepped(lanes), roots.field.m
        terms = _terms(m, machine, self.start, self.locator)
        # The walk is backwards, so its first step is the beat's last lane.
        rows = [machine.outputs[i * size + j] for i in reversed(range(lanes)) for j in range(size)]
        sums = delayed(
            m, "sums", levels.xor("sum", terms, rows), note="The locator at each lane's point."
        )
        self.roots.attrs[NOTE] = "For each lane: the locator is zero, so there is an error."
        m.d.sync += self.roots.eq(Cat(total == 0 for total in words(sums, size)))
        odd = levels.xor("odd", terms, roots.chien(powers, only_odd=True).outputs)
        m.d.comb += self.odd.eq(
            delayed(m, "odd_sum", odd, note="The sum of the locator's odd terms.")
        )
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
        machine = roots.chien(self._powers)
        terms = _terms(m, machine, self.start, self.evaluator)
        total = levels.xor("sum", terms, machine.outputs)
        note = "The evaluator's value, which waits for the inverse."
        numerator = delayed(m, "numerator", total, 1 + inverse_latency(field), note=note)
        reciprocal = inverse(m, "inverse", field, self.odd)
        quotient = sum_of_products(
            m, "quotient", (reciprocal, multiples(m, "numerator_times", field, numerator))
        )
        symbol = levels.xor("wire", quotient, self._to_wire)
        note = "The bits to flip, if this position is a root."
        m.d.comb += self.value.eq(delayed(m, "error", symbol, note=note))
        return m
