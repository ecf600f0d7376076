"""The syndrome calculator: error detection alone."""

from __future__ import annotations

from typing import Any

import numpy as np
from amaranth import Const, Module, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.cyclic.encoder import SERIAL_ORDER
from ecc_hdl.gateware.lfsr.shift import advance
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.gateware.stream.framer import Framer, framed
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.gateware.stream.variable import OpenFramer
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.cyclic.code import CyclicCode
from ecc_hdl.models.lfsr.registers import InternalDivider
from ecc_hdl.models.stream import Format, Stream


def divide_blocks(m: Module, framer: Framer | OpenFramer, divider: InternalDivider) -> Value:
    """The remainder of each block, valid with its last beat."""
    cells = register("loading", divider.size, "The remainder of the block that is coming in.")
    following = wire(
        m, "loading_next", advance(Levels(m), "divide", divider, cells, framer.o.p.data)
    )
    with m.If(framer.step):
        m.d.sync += cells.eq(following)
        with m.If(framer.o.p.last):
            m.d.sync += cells.eq(0)
    return following


def send_syndromes(m: Module, framer: Framer | OpenFramer, generator: int, o: Any) -> None:
    syndrome = divide_blocks(m, framer, InternalDivider(generator))
    offer = framer.o.valid & framer.o.p.last
    room = send(m, o, offer, data=syndrome, error=syndrome.any() | framer.misframed)
    m.d.comb += [framer.o.ready.eq(room | ~framer.o.p.last), o.p.last.eq(Const(1))]


def describe_syndromes(code: CyclicCode) -> Datasheet:
    return Datasheet(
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
            "m_axis_tuser": "the syndrome is not zero, or the block was misframed",
        },
    )


def remainders(code: CyclicCode, frames: Stream) -> Stream:
    """Of rows in the order sent, which may be short. Those that are not zero are flagged."""
    words = np.pad(frames.values[:, ::-1], [(0, 0), (0, code.n - frames.values.shape[1])])
    out = Stream.of(np.array(gf2.to_ints(code.syndrome(words.astype(np.uint8))), object)[:, None])
    return out._replace(flags=out.values > 0)


class SyndromeCalculator(StreamCore):
    """Takes blocks at a bit a clock and sends one beat for each: its remainder, and `error`."""

    code: CyclicCode
    decodes, widens_its_output = True, False

    def __init__(self, code: CyclicCode) -> None:
        super().__init__(code, Format(code.n), Format(1, code.r, flag="error"))
        self.datasheet = describe_syndromes(code)

    def reference(self, frames: Stream) -> Stream:
        return remainders(self.code, frames)

    def build(self) -> Module:
        m = Module()
        send_syndromes(m, framed(m, self), self.code.generator, self.o)
        return m
