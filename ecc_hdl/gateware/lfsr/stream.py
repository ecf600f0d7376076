"""Scramblers, multipliers and dividers as stream cores. Each frame starts from the seed."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.lfsr.shift import NO_SEED, Seed, advance_with_output
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.code import Code
from ecc_hdl.models.lfsr.polynomial import PolynomialCode
from ecc_hdl.models.lfsr.prbs import Prbs
from ecc_hdl.models.lfsr.registers import InternalDivider, InternalMultiplier, ShiftRegister
from ecc_hdl.models.stream import Format

_START_VALUE = "on a frame's first beat that has data: the start value, written as seed= is"


class SerialFilter(StreamCore):
    """A bit a clock through a shift register, and out a clock later.

    `tail` zeros follow each frame. If the first `skip` outputs are dropped, the register's last
    contents are a remainder, and any but zero flags the frame.
    """

    def __init__(
        self,
        code: Code,
        summary: str,
        circuit: ShiftRegister,
        *,
        decodes: bool,
        seed: Seed = NO_SEED,
        invert: bool = False,
        tail: int = 0,
        skip: int = 0,
    ) -> None:
        bits = Format(None)
        takes = (
            replace(bits, init_bits=seed.port_bits, usual_init=seed.written)
            if seed.port_bits
            else bits
        )
        super().__init__(code, takes, replace(bits, flag="uncorrectable") if decodes else bits)
        self.decodes, self.shortest = decodes, skip + 1
        self._circuit, self._seed, self._invert, self._tail = circuit, seed, invert, tail
        flagged = "the remainder is not zero, or the frame is too short to divide"
        self.datasheet = Datasheet(
            summary=summary,
            bit_order="a bit a beat, in the order sent; a polynomial's highest power is first.",
            latency=skip + 1,
            bits_per_clock=1,
            throughput_note="a bit a clock.",
            ports={
                "s_axis_tdata": "a frame of any length",
                "m_axis_tdata": "the result",
                "m_axis_tuser": f"on the last beat: {flagged}" if skip else "always 0",
            }
            | ({"s_axis_tuser": _START_VALUE} if seed.port_bits else {}),
        )

    def build(self) -> Module:
        m, i, skip = Module(), self.i, self.shortest - 1
        cells = register("cells", self._circuit.size, "The shift register.", reset=self._seed.cells)
        step, in_tail = Signal(name="step"), Cat(Const(0, 1))
        last: Value = i.p.last
        if self._tail:
            in_tail = Cat(
                register("in_tail", note="The frame is in, and zeros are emptying the cells.")
            )
            zeros = Counter(m, "tail_count", self._tail, step & in_tail, "Zeros fed in so far.")
            last = in_tail & zeros.last
            with m.If(step):
                m.d.sync += in_tail.eq(Mux(in_tail, ~last, i.p.last))
        bit = wire(m, "bit_in", i.p.data & ~in_tail)
        current = cells
        if self._seed.port_bits:
            between = register("between", note="The next bit is a frame's first.", reset=1)
            current = wire(m, "current", Mux(between, self._seed.from_port(i.p.init), cells))
            with m.If(step):
                m.d.sync += between.eq(last)
        following, result = advance_with_output(Levels(m), "shift", self._circuit, current, bit)
        with m.If(step):
            m.d.sync += cells.eq(Mux(last, self._seed.cells, following))

        offer, failed = in_tail | i.valid, Cat(Const(0, 1))
        if skip:
            seen = register("seen", skip.bit_length(), "Bits so far, until the first result.")
            early = wire(m, "early", seen != skip)
            with m.If(step):
                m.d.sync += seen.eq(Mux(last, 0, seen + early))
            offer, failed = offer & (last | ~early), Cat(last & (early | following.any()))
        status = {"uncorrectable": failed} if self.decodes else {}
        room = send(m, self.o, offer, data=result ^ self._invert, last=last, **status)
        m.d.comb += [step.eq((in_tail | i.valid) & room), i.ready.eq(room & ~in_tail)]
        return m


class StreamScrambler(SerialFilter):
    _ROLE = "scrambler"

    def __init__(self, code: Prbs, *, init_port: bool = False) -> None:
        super().__init__(
            code,
            f"A {self._ROLE}.",
            getattr(code, self._ROLE),
            decodes=self._ROLE == "descrambler",
            seed=Seed.of(code, init_port),
            invert=code.inverted,
        )


class StreamDescrambler(StreamScrambler):
    _ROLE = "descrambler"


def multiplier(code: PolynomialCode) -> StreamCore:
    circuit = InternalMultiplier(code.poly)
    return SerialFilter(code, "Sends the product.", circuit, decodes=False, tail=code.degree)


def divider(code: PolynomialCode) -> StreamCore:
    circuit = InternalDivider(code.poly)
    return SerialFilter(code, "Sends the quotient.", circuit, decodes=True, skip=code.degree)
