"""The syndromes of a block, by Horner's rule."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib.wiring import In, Out

from ecc_hdl.gateware.core import Component, delayed, latched, register, wire, words
from ecc_hdl.gateware.machine import step_logic
from ecc_hdl.gateware.xor import Levels, spread_xor, xor_clocks
from ecc_hdl.models.algebraic.roots import Roots
from ecc_hdl.models.machine import Machine


class Syndromes(Component):
    """`values` are a block's while `done` is set, `latency` clocks after its last beat.

    `last` comes only with `valid`. With `hold`, they then stay until the next block's.
    `basis` is the element that each bit of a symbol stands for. A binary code's is just 1; its even
    syndromes are squares of earlier ones, so only the odd ones are accumulated, as `sums`.
    What a wide beat adds to the sums is worked out ahead of their loop, which keeps that short.
    """

    valid: Signal
    last: Signal
    data: Signal
    done: Signal
    values: Signal
    sums: Signal

    def __init__(self, roots: Roots, basis: Sequence[int], lanes: int = 1, *, hold: bool) -> None:
        self._roots, self._binary, self._hold = roots, len(basis) == 1, hold
        indices = range(0, roots.count, 1 + self._binary)
        self.of_a_symbol = roots.horner(indices, basis)
        self._machine = self.of_a_symbol.stepped(lanes)
        clocks = xor_clocks(self._machine.entering)
        self._ahead = clocks if clocks > 1 else 0
        self.latency = self._ahead + hold
        super().__init__(
            {"valid": In(1), "last": In(1), "data": In(lanes * len(basis))}
            | {"done": Out(1), "values": Out(roots.count * roots.field.m)}
            | {"sums": Out(self._machine.size)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        roots, field, levels = self._roots, self._roots.field, Levels(m)
        machine, valid, ending, data = self._ahead_of_the_loop(m)
        cells = register("sums", machine.size, "The block so far, at each root.")
        sums, _ = step_logic(levels, "horner", machine, cells, data)
        following = levels.close("next", sums, 1)
        with m.If(ending):
            m.d.sync += cells.eq(0)
        with m.Elif(valid):
            m.d.sync += cells.eq(following)

        note = "The syndromes of the last whole block."
        values = latched(m, "held", following, ending, note) if self._hold else following
        note = "The syndromes are ready."
        m.d.comb += self.done.eq(delayed(m, "ready", ending, self._hold, note=note, reset=0))
        m.d.comb += self.sums.eq(values)
        if self._binary:
            known = dict(zip(range(1, roots.count, 2), words(values, field.m), strict=True))
            for even in range(2, roots.count + 1, 2):
                times = (even & -even).bit_length() - 1
                square = levels.xor(f"s{even}", known[even >> times], field.squaring(times))
                known[even] = wire(m, f"s{even}", square)
            values = Cat(known[i] for i in sorted(known))
        m.d.comb += self.values.eq(values)
        return m

    def _ahead_of_the_loop(self, m: Module) -> tuple[Machine, Value, Value, Value]:
        """The loop's machine, and its `valid`, `last` and input."""
        machine, clocks = self._machine, self._ahead
        if not clocks:
            return machine, self.valid, self.last, self.data
        sums = spread_xor(m, "beat", self.data, machine.entering, clocks)
        own = machine.without_input().following
        rows = [row | 1 << machine.size + i for i, row in enumerate(own)]
        return (
            Machine(rows, input_bits=machine.size),
            delayed(m, "adding", self.valid, clocks, note="There is a beat.", reset=0),
            delayed(m, "ending", self.last, clocks, note="It is its block's last.", reset=0),
            delayed(m, "share", sums, note="That beat alone, at each root."),
        )
