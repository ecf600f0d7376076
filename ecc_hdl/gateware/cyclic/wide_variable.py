"""The encoder that multiplies, and the syndrome calculator, for wide blocks of any length."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal

from ecc_hdl.gateware.algebraic.variable_encoder import WideVariableEncoder
from ecc_hdl.gateware.core import bits_for, register, wire
from ecc_hdl.gateware.cyclic.beats import divide_beats, times_x
from ecc_hdl.gateware.cyclic.variable import VariableSyndromeCalculator
from ecc_hdl.gateware.cyclic.wide import MULTIPLIES, describe_syndrome_order, multiply_beats
from ecc_hdl.gateware.pipeline import Pipeline
from ecc_hdl.gateware.stream.cores import describe_port
from ecc_hdl.gateware.stream.ports import Flow, send
from ecc_hdl.gateware.stream.variable import open_framed, tidied
from ecc_hdl.gateware.stream.variable_cores import describe_encoder, lengths
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.cyclic.code import CyclicCode
from ecc_hdl.models.lfsr.registers import InternalDivider
from ecc_hdl.models.stream import Format

_STAGES = ("take", "divide", "align", "reduce")


class WideVariableMultiplier(WideVariableEncoder):
    """Its codewords end as systematic ones do. Here the message itself is the quotient."""

    def __init__(self, code: Any, lanes: int) -> None:
        super().__init__(code, lanes)
        self.datasheet = describe_encoder(self, MULTIPLIES, self.datasheet.latency)

    def build(self) -> Module:
        m, step = Module(), Signal(name="step")
        message = tidied(m, Flow.of(self.i), self.takes, self.code.k)
        flushing = register("flushing", note="The message is in, and the cells are emptying.")
        factor = wire(m, "factor", Mux(flushing, 0, message.data & message.keep))
        product = multiply_beats(m, self.code.full, factor, step)
        final, keep = self._ending(m, message, flushing, step)
        offer = flushing | message.valid
        keep |= (~final).replicate(len(keep))
        room = send(m, self.o, offer, data=product, last=final, keep=keep)
        m.d.comb += [step.eq(offer & room), message.ready.eq(room & ~flushing)]
        with m.If(step):
            m.d.sync += flushing.eq((flushing | message.last) & ~final)
        return m


class WideVariableSyndromeCalculator(VariableSyndromeCalculator):
    """Zeros that fill a last beat multiply the remainder by a power of x, which is then undone.

    | Stage | Does |
    |---|---|
    | take | Frames the beat. |
    | divide | Adds it to the remainder, as if a block ended in lane 0 of its last beat. |
    | align | Shifts a block's remainder up by one for each further lane of that beat. |
    | reduce | Divides that by the generator. |
    """

    def __init__(self, code: CyclicCode, lanes: int) -> None:
        super().__init__(code, lanes)
        sheet, least = self.datasheet, self.takes.beats_for(self.shortest)
        what = f"the block, of {lengths(self.code, sent=True)}"
        self.datasheet = replace(
            sheet,
            bit_order=describe_syndrome_order(self.takes),
            latency=least + len(_STAGES),
            latency_spread=self.takes.beats_for(code.n) - least,
            latency_note="from a block's first beat to its syndrome. The least is for the shortest "
            f"block, and each further {lanes} bits add 1.",
            bits_per_clock=code.k / self.takes.beats_for(code.n),
            throughput_note=f"a clock for each {lanes} bits, with no gap between blocks of any "
            "lengths.",
            ports=sheet.ports | describe_port("s_axis", self.takes, what),
        )

    def build(self) -> Module:
        m, code, room = Module(), self.code.full, Signal(name="moving")
        lanes, framer = min(self.takes.lanes, code.n), open_framed(m, self)
        m.d.comb += framer.o.ready.eq(room)
        take, divide, align, reduce = Pipeline(m, "input", _STAGES, enable=room).stages
        beat, valid = framer.o.p, framer.o.valid
        ended = take.valid("ended", valid & beat.last, "The beat is its block's last.")
        spoilt = take.put("spoilt", framer.misframed, "With a last beat: it was misframed.")
        remainder = divide_beats(
            m,
            "loading",
            Format(self.takes.beats_for(code.n) * lanes, 1, lanes),
            InternalDivider(code.generator, 1 - lanes),
            divide[take.put("bits", beat.data[:lanes], "The beat as received.")],
            step=divide[take.valid("full", valid)] & room,
            last=divide[ended],
        )
        loaded = divide.register("loaded", remainder, "After a last beat: the block's remainder.")
        # The kept lanes are a run, so bit i of their count is the parity of every 2^i-th of them.
        keep = divide[take.put("keep", beat.keep[:lanes], "The lanes that the beat fills.")]
        count = Cat(keep[2**i :: 2**i].xor() for i in range(bits_for(lanes - 1)))
        further = divide.register("further", count, "How many lanes it fills after lane 0.")
        raised = (Cat(align[loaded], Const(0, lanes)) << align[further])[: code.r + lanes - 1]
        aligned = reduce[align.register("aligned", raised, "The remainder, shifted up by so many.")]
        rows = times_x(code.generator, 0, len(aligned))
        syndrome = wire(m, "syndrome", Levels(m).xor("reduce", aligned, rows))
        # No power of x makes a remainder zero, so the flag need not wait for the syndrome.
        note = "The remainder is not zero, or the block was misframed."
        error = reduce[align.register("error", align[loaded].any() | align[spoilt], note)]
        m.d.comb += room.eq(send(m, self.o, reduce[ended], data=syndrome, error=error))
        m.d.comb += self.o.p.last.eq(1)
        return m
