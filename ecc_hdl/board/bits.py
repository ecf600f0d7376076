"""Between words and single bits. The self-test moves a bit a clock, so it suits any codec."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl.gateware.core import register
from ecc_hdl.gateware.stream.counters import Counter


class Filter(wiring.Component):
    i: Any
    o: Any

    def __init__(self, i: Any, o: Any, **others: Any) -> None:
        super().__init__({"i": In(i), "o": Out(o), **others})


def join(m: Module, source: Any, sink: Any) -> None:
    """Connect the handshakes, `data` and `last` of two streams."""
    m.d.comb += [sink.valid.eq(source.valid), source.ready.eq(sink.ready)]
    m.d.comb += [sink.p.data.eq(source.p.data), sink.p.last.eq(source.p.last)]


class Gather(Filter):
    """Bits to words, earliest bit lowest. A frame's last word is filled with zeros."""

    def __init__(self, width: int) -> None:
        super().__init__(beats(1), beats(width))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o = self.i, self.o
        word, ended = register("word", len(o.p.data), reset=None), register("ended")
        step = ~o.valid & (i.valid | ended)
        count = Counter(m, "count", len(word), step)
        m.d.comb += [i.ready.eq(~o.valid & ~ended), o.p.data.eq(word), o.p.last.eq(ended)]
        with m.If(step):
            m.d.sync += word.eq(Cat(word[1:], i.p.data & ~ended))
            m.d.sync += [ended.eq(ended | i.p.last), o.valid.eq(count.last)]
        with m.Elif(o.valid & o.ready):
            m.d.sync += [ended.eq(0), o.valid.eq(0)]
        return m


class Scatter(Filter):
    """Words to bits, lowest first. `last_bits` of a frame's last word count; `side` is held."""

    side: Signal
    held: Signal

    def __init__(self, width: int, last_bits: Value | int, side_bits: int = 1) -> None:
        super().__init__(beats(width), beats(1), side=In(side_bits), held=Out(side_bits))
        self._last_bits = last_bits

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o = self.i, self.o
        width = len(i.p.data)
        word, final = register("word", width, reset=None), register("final_word")
        left = register("left", width.bit_length(), reset=None)
        m.d.comb += [i.ready.eq(~o.valid), o.p.data.eq(word[0]), o.p.last.eq(final & (left == 1))]
        with m.If(~o.valid):
            m.d.sync += [o.valid.eq(i.valid), word.eq(i.p.data), final.eq(i.p.last)]
            m.d.sync += [left.eq(width), self.held.eq(self.side)]
            with m.If(i.p.last):
                m.d.sync += left.eq(self._last_bits)
        with m.Elif(o.ready):
            m.d.sync += [
                o.valid.eq(left != 1),
                word.eq(Cat(word[1:], Const(0, 1))),
                left.eq(left - 1),
            ]
        return m
