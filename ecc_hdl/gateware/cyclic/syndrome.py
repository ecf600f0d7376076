"""The syndrome calculator: error detection alone."""

from __future__ import annotations

from amaranth import Const, Module, Value

from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.cyclic.encoder import SERIAL_ORDER
from ecc_hdl.gateware.lfsr.shift import advance
from ecc_hdl.gateware.stream.ports import Framer, StreamCore, beats, send
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.cyclic.code import CyclicCode
from ecc_hdl.models.lfsr.registers import InternalDivider


def divide_blocks(m: Module, framer: Framer, divider: InternalDivider) -> Value:
    """The remainder of each block, valid with its last beat."""
    cells = register("loading", divider.size, "The remainder of the block that is coming in.")
    following = wire(m, "loading_next", advance(Levels(m), "divide", divider, cells, framer.data))
    with m.If(framer.step):
        m.d.sync += cells.eq(following)
        with m.If(framer.last):
            m.d.sync += cells.eq(0)
    return following


class SyndromeCalculator(StreamCore):
    """Takes blocks at a bit a clock and sends one beat for each: its remainder, and `error`."""

    code: CyclicCode

    def __init__(self, code: CyclicCode) -> None:
        super().__init__(beats(1), beats(code.r, error=1))
        self.code = code
        self.datasheet = Datasheet(
            summary="Divides each block by the generator. It detects errors and corrects none.",
            bit_order=f"{SERIAL_ORDER} Bit i of the syndrome is the coefficient of x^i.",
            latency=code.n,
            latency_note="from a block's first beat to its syndrome.",
            bits_per_clock=code.k / code.n,
            throughput_note=f"a block every {code.n} clocks, with no gap between them.",
            ports={
                "s_axis_tdata": f"the received block, {code.n} beats",
                "m_axis_tdata": "the syndrome, one beat a block",
                "m_axis_tlast": "always set",
                "m_axis_tuser": "the syndrome is not zero, or the block's tlast was misplaced",
            },
        )

    def build(self) -> Module:
        m = Module()
        framer = Framer(m, self.i, self.code.n)
        syndrome = divide_blocks(m, framer, InternalDivider(self.code.generator))
        room = send(
            m,
            self.o,
            framer.valid & framer.last,
            data=syndrome,
            error=syndrome.any() | framer.misframed,
        )
        m.d.comb += [framer.ready.eq(room | ~framer.last), self.o.p.last.eq(Const(1))]
        return m
