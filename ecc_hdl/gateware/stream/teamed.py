"""A core that needs each frame whole, at any width: copies of it take frames in turn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from amaranth import Module

from ecc_hdl.gateware.stream.cores import Shell, StreamCore, describe_lanes, order_inside
from ecc_hdl.gateware.stream.packer import Packer
from ecc_hdl.gateware.stream.ports import Flow
from ecc_hdl.gateware.stream.team import Team
from ecc_hdl.models.stream import Stream


class Teamed(Shell):
    """`make` gives a core of one lane, whose frames have any length up to its `longest`."""

    skips_null_lanes = True

    def __init__(self, make: Callable[[], StreamCore], lanes: int) -> None:
        inner = make()
        assert inner.longest
        beats = -(-inner.longest // lanes)
        self._count = -(-(inner.clocks(inner.longest, inner.longest) + lanes) // beats)
        self._team = team = Team([inner, *(make() for _ in range(1, self._count))], lanes, beats)
        super().__init__(inner, inner.code, team.takes, team.gives)
        sheet = inner.datasheet
        self.datasheet = replace(
            sheet,
            summary=f"{sheet.summary} There are {self._count} of these, which take frames in turn.",
            bit_order=order_inside(lanes, sheet),
            latency=sheet.latency + Packer.latency + Team.latency,
            latency_spread=sheet.latency_spread + 2 * lanes,
            bits_per_clock=inner.longest / beats,
            throughput_note=f"a beat a clock, in frames of {inner.longest}. Each of the "
            f"{self._count} takes {sheet.throughput_note}",
            ports=describe_lanes(self, sheet.ports),
        )

    def reference(self, frames: Stream) -> Stream:
        return self.inner.reference(frames)

    def clocks(self, symbols_in: int, symbols_out: int) -> int:
        work = self.inner.clocks(symbols_in, symbols_out) + -symbols_out % self.gives.lanes
        return max(self.takes.beats_for(symbols_in), -(-work // self._count))

    def build(self) -> Module:
        m = Module()
        packed = Flow.of(self.i).through(m, "packer", Packer(self.takes))
        packed.through(m, "team", self._team).into(m, self.o)
        return m
