"""Puncturing and depuncturing, with a beat of the channel in every clock.

A frame starts on a new beat, so where each value goes is known in advance. That repeats after no
more beats than the pattern has values, whatever the width.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal

from ecc_hdl.gateware.convolutional.base import step_order
from ecc_hdl.gateware.convolutional.pattern import scheduled, switched
from ecc_hdl.gateware.convolutional.puncture import Depuncturer, Puncturer
from ecc_hdl.gateware.core import latched, register, wire, words
from ecc_hdl.gateware.stream.cores import StreamCore, describe_lanes
from ecc_hdl.gateware.stream.packer import Packer, only_kept
from ecc_hdl.gateware.stream.ports import Flow, registered, send
from ecc_hdl.models.convolutional import Convolutional


def _places(code: Convolutional, lanes: int) -> list[list[int]]:
    """For each beat of the channel until all repeats: its values' places among all the outputs.

    Each beat is followed by the place of the next one's first value.
    """
    period, values = len(code.kept), sum(map(int.bit_count, code.kept))
    repeats = lanes // math.gcd(lanes, period, values)
    sent = np.flatnonzero(code.sent(repeats * period + 1)).tolist()
    return [sent[first : first + lanes + 1] for first in range(0, repeats * values, lanes)]


def _widened(core: StreamCore, lanes: int, latency: int, spread: int) -> None:
    sheet = core.datasheet
    core.datasheet = replace(
        sheet,
        bit_order=step_order(lanes),
        latency=Packer.latency + latency,
        latency_spread=spread,
        bits_per_clock=sheet.bits_per_clock * lanes,
        throughput_note="a beat of the channel each clock, with no gap between frames.",
        ports=describe_lanes(core, sheet.ports),
    )


class WidePuncturer(Puncturer):
    """A beat out is made while the beat in that has its last bit is there, and the one before."""

    skips_null_lanes = True

    def __init__(self, code: Convolutional, lanes: int) -> None:
        super().__init__(code, lanes)
        _widened(self, lanes, 2, 0)

    def build(self) -> Module:
        m, lanes, outputs = Module(), self.takes.lanes, self.code.lanes
        i = registered(m, "steps", Flow.of(self.i).through(m, "packer", Packer(self.takes)))
        draining = register("draining", note="The frame is in, and one more beat is to leave.")
        data = Cat(latched(m, "earlier", i.data, i.moves, "The beat before."), i.data)
        note = "Its lanes that are kept."
        both = Cat(latched(m, "earlier_keep", i.keep, i.moves, note), Mux(draining, 0, i.keep))
        keep = wire(m, "window_keep", both)
        window = [Cat(data[place], keep[place // outputs]) for place in range(len(data))]

        size, routes, advances = len(i.data), [], []
        places = _places(self.code, lanes)
        for beat, following in zip(places, [*places[1:], None], strict=True):
            present = beat[lanes - 1] // size
            advances.append(following is None or following[lanes - 1] // size > present)
            near = [place - (present - 1) * size for place in beat]
            routes.append([place if place < len(window) else None for place in near])
        step, last = Signal(name="step"), Signal(name="ending")
        *bits, ahead = switched(m, routes, window, step, last)
        [advancing] = scheduled(m, {"advancing": advances}, step, last, name="pace")

        kept = wire(m, "kept", Cat(bit[1] for bit in bits))
        valid, more = draining | i.valid, wire(m, "more", ~draining & (~i.last | ahead[1]))
        room = send(m, self.o, valid, data=Cat(bit[0] for bit in bits) & kept, last=last, keep=kept)
        m.d.comb += [step.eq(valid & room), last.eq(~more)]
        m.d.comb += i.ready.eq(room & ~draining & (advancing | last))
        with m.If(step):
            m.d.sync += draining.eq(i.last & advancing & more)
        return m


class WideDepuncturer(Depuncturer):
    """A beat in touches no more steps than a beat out has, so each of its steps has its own lane.

    The first of them may finish one beat out while the rest start the next.
    """

    skips_null_lanes = True

    def __init__(self, code: Convolutional, lanes: int, *, soft_bits: int | None = None) -> None:
        super().__init__(code, lanes, soft_bits=soft_bits)
        _widened(self, lanes, 2, code.lanes)
        note = " One whose first beat already gives a beat out may wait a clock."
        self.datasheet = replace(
            self.datasheet, throughput_note=self.datasheet.throughput_note + note
        )

    def clocks(self, symbols_in: int, symbols_out: int) -> int:
        lanes = self.takes.lanes
        at_once = symbols_in <= lanes or self.code.sent(lanes).sum() == lanes
        return super().clocks(symbols_in, symbols_out) + at_once

    def build(self) -> Module:
        m, lanes, outputs = Module(), self.takes.lanes, self.code.lanes
        i = Flow.of(self.i).through(m, "packer", Packer(self.takes))
        values = words(wire(m, "values", only_kept(i.data, i.keep)), self.soft_bits)
        size, routes = lanes * outputs, []
        pace: dict[str, list[int]] = {"completing": [], "spilling": []}
        for *beat, ahead in _places(self.code, lanes):
            lane_of = {place % size: lane for lane, place in enumerate(beat)}
            routes.append([lane_of.get(slot) for slot in range(size)])
            spilt = {place % size // outputs for place in beat if place // size > beat[0] // size}
            pace["completing"].append(ahead // size > beat[0] // size)
            pace["spilling"].append(sum(1 << step for step in spilt))
        marked = [Cat(value, i.keep[lane]) for lane, value in enumerate(values)]
        slots = switched(m, routes, marked, i.moves, i.last)
        completing, spilling = scheduled(m, pace, i.moves, i.last, name="pace")
        present = words(wire(m, "filled", Cat(slot[-1] for slot in slots)), outputs)
        placed = replace(
            i,
            data=Cat(slot[:-1] for slot in slots),
            keep=Cat(step.any() for step in present),
            flag=completing,
            erased=Cat(spilling, Const(0, lanes))[:lanes],
        )
        self._gather(m, registered(m, "placed", placed))
        return m

    def _gather(self, m: Module, i: Flow) -> None:
        """With its flag, a beat completes one out. Its erased steps belong to the next."""
        earlier = register("earlier", len(i.data), "The values so far of the next beat out.")
        earlier_keep = register("earlier_keep", len(i.keep), "The steps that those belong to.")
        draining = register("draining", note="Those end their frame, and are to leave.")
        own, spilt = wire(m, "own", i.keep & ~i.erased), wire(m, "spilt", i.keep & i.erased)
        sends, spills = wire(m, "sends", i.flag | i.last), wire(m, "spills", spilt.any())
        data = Mux(draining, earlier, earlier | only_kept(i.data, own))
        keep = Mux(draining, earlier_keep, earlier_keep | own)
        last = draining | i.last & ~spills
        room = send(m, self.o, draining | i.valid & sends, data=data, keep=keep, last=last)
        m.d.comb += i.ready.eq(room & ~(draining & sends))
        with m.If(room & draining):
            m.d.sync += [draining.eq(0), earlier.eq(Mux(i.moves, i.data, 0))]
            m.d.sync += earlier_keep.eq(Mux(i.moves, i.keep, 0))
        with m.Elif(i.moves):
            m.d.sync += [draining.eq(i.last & spills), earlier_keep.eq(Mux(sends, spilt, keep))]
            m.d.sync += earlier.eq(Mux(sends, only_kept(i.data, spilt), data))
