"""Any of the models' shift registers as logic, any number of steps a clock."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from amaranth import Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Member, Out

from ecc_hdl.algebra.gf2 import ones, to_bits, to_ints
from ecc_hdl.gateware.core import NOTE, Core, Datasheet, count_of, register, wire
from ecc_hdl.gateware.example import Example, sample_bits
from ecc_hdl.gateware.machine import step_logic
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.lfsr.prbs import Prbs
from ecc_hdl.models.lfsr.registers import ShiftRegister


def advance(levels: Levels, name: str, circuit: ShiftRegister, cells: Value, bits: Value) -> Value:
    """The cells after taking `bits`, bit 0 first."""
    machine = circuit.machine.without_outputs().stepped(len(bits))
    return step_logic(levels, name, machine, cells, bits)[0]


def advance_with_output(
    levels: Levels, name: str, circuit: ShiftRegister, cells: Value, bits: Value
) -> tuple[Value, Value]:
    """The cells after taking `bits`, and the output for each of them."""
    return step_logic(levels, name, circuit.machine.stepped(len(bits)), cells, bits)


class Seed(NamedTuple):
    """What a register starts as, and the port that may say otherwise."""

    cells: int = 0
    port_bits: int = 0
    written: int = 0
    """What the port takes for the same start."""
    turned: bool = False

    @classmethod
    def of(cls, code: Prbs, port: bool) -> Seed:
        return cls(code.seed, code.degree * port, code.written_seed, code.turns_seed)

    def from_port(self, value: Value) -> Value:
        return value[::-1] if self.turned else value


NO_SEED = Seed()


class ShiftCore(Core):
    """A shift register that moves `width` steps on each valid clock, and answers a clock later."""

    start: Signal
    valid: Signal
    init: Signal
    data: Signal
    out_valid: Signal

    def __init__(
        self,
        circuit: ShiftRegister,
        width: int,
        members: dict[str, Member],
        *,
        seed: Seed = NO_SEED,
    ) -> None:
        self.circuit, self.width, self.seed = circuit, width, seed
        members = members | ({"init": In(seed.port_bits)} if seed.port_bits else {})
        super().__init__({"start": In(1), "valid": In(1), **members, "out_valid": Out(1)})

    def _describe(self, summary: str, order: str, ports: dict[str, str]) -> Datasheet:
        return Datasheet(
            summary=summary,
            bit_order=f"{order}; bit 0 of a word is the earliest.",
            latency=1,
            bits_per_clock=self.width,
            throughput_note=f"{count_of(self.width, 'bit')} a clock.",
            ports={
                "start": "begins anew, alone or with the first word",
                "valid": "move on by one word",
                "init": "with start: the start value, written as seed= is. A reset gives "
                f"{self.seed.written:#x}",
                "out_valid": "valid, a clock later",
            }
            | ports,
            after_reset={"out_valid": 0},
        )

    def _example(self, output: str, *, invert: bool = False) -> Example:
        """Enough words to pass through the register. Without `data` in, they are zeros."""
        size, fed = self.circuit.size, self.signature.members["data"].flow == In
        count = max(2, -(-(size + 8) // self.width))
        bits = sample_bits(count * self.width) * fed
        sent = self.circuit.run(to_bits([self.seed.cells], size)[0].tolist(), bits.tolist())[1]
        inputs = {"start": [1] + [0] * (count - 1), "data": to_ints(bits.reshape(count, -1))}
        return Example(
            "The first words, one a clock.",
            inputs if fed else {"start": inputs["start"]},
            {output: to_ints(np.reshape(sent, (count, -1)) ^ invert)},
            steady={"valid": 1} | ({"init": self.seed.written} if self.seed.port_bits else {}),
        )

    def _shift(self, m: Module, data: Value | None, output: Signal, invert: bool = False) -> Signal:
        """Build the register and its output, and return its cells. No data is a run of zeros."""
        size, machine = self.circuit.size, self.circuit.machine.stepped(self.width)
        cells = register(
            "cells", size, "The shift register. Bits move upwards.", reset=self.seed.cells
        )
        fresh = self.seed.from_port(self.init) if self.seed.port_bits else self.seed.cells
        current = wire(m, "current", Mux(self.start, fresh, cells), width=size)
        if data is None:
            machine = machine.without_input()
        mask = ones(self.width) if invert else 0
        following, outputs = step_logic(Levels(m), "shift", machine, current, data, invert=mask)
        result = register(
            "result", self.width, "The output for the word of a clock ago.", reset=None
        )
        self.out_valid.attrs[NOTE] = "A word was taken a clock ago."
        m.d.sync += [self.out_valid.eq(self.valid), result.eq(outputs)]
        m.d.comb += output.eq(result)
        with m.If(self.start & ~self.valid):
            m.d.sync += cells.eq(fresh)
        with m.Elif(self.valid):
            m.d.sync += cells.eq(following)
        return cells
