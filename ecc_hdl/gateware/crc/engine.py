"""The CRC engine."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from ecc_hdl.errors import check_range
from ecc_hdl.gateware.core import Core, Datasheet, register
from ecc_hdl.gateware.xor import Levels, XorStyle
from ecc_hdl.models.crc import Crc

MAX_WIDTH = 1024


class CrcEngine(Core):
    """Takes a word on each clock with `valid` set. A clock later, `crc` covers it."""

    code: Crc
    start: Signal
    valid: Signal
    data: Signal
    crc: Signal
    match: Signal

    def __init__(self, code: Crc, *, width: int = 8, xor: XorStyle | None = None) -> None:
        self.width = check_range("the width", width, 1, MAX_WIDTH)
        self.code, self._xor = code, xor
        super().__init__(
            {
                "start": In(1),
                "valid": In(1),
                "data": In(width),
                "crc": Out(code.width),
                "match": Out(1),
            }
        )
        self.datasheet = Datasheet(
            summary="A CRC engine.",
            bit_order=code.describe_order(width),
            latency=1,
            bits_per_clock=width,
            throughput_note=f"{width} bit{'s' * (width > 1)} a clock, packets back to back.",
            ports={
                "start": "begins a packet, alone or with its first word",
                "valid": "take data",
                "crc": "of the packet so far, with refout and xorout applied",
                "match": "the packet so far ends in its own CRC",
            },
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        code, levels = self.code, Levels(m, self._xor)
        empty = code.finish(code.init)
        state = register("state", code.width, "The register holds the finished CRC.", reset=empty)
        rows, invert = code.step_equations(self.width)
        current = levels.close("current", Mux(self.start, empty, state), 1)
        arrivals = [1] * code.width + [0] * self.width
        following = levels.xor(
            "sum", Cat(current, self.data), rows, invert=invert, arrivals=arrivals
        )
        with m.If(self.valid):
            m.d.sync += state.eq(following)
        with m.Elif(self.start):
            m.d.sync += state.eq(empty)
        m.d.comb += [self.crc.eq(state), self.match.eq(state == code.finish(code.residue()))]
        return m
