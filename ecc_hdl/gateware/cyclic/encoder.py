"""The serial encoders of a cyclic code."""

from __future__ import annotations

from amaranth import Module, Mux, Signal, Value

from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.lfsr.shift import advance, advance_with_output
from ecc_hdl.gateware.stream.cores import StreamEncoder
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.cyclic.code import CyclicCode
from ecc_hdl.models.lfsr.registers import InternalDivider, InternalMultiplier

SERIAL_ORDER = "a bit a beat, highest power first."


class CyclicEncoder(StreamEncoder):
    """A bit a clock, with a latency of one clock and no gap between codewords.

    Only `last` ends a message. One of the wrong length becomes a block of the wrong length, which
    a decoder flags, and loses no bit.
    """

    code: CyclicCode

    def __init__(self, code: CyclicCode) -> None:
        super().__init__(code)
        self.datasheet = Datasheet(
            summary=(
                "A systematic encoder. The message passes through while a divider finds its "
                "remainder; then the switch turns and the remainder follows."
                if code.systematic
                else "An encoder that multiplies the message by the generator."
            ),
            bit_order=SERIAL_ORDER,
            latency=1,
            bits_per_clock=code.k / code.n,
            throughput_note=f"a codeword every {code.n} clocks, with no gap between them.",
            ports={
                "s_axis_tdata": f"the message, {code.k} beats",
                "m_axis_tdata": f"the codeword, {code.n} beats",
            },
        )

    def build(self) -> Module:
        m = Module()
        code, i, levels = self.code, self.i, Levels(m)
        flushing = register(
            "flushing", note="The switch: the message is in, and the cells are emptying."
        )
        step = Signal(name="step")
        count = Counter(
            m,
            "flush_count",
            code.r,
            wire(m, "flush", step & flushing),
            "Bits sent since the message ended.",
        )
        cells = register("cells", code.r, "The shift register. Each codeword leaves it at zero.")
        if code.systematic:
            bit: Value = wire(m, "code_bit", Mux(flushing, cells[-1], i.p.data))
            divider = InternalDivider(code.generator, shift=code.r)
            next_cells = advance(levels, "divide", divider, cells, bit)
        else:
            multiplier = InternalMultiplier(code.generator)
            factor = wire(m, "factor_bit", i.p.data & ~flushing)
            next_cells, bit = advance_with_output(levels, "multiply", multiplier, cells, factor)
        offer = flushing | i.valid
        room = send(m, self.o, offer, data=bit, last=flushing & count.last)
        m.d.comb += [step.eq(offer & room), i.ready.eq(room & ~flushing)]
        with m.If(step):
            m.d.sync += cells.eq(next_cells)
            m.d.sync += flushing.eq(Mux(flushing, ~count.last, i.p.last))
        return m
