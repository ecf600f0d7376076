"""Puncturing and depuncturing, as stream stages. The pattern starts again with each frame."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.convolutional.base import STEP_ORDER
from ecc_hdl.gateware.core import Datasheet, check_soft_bits, latched, register, wire
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.models.convolutional import Convolutional
from ecc_hdl.models.stream import Format, Stream


class _Pattern:
    """Walks the values that are sent. `lane` is one-hot, and `closes` marks a step's last value."""

    def __init__(self, m: Module, code: Convolutional) -> None:
        slots = [(lane, mask >> lane == 1) for mask in code.kept for lane in gf2.set_bits(mask)]
        self._m, self._slot = (
            m,
            register("slot", len(slots), "One-hot: the place in the pattern.", reset=1),
        )

        def among(chosen: list[int]) -> Value:
            return Cat(self._slot[i] for i in chosen).any()

        lanes = [
            among([i for i, (lane, _) in enumerate(slots) if lane == j]) for j in range(code.lanes)
        ]
        self.lane = wire(m, "lane", Cat(lanes))
        self.closes = wire(m, "closes", among([i for i, (_, closes) in enumerate(slots) if closes]))

    def advance(self, step: Value, restart: Value) -> None:
        with self._m.If(step):
            self._m.d.sync += self._slot.eq(Mux(restart, 1, self._slot.rotate_left(1)))


def _datasheet(code: Convolutional, summary: str, latency: int, ports: dict[str, str]) -> Datasheet:
    return Datasheet(
        summary=summary,
        bit_order=STEP_ORDER,
        latency=latency,
        bits_per_clock=float(code.rate),
        throughput_note="a value of the channel each clock.",
        ports=ports,
    )


class Puncturer(StreamCore):
    code: Convolutional

    def __init__(self, code: Convolutional) -> None:
        super().__init__(code, Format(None, group=code.lanes), Format(None))
        ports = {"s_axis_tdata": "a step, from the encoder", "m_axis_tdata": "a bit to send"}
        self.datasheet = _datasheet(
            code, "Sends the bits of each step that are kept, one a beat.", 2, ports
        )

    def reference(self, frames: Stream) -> Stream:
        sent = self.code.sent(frames.values.shape[1] // self.code.lanes)
        return Stream.of(frames.values[:, sent.ravel()])

    def build(self) -> Module:
        m = Module()
        i, pattern = self.i, _Pattern(m, self.code)
        full, free = (
            register("full", note="A step is held, and its bits are being sent."),
            Signal(name="free"),
        )
        with m.If(free):
            m.d.sync += full.eq(i.valid)
        final = latched(m, "step_last", i.p.last, free, "That step is its frame's last.")
        last = wire(m, "ending", final & pattern.closes)
        bit = (latched(m, "step", i.p.data, free, "The step's bits.") & pattern.lane).any()
        room = send(m, self.o, full, data=bit, last=last)
        m.d.comb += [free.eq(~full | room & pattern.closes), i.ready.eq(free)]
        pattern.advance(full & room, last)
        return m


class Depuncturer(StreamCore):
    """A frame that ends within a step has the rest of that step filled with zeros."""

    code: Convolutional

    def __init__(self, code: Convolutional, *, soft_bits: int = 3) -> None:
        self.soft_bits = check_soft_bits(soft_bits)
        values = Format(None, soft=soft_bits if soft_bits > 1 else 0)
        super().__init__(code, values, replace(values, group=code.lanes))
        value = "a hard decision" if soft_bits == 1 else "a signed soft value"
        ports = {"s_axis_tdata": value, "m_axis_tdata": "a step, for the decoder"}
        summary = "Gathers values into steps, with zeros for those that were not sent."
        self.datasheet = _datasheet(code, summary, code.kept[0].bit_count(), ports)

    def reference(self, frames: Stream) -> Stream:
        count, lanes = frames.values.shape[1], self.code.lanes
        places = np.flatnonzero(self.code.sent(count))[:count]
        steps = np.zeros(
            (len(frames.values), (places[-1] // lanes + 1) * lanes), frames.values.dtype
        )
        steps[:, places] = frames.values
        return Stream.of(steps)

    def build(self) -> Module:
        m = Module()
        i, pattern, lanes = self.i, _Pattern(m, self.code), self.code.lanes
        earlier = register("earlier", lanes * self.soft_bits, "This step's values so far.")
        placed = Cat(
            Mux(pattern.lane[j], i.p.data, earlier.word_select(j, self.soft_bits))
            for j in range(lanes)
        )
        gathered, whole = wire(m, "gathered", placed), wire(m, "whole", pattern.closes | i.p.last)
        step = Signal(name="step")
        room = send(m, self.o, i.valid & whole, data=gathered, last=i.p.last)
        m.d.comb += [i.ready.eq(room), step.eq(i.valid & room)]
        with m.If(step):
            m.d.sync += earlier.eq(Mux(whole, 0, gathered))
        pattern.advance(step, i.p.last)
        return m
