"""A UART, 8N1, with SLIP framing."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl.board.protocol import END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE
from ecc_hdl.gateware.core import bits_for, register


class FrameReceiver(wiring.Component):
    """Pulses `valid` with each byte of a frame, and `end` after it."""

    rx: Signal
    data: Signal
    valid: Signal
    end: Signal

    def __init__(self, divisor: int) -> None:
        super().__init__({"rx": In(1), "data": Out(8), "valid": Out(1), "end": Out(1)})
        self._divisor = divisor

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        line = register("line", 2, "Two stages, since rx is asynchronous.", reset=0b11)
        m.d.sync += line.eq(Cat(self.rx, line[0]))
        timer, left = register("timer", bits_for(self._divisor)), register("left", 4)
        byte, arrived, escaped = register("shifted", 8), register("arrived"), register("escaped")
        m.d.sync += arrived.eq(0)
        with m.If(left == 0):
            m.d.sync += [timer.eq(self._divisor // 2 - 1), left.eq(Mux(line[1], 0, 10))]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif(left == 1):
            m.d.sync += [left.eq(0), arrived.eq(line[1])]
        with m.Else():
            glitch = (left == 10) & line[1]
            m.d.sync += [timer.eq(self._divisor - 1), left.eq(Mux(glitch, 0, left - 1))]
            m.d.sync += byte.eq(Cat(byte[1:], line[1]))

        m.d.sync += [
            self.end.eq(arrived & (byte == END)),
            self.valid.eq(arrived & (byte != END) & (byte != ESCAPE)),
            self.data.eq(Mux(escaped, Mux(byte == ESCAPED_END, END, ESCAPE), byte)),
        ]
        with m.If(arrived):
            m.d.sync += escaped.eq(byte == ESCAPE)
        return m


class FrameSender(wiring.Component):
    """Sends each frame of a stream of bytes, with a delimiter before and after."""

    i: Any
    tx: Signal

    def __init__(self, divisor: int) -> None:
        super().__init__({"i": In(beats(8)), "tx": Out(1)})
        self._divisor = divisor

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i = self.i
        shifter = register("shifter", 9, reset=0x1FF)
        timer, left = register("timer", bits_for(self._divisor)), register("left", 4)
        opened, escaped, closing = register("opened"), register("escaped"), register("closing")
        special = (i.p.data == END) | (i.p.data == ESCAPE)
        m.d.comb += self.tx.eq(shifter[0])

        def transmit(byte: Any) -> None:
            m.d.sync += [
                shifter.eq(Cat(Const(0, 1), byte)),
                left.eq(9),
                timer.eq(self._divisor - 1),
            ]

        with m.If(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif(left != 0):
            m.d.sync += [shifter.eq(Cat(shifter[1:], Const(1, 1))), left.eq(left - 1)]
            m.d.sync += timer.eq(self._divisor - 1)
        with m.Elif(closing | i.valid & ~opened):
            transmit(Const(END, 8))
            m.d.sync += [opened.eq(~closing), closing.eq(0)]
        with m.Elif(i.valid & special & ~escaped):
            transmit(Const(ESCAPE, 8))
            m.d.sync += escaped.eq(1)
        with m.Elif(i.valid):
            transmit(Mux(escaped, Mux(i.p.data == END, ESCAPED_END, ESCAPED_ESCAPE), i.p.data))
            m.d.comb += i.ready.eq(1)
            m.d.sync += [escaped.eq(0), closing.eq(i.p.last)]
        return m
