"""The encoder that multiplies, and the syndrome calculator, at many bits a clock."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Module, Mux, Signal, Value

from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.cyclic.beats import describe_rate, divide_beats, occupied
from ecc_hdl.gateware.cyclic.syndrome import describe_syndromes, remainders, send_remainders
from ecc_hdl.gateware.lfsr.shift import advance_with_output
from ecc_hdl.gateware.stream.cores import StreamCore, StreamEncoder, describe_order, describe_port
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.framer import Spoiler, framed
from ecc_hdl.gateware.stream.ports import Flow, send, usual_keep
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.cyclic.code import CyclicCode
from ecc_hdl.models.lfsr.registers import InternalDivider, InternalMultiplier
from ecc_hdl.models.stream import Format, Stream

MULTIPLIES = "An encoder that multiplies the message by the generator."


def multiply_beats(m: Module, code: CyclicCode, factor: Value, step: Value) -> Value:
    """The next beat of the product of a message and the generator."""
    cells = register("cells", code.r, "The shift register. Each codeword leaves it at zero.")
    multiplier = InternalMultiplier(code.generator)
    following, product = advance_with_output(Levels(m), "multiply", multiplier, cells, factor)
    with m.If(step):
        m.d.sync += cells.eq(following)
    return product


def describe_syndrome_order(takes: Format) -> str:
    return f"{describe_order(takes)} Bit i of the syndrome is the coefficient of x^i."


class WideMultiplier(StreamEncoder):
    """The encoder that is not systematic. Zeros follow the message, and empty the cells."""

    code: CyclicCode

    def __init__(self, code: CyclicCode, lanes: int) -> None:
        super().__init__(code, lanes)
        self.datasheet = Datasheet(
            summary=MULTIPLIES,
            bit_order=describe_order(self.block),
            latency=1,
            bits_per_clock=code.k / self.block.beats,
            throughput_note=describe_rate(self.block),
            ports=describe_port("s_axis", self.message, "the message")
            | describe_port("m_axis", self.block, "the codeword"),
        )

    def build(self) -> Module:
        m, message, block, source = Module(), self.message, self.block, Flow.of(self.i)
        if message.has_keep:  # A wrong one must become a wrong length.
            source = Flow.of(framed(m, self).o).through(m, "spoiler", Spoiler(message))
        step = Signal(name="step")
        flushing: Value = Value.cast(0)
        final = source.last
        if flushes := block.beats - message.beats:
            flushing = register("flushing", note="The message is in, and the cells are emptying.")
            count = Counter(m, "flush_count", flushes, step & flushing, "Beats since it ended.")
            final = wire(m, "final_beat", flushing & count.last)
            with m.If(step):
                m.d.sync += flushing.eq(Mux(flushing, ~count.last, source.last))
        bits = Mux(flushing, 0, occupied(message, source.data, source.last))
        factor = wire(m, "factor", bits, width=message.lanes)
        product = multiply_beats(m, self.code, factor, step)
        keep = {"keep": usual_keep(block, final)} if block.has_keep else {}
        room = send(m, self.o, flushing | source.valid, data=product, last=final, **keep)
        m.d.comb += [step.eq((flushing | source.valid) & room), source.ready.eq(room & ~flushing)]
        return m


class WideSyndromeCalculator(StreamCore):
    """Takes a beat a clock, and sends one beat for each block: its remainder, and `error`."""

    code: CyclicCode
    decodes, widens_its_output = True, False

    def __init__(self, code: CyclicCode, lanes: int) -> None:
        super().__init__(code, takes := Format(code.n, 1, lanes), Format(1, code.r, flag="error"))
        sheet = describe_syndromes(code)
        self.datasheet = replace(
            sheet,
            bit_order=describe_syndrome_order(takes),
            latency=takes.beats,
            bits_per_clock=code.k / takes.beats,
            throughput_note=describe_rate(takes),
            ports=sheet.ports | describe_port("s_axis", takes, "the received block"),
        )

    def reference(self, frames: Stream) -> Stream:
        return remainders(self.code, frames)

    def build(self) -> Module:
        m = Module()
        framer = framed(m, self)
        last, divider = framer.o.p.last, InternalDivider(self.code.generator)
        bits = wire(m, "bits", occupied(self.takes, framer.o.p.data, last))
        syndrome = divide_beats(
            m, "loading", self.takes, divider, bits, step=framer.step, last=last
        )
        send_remainders(m, framer, syndrome, self.o)
        return m
