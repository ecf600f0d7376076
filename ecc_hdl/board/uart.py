"""A UART, 8N1, with SLIP framing."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl.board.protocol import END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE
from ecc_hdl.gateware.core import bits_for, register, wire
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.ports import Flow, signature
from ecc_hdl.models.stream import Format


class FrameReceiver(wiring.Component):
    """Reads `rx`. Pulses `valid` with each byte of a frame on `data`, and `end` after the frame."""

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
        busy, timer = register("busy"), register("timer", bits_for(self._divisor - 1))
        m.d.sync += timer.eq(Mux(busy & (timer != self._divisor - 1), timer + 1, 0))
        sample = wire(m, "sample", timer == self._divisor // 2 - 1, "The middle of a bit.")
        started = register("started", note="The start bit is over.")
        count = Counter(m, "count", 9, sample & started)
        byte, arrived, escaped = register("shifted", 8), register("arrived"), register("escaped")
        m.d.sync += arrived.eq(sample & count.last & line[1])
        with m.If(~busy):
            m.d.sync += busy.eq(~line[1])
        with m.Elif(sample):
            # A start bit that has gone by its middle was a glitch.
            going = Mux(started, ~count.last, ~line[1])
            m.d.sync += [busy.eq(going), started.eq(going)]
        with m.If(sample & ~count.last):
            m.d.sync += byte.eq(Cat(byte[1:], line[1]))

        m.d.sync += [
            self.end.eq(arrived & (byte == END)),
            self.valid.eq(arrived & (byte != END) & (byte != ESCAPE)),
        ]
        with m.If(arrived):
            m.d.sync += escaped.eq(byte == ESCAPE)
            # The two escaped bytes differ in their lowest bit.
            m.d.sync += byte.eq(Mux(escaped, Mux(byte[0], ESCAPE, END), byte))
        m.d.comb += self.data.eq(byte)
        return m


class FrameSender(wiring.Component):
    """Sends each frame of the bytes on `i`, with a delimiter before and after.

    A bit goes out on each pulse of `baud`. A byte is taken only once it has been sent.
    """

    i: Any
    baud: Signal
    tx: Signal

    def __init__(self) -> None:
        super().__init__({"i": In(signature(Format(None, 8))), "baud": In(1), "tx": Out(1)})
        vars(self.i).update(format=Format(None, 8), whole_bytes=None)

    def elaborate(self, platform: Any) -> Module:
        m, i = Module(), Flow.of(self.i)
        opened, escaped, closing = register("opened"), register("escaped"), register("closing")
        line = register("line", reset=1)
        m.d.comb += self.tx.eq(line)
        sending = wire(m, "sending", self.baud & (i.valid | closing))
        count = Counter(m, "count", 10, sending)

        def bit_of(byte: Value | int) -> Value:
            framed = Cat(Const(0, 1), Const(byte, 8) if isinstance(byte, int) else byte, Const(1))
            return framed.bit_select(count.value, 1)

        special = wire(m, "special", (i.data == END) | (i.data == ESCAPE))
        # The two special bytes differ in their lowest bit.
        second = Mux(i.data[0], bit_of(ESCAPED_ESCAPE), bit_of(ESCAPED_END))
        content = Mux(special, Mux(escaped, second, bit_of(ESCAPE)), bit_of(i.data))
        with m.If(sending):
            m.d.sync += line.eq(Mux(opened, content, bit_of(END)))
        with m.If(sending & count.last):
            with m.If(~opened):
                m.d.sync += [opened.eq(~closing), closing.eq(0)]
            with m.Elif(special & ~escaped):
                m.d.sync += escaped.eq(1)
            with m.Else():
                m.d.comb += i.ready.eq(1)
                m.d.sync += [escaped.eq(0), opened.eq(~i.last), closing.eq(i.last)]
        return m
