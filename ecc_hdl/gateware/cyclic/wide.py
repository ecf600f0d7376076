"""The encoders and the syndrome calculator of a cyclic code, at many bits a clock."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.cyclic.beats import Loader, describe_rate, divide_beats, occupied
from ecc_hdl.gateware.cyclic.syndrome import describe_syndromes, remainders
from ecc_hdl.gateware.lfsr.shift import advance_with_output
from ecc_hdl.gateware.pipeline import Pipeline, Stage, Staged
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


class WideEncoder(StreamEncoder):
    """Beats of zeros follow each message, to make it as long as its codeword.

    | Stage | Does | Is there |
    |---|---|---|
    | take | Frames the beat, or makes one of zeros. | |
    | multiply | Multiplies it by the generator. | If it is not systematic. |
    | divide | Adds it to the remainder. | If it is systematic. |
    | merge | Puts the checks in the lanes that follow the message. | Likewise. |
    """

    code: CyclicCode

    def __init__(self, code: CyclicCode, lanes: int) -> None:
        super().__init__(code, lanes)
        self._names = ["take", "divide", "merge"] if code.systematic else ["take", "multiply"]
        self.datasheet = Datasheet(
            summary="A systematic encoder." if code.systematic else MULTIPLIES,
            bit_order=describe_order(self.block),
            latency=len(self._names),
            bits_per_clock=code.k / self.block.beats,
            throughput_note=describe_rate(self.block),
            ports=describe_port("s_axis", self.message, "the message")
            | describe_port("m_axis", self.block, "the codeword"),
        )

    def build(self) -> Module:
        m, block, room = Module(), self.block, Signal(name="moving")
        pipe = Pipeline(m, "input", self._names, enable=room)
        full, bits, ended, final = self._take(m, pipe["take"])
        work, out = pipe.stages[1], pipe.stages[-1]
        if self.code.systematic:
            beat = out[bits] | self._checks(m, work[bits], work[full] & room, work[ended], room)
        else:
            factor = wire(m, "factor", work[bits], width=min(block.lanes, block.length))
            beat = multiply_beats(m, self.code, factor, work[full] & room)
        m.d.comb += room.eq(send(m, self.o, out[full], data=beat, last=out[final]))
        if block.has_keep:
            m.d.comb += self.o.p.keep.eq(usual_keep(block, self.o.p.last))
        return m

    def _take(self, m: Module, take: Stage) -> tuple[Staged, Staged, Staged, Staged]:
        """Whether there is a beat, its bits, and whether it ends the message, or the codeword."""
        message, source, room = self.message, Flow.of(self.i), take.pipe.enable
        bits = source.data
        if message.has_keep:  # A wrong one must become a wrong length.
            source = Flow.of(framed(m, self).o)
            bits = occupied(message, source.data, source.last)
            source = source.through(m, "spoiler", Spoiler(message))
        ended = wire(m, "message_ends", source.valid & source.last)
        flushing: Value = Const(0, 1)
        final: Value = ended
        if flushes := self.block.beats - message.beats:
            flushing = register("flushing", note="The message is in, and zeros follow it.")
            count = Counter(m, "flush_count", flushes, flushing & room, "Beats since it ended.")
            final = flushing & count.last
            with m.If(room):
                m.d.sync += flushing.eq(Mux(flushing, ~count.last, ended))
        m.d.comb += source.ready.eq(~flushing & room)
        return (
            take.valid("full", flushing | source.valid),
            take.put("bits", Mux(flushing, 0, bits), "The beat of the message, or zeros."),
            take.valid("ended", ended & ~flushing, "The beat is its message's last."),
            take.put("final", final, "The beat is its codeword's last."),
        )

    def _checks(self, m: Module, bits: Value, step: Value, ended: Value, room: Value) -> Value:
        """Those of the beat that was divided a step ago. Its other lanes are zero."""
        code, message = self.code, self.message
        divider = InternalDivider(code.generator, code.r)
        remainder = divide_beats(m, "cells", message, divider, bits, step=step, last=ended)
        placed = Cat(Const(0, message.last_lanes), remainder[::-1])
        note = "The checks that are still to leave, each in its lane. They move on by a beat."
        checks = register("checks", len(placed), note)
        with m.If(room):
            m.d.sync += checks.eq(Mux(ended, placed, checks[message.lanes :]))
        return checks[: message.lanes]


class WideSyndromeCalculator(StreamCore):
    """Takes a beat a clock, and sends one beat for each block: its remainder, and `error`.

    Its stages are those of `Loader`.
    """

    code: CyclicCode
    decodes, widens_its_output = True, False

    def __init__(self, code: CyclicCode, lanes: int) -> None:
        super().__init__(code, takes := Format(code.n, 1, lanes), Format(1, code.r, flag="error"))
        sheet = describe_syndromes(code)
        self.datasheet = replace(
            sheet,
            bit_order=describe_syndrome_order(takes),
            latency=takes.beats - 1 + len(Loader.names),
            bits_per_clock=code.k / takes.beats,
            throughput_note=describe_rate(takes),
            ports=sheet.ports | describe_port("s_axis", takes, "the received block"),
        )

    def reference(self, frames: Stream) -> Stream:
        return remainders(self.code, frames)

    def build(self) -> Module:
        m, room = Module(), Signal(name="moving")
        divider = InternalDivider(self.code.generator)
        ended, syndrome, misframed = Loader(m, framed(m, self), divider, room).handed
        m.d.comb += room.eq(send(m, self.o, ended, data=syndrome, error=syndrome.any() | misframed))
        m.d.comb += self.o.p.last.eq(1)
        return m
