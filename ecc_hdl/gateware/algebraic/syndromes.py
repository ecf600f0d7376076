"""The syndromes of a block, by Horner's rule, and the list of its erasures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.core import bits_for, latched, register, wire, words
from ecc_hdl.gateware.machine import step_logic
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.algebraic.roots import Roots


class Syndromes(wiring.Component):
    """`values` are a block's while `done` is set: with its last beat, or a clock later if held.

    `last` comes only with `valid`.
    `basis` is the element that each bit of a symbol stands for. A binary code's is just 1; its even
    syndromes are squares of earlier ones, so only the odd ones are accumulated.
    """

    valid: Signal
    last: Signal
    data: Signal
    done: Signal
    values: Signal

    def __init__(self, roots: Roots, basis: Sequence[int], lanes: int = 1, *, hold: bool) -> None:
        self._roots, self._basis, self._lanes, self._hold = roots, basis, lanes, hold
        super().__init__(
            {"valid": In(1), "last": In(1), "data": In(lanes * len(basis))}
            | {"done": Out(1), "values": Out(roots.count * roots.field.m)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        roots, field, levels = self._roots, self._roots.field, Levels(m)
        binary = len(self._basis) == 1
        machine = roots.horner(range(0, roots.count, 1 + binary), self._basis).stepped(self._lanes)
        cells = register("sums", machine.size, "The block so far, at each root.")
        sums, _ = step_logic(levels, "horner", machine, cells, self.data)
        following = levels.close("next", sums, 1)
        ending = self.last
        with m.If(ending):
            m.d.sync += cells.eq(0)
        with m.Elif(self.valid):
            m.d.sync += cells.eq(following)

        note = "The syndromes of the last whole block."
        values = latched(m, "held", following, ending, note) if self._hold else following
        m.d["sync" if self._hold else "comb"] += self.done.eq(ending)
        if binary:
            known = dict(zip(range(1, roots.count, 2), words(values, field.m), strict=True))
            for even in range(2, roots.count + 1, 2):
                times = (even & -even).bit_length() - 1
                square = levels.xor(f"s{even}", known[even >> times], field.squaring(times))
                known[even] = wire(m, f"s{even}", square)
            values = Cat(known[i] for i in sorted(known))
        m.d.comb += self.values.eq(values)
        return m


class Erasures(wiring.Component):
    """A clock after a block's last beat, `locators` lists its erasures, and `count` how many.

    The count stops at one more than the code can fill. With `any_length`, a locator is not
    known until its block ends, so each starts as that of a last symbol, and ages with every beat.
    """

    valid: Signal
    last: Signal
    erased: Signal
    locators: Signal
    count: Signal

    def __init__(self, roots: Roots, *, any_length: bool = False) -> None:
        self._roots, self._any_length = roots, any_length
        super().__init__(
            {"valid": In(1), "last": In(1), "erased": In(1)}
            | {
                "locators": Out(roots.count * roots.field.m),
                "count": Out(bits_for(roots.count + 1)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        roots, size = self._roots, self._roots.field.m
        place = Const(1, size) if self._any_length else self._place(m)
        ended = register("ended", note="A block ended a clock ago, so the count starts again.")
        noted = wire(m, "noted", self.valid & self.erased)
        so_far = wire(m, "so_far", Mux(ended, 0, self.count))
        m.d.sync += [
            ended.eq(self.valid & self.last),
            self.count.eq(so_far + (noted & (so_far <= roots.count))),
        ]
        listed: Value = self.locators
        if self._any_length:
            rows = gf2.one_each([roots.field.scaling(roots.spacing)] * roots.count, size)
            listed = wire(m, "older", Levels(m).xor("age", listed, rows))
            with m.If(self.valid):
                m.d.sync += self.locators.eq(listed)
        with m.If(noted):
            m.d.sync += self.locators.eq(Cat(place, listed[:-size]))
        return m

    def _place(self, m: Module) -> Value:
        roots, field = self._roots, self._roots.field
        first = field.alpha(roots.spacing * (roots.n - 1))
        place = register("place", field.m, "The locator of this symbol.", reset=first)
        lower = Levels(m).xor("lower", place, field.scaling(-roots.spacing))
        with m.If(self.valid):
            m.d.sync += place.eq(Mux(self.last, first, lower))
        return place
