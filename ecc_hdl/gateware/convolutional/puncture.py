"""Puncturing and depuncturing, as stream stages. The pattern starts again with each frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from amaranth import Cat, Module, Mux, Signal

from ecc_hdl.gateware.convolutional.base import STEP_ORDER
from ecc_hdl.gateware.convolutional.pattern import sent_values
from ecc_hdl.gateware.core import Datasheet, check_soft_bits, latched, register, wire
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.models.convolutional import Convolutional
from ecc_hdl.models.stream import Format, Stream


def _datasheet(code: Convolutional, summary: str, latency: int, ports: dict[str, str]) -> Datasheet:
    return Datasheet(
        summary=summary,
        bit_order=STEP_ORDER,
        latency=latency,
        bits_per_clock=float(code.rate),
        throughput_note="a value of the channel each clock.",
        ports=ports,
    )


class _Stage(StreamCore):
    code: Convolutional

    @property
    def awkward_lengths(self) -> Sequence[int]:
        """The long frame goes through the whole pattern, whether it counts steps or values."""
        long, *others = super().awkward_lengths
        return max(long, sum(map(int.bit_count, self.code.kept)) + 5), *others


class Puncturer(_Stage):
    def __init__(self, code: Convolutional, lanes: int = 1) -> None:
        super().__init__(code, Format(None, 1, lanes, code.lanes), Format(None, 1, lanes))
        ports = {"s_axis_tdata": "a step, from the encoder", "m_axis_tdata": "a bit to send"}
        self.datasheet = _datasheet(code, "Sends the bits of each step that are kept.", 2, ports)

    def reference(self, frames: Stream) -> Stream:
        sent = self.code.sent(frames.values.shape[1] // self.code.lanes)
        return Stream.of(frames.values[:, sent.ravel()])

    def build(self) -> Module:
        m = Module()
        i, moves, last = self.i, Signal(name="moves"), Signal(name="ending")
        lane, closes = sent_values(m, self.code, moves, last)
        full, free = (
            register("full", note="A step is held, and its bits are being sent."),
            Signal(name="free"),
        )
        with m.If(free):
            m.d.sync += full.eq(i.valid)
        final = latched(m, "step_last", i.p.last, free, "That step is its frame's last.")
        bit = (latched(m, "step", i.p.data, free, "The step's bits.") & lane).any()
        room = send(m, self.o, full, data=bit, last=last)
        m.d.comb += [free.eq(~full | room & closes), i.ready.eq(free)]
        m.d.comb += [moves.eq(full & room), last.eq(final & closes)]
        return m


class Depuncturer(_Stage):
    """A frame that ends within a step has the rest of that step filled with zeros."""

    def __init__(
        self, code: Convolutional, lanes: int = 1, *, soft_bits: int | None = None
    ) -> None:
        soft_bits = code.usual_soft_bits if soft_bits is None else soft_bits
        self.soft_bits = check_soft_bits(soft_bits)
        values = Format(None, lanes=lanes, soft=soft_bits if soft_bits > 1 else 0)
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
        i, lanes, step = self.i, self.code.lanes, Signal(name="step")
        lane, closes = sent_values(m, self.code, step, i.p.last)
        earlier = register("earlier", lanes * self.soft_bits, "This step's values so far.")
        placed = Cat(
            Mux(lane[j], i.p.data, earlier.word_select(j, self.soft_bits)) for j in range(lanes)
        )
        gathered, whole = wire(m, "gathered", placed), wire(m, "whole", closes | i.p.last)
        room = send(m, self.o, i.valid & whole, data=gathered, last=i.p.last)
        m.d.comb += [i.ready.eq(room), step.eq(i.valid & room)]
        with m.If(step):
            m.d.sync += earlier.eq(Mux(whole, 0, gathered))
        return m
