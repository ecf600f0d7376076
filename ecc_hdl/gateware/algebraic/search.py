"""Chien's search and Forney's formula. Both walk a block backwards, from its last beat.

That order starts at alpha^0 whatever the length, and never reaches a shortened code's missing part.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from ecc_hdl.algebra.gf2 import ones
from ecc_hdl.gateware.algebraic.field import inverse, inverse_latency, multiples, sum_of_products
from ecc_hdl.gateware.core import NOTE, Component, delayed, register, words
from ecc_hdl.gateware.machine import step_logic
from ecc_hdl.gateware.xor import Levels, spread_xor, xor_clocks
from ecc_hdl.models.algebraic.roots import Roots
from ecc_hdl.models.machine import Machine


def _terms(m: Module, machine: Machine, start: Value, coefficients: Value) -> Value:
    """The terms of a polynomial, at a point that the machine moves each clock."""
    note = "Each coefficient times its power of the point."
    terms = register("terms", machine.size, note, reset=None)
    following, _ = step_logic(Levels(m), "step", machine.without_outputs(), terms)
    m.d.sync += terms.eq(Mux(start, coefficients, following))
    return terms


def _by_lane(machine: Machine, size: int) -> list[int]:
    """The rows of its outputs. The walk is backwards, so its first step is the beat's last lane."""
    steps = reversed(range(0, len(machine.outputs), size))
    return [row for low in steps for row in machine.outputs[low : low + size]]


class Chien(Component):
    """`roots` has a bit for each lane of a beat; those of the last come `latency` after `start`.

    With `odd`, that port has the sum of the locator's odd terms for each lane, a clock earlier.
    """

    start: Signal
    locator: Signal
    roots: Signal
    odd: Signal

    def __init__(self, roots: Roots, degree: int, lanes: int = 1, *, odd: bool = True) -> None:
        self._size = size = roots.field.m
        self._machine = roots.chien(range(degree + 1)).stepped(lanes)
        self._rows = _by_lane(self._machine, size)
        odd_terms = sum(ones(size) << power * size for power in range(1, degree + 1, 2))
        self._odd_rows = [row & odd_terms for row in self._rows] if odd else []
        # On many lanes it pays to sum the even terms apart, and to compare them with the odd.
        self._halved = odd and lanes > 1
        if self._halved:
            self._rows = [row & ~odd_terms for row in self._rows]
        self._clocks = xor_clocks(self._rows + self._odd_rows) if lanes > 1 else 1
        self.latency = self._clocks + 2
        super().__init__(
            {"start": In(1), "locator": In((degree + 1) * size)}
            | {"roots": Out(lanes), "odd": Out(len(self._odd_rows))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, size = Module(), self._size
        terms = _terms(m, self._machine, self.start, self.locator)
        note = f"The {'even terms' if self._halved else 'locator'} at each lane's point."
        sums = delayed(m, "sums", spread_xor(m, "sum", terms, self._rows, self._clocks), note=note)
        self.roots.attrs[NOTE] = "For each lane: the locator is zero, so there is an error."
        totals = sums ^ self.odd if self._halved else sums
        m.d.sync += self.roots.eq(Cat(total == 0 for total in words(totals, size)))
        if self._odd_rows:
            odd = spread_xor(m, "odd", terms, self._odd_rows, self._clocks)
            note = "The sum of the locator's odd terms."
            m.d.comb += self.odd.eq(delayed(m, "odd_sum", odd, note=note))
        return m


class Forney(Component):
    """`value` is the error in each lane, if there is one; the first `latency` after `start`.

    `odd` must come as `chien` gives it. `nonzero` comes with its roots, and says for each lane that
    the value will not be zero. `to_wire` is the matrix from an element to the symbol that stands
    for it. With several lanes, a value is zero unless its lane is `wanted`, along with those roots.
    """

    start: Signal
    evaluator: Signal
    odd: Signal
    wanted: Signal
    nonzero: Signal
    value: Signal

    def __init__(self, roots: Roots, terms: int, to_wire: Sequence[int], chien: Chien) -> None:
        self._field, self._to_wire, size, lanes = (
            roots.field,
            to_wire,
            roots.field.m,
            len(chien.roots),
        )
        powers = [roots.first + roots.count + i for i in range(terms)]
        self._machine, self._clocks = roots.chien(powers).stepped(lanes), chien.latency - 2
        self._inverting = inverse_latency(roots.field)
        self.latency = chien.latency + self._inverting + 1
        super().__init__(
            {"start": In(1), "evaluator": In(terms * size), "odd": In(lanes * size)}
            | {"wanted": In(lanes), "nonzero": Out(lanes), "value": Out(lanes * size)}
        )

    def elaborate(self, platform: Any) -> Module:
        m, size, lanes = Module(), self._field.m, len(self.wanted)
        terms = _terms(m, self._machine, self.start, self.evaluator)
        totals = spread_xor(m, "sum", terms, _by_lane(self._machine, size), self._clocks)
        note = "The evaluator's value, which waits for the inverse."
        early = delayed(m, "evaluated", totals, note=note)
        numerators = delayed(m, "numerator", early, self._inverting, note=note)
        self.nonzero.attrs[NOTE] = "For each lane: the evaluator is not zero."
        m.d.sync += self.nonzero.eq(Cat(each.any() for each in words(early, size)))
        pairs = zip(words(numerators, size), words(self.odd, size), strict=True)
        symbols = [
            self._quotient(m, str(lane) * (lanes > 1), *pair) for lane, pair in enumerate(pairs)
        ]
        if lanes > 1:
            note = "The lanes that have errors."
            wanted = delayed(m, "wanted", self.wanted, self._inverting, note=note)
            symbols = [Mux(wanted[lane], symbol, 0) for lane, symbol in enumerate(symbols)]
        note = "The bits to flip, if this position is a root."
        m.d.comb += self.value.eq(delayed(m, "error", Cat(symbols), note=note))
        return m

    def _quotient(self, m: Module, lane: str, numerator: Value, odd: Value) -> Value:
        reciprocal = inverse(m, f"inverse{lane}", self._field, odd, many=bool(lane))
        factor = multiples(m, f"numerator{lane}_times", self._field, numerator)
        quotient = sum_of_products(m, f"quotient{lane}", (reciprocal, factor))
        return Levels(m).xor(f"wire{lane}", quotient, self._to_wire)
