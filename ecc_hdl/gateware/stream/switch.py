"""Several codes in one core, whatever they are: each frame goes to the unit that has its code."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

from amaranth import Cat, Module, Mux, Signal, Value

from ecc_hdl.algebra.gf2 import ones
from ecc_hdl.gateware.core import latched, register, wire
from ecc_hdl.gateware.stream.buffers import queued, skidded
from ecc_hdl.gateware.stream.cores import Shell, StreamCore
from ecc_hdl.gateware.stream.join import adapted
from ecc_hdl.gateware.stream.modes import by_mode
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.gateware.stream.sets import Plural
from ecc_hdl.models.code import Code
from ecc_hdl.models.stream import Stream

_FRAMES_INSIDE = 16
_STAGES = 6
"""Clocks that it adds to a unit's latency, at most."""


class _Way(Shell):
    """What a unit does with one code's frames, behind the switch."""

    def __init__(self, unit: StreamCore, code: Code) -> None:
        super().__init__(unit, code, unit.takes, unit.gives)
        sheet = unit.datasheet
        self.datasheet = replace(sheet, latency_spread=sheet.latency_spread + _STAGES)

    def reference(self, frames: Stream) -> Stream:
        return self.inner.reference(frames)

    def clocks(self, symbols_in: int, symbols_out: int) -> int:
        """Short frames are held up by the few that can be inside at once."""
        least = -(-self.datasheet.worst_latency // (_FRAMES_INSIDE // 2))
        return max(self.inner.clocks(symbols_in, symbols_out), least)


class Switch(Plural):
    """The ids of the frames inside wait in a queue, so frames leave in the order that they came.

    Codes that need just the same logic may share a unit.
    """

    def __init__(self, codes: Sequence[Code], units: Sequence[StreamCore]) -> None:
        """`units` has one for each code."""
        self._units = list({id(unit): unit for unit in units}.values())
        self._unit_of = [self._units.index(unit) for unit in units]
        summary = units[0].datasheet.summary
        if self._units[1:]:
            summary = f"{len(self._units)} cores side by side. The first is this: {summary}"
        super().__init__([*map(_Way, units, codes)], summary)

    def build(self) -> Module:
        m, count = Module(), len(self._units)
        flow, hot = Flow.of(self.i), [1 << unit for unit in self._unit_of]
        first = register("first", note="The beat is its frame's first.", reset=1)
        mode = Mux(first, flow.id, latched(m, "id", flow.id, first, "The frame's code."))
        note = "The id of each frame that is inside."
        ids = queued(m, "ids", _FRAMES_INSIDE, flow.id, flow.moves & first, note=note)
        with m.If(flow.moves):
            m.d.sync += first.eq(flow.last)
        flow = replace(flow.gated(m, ~first | ~ids.nearly_full), id=wire(m, "mode", mode))
        # Two stages give a frame's id the time to reach the output before the quickest unit does.
        flow = skidded(m, "taken", registered(m, "early", flow))
        entering = by_mode(m, "entering", flow.id, hot)

        oldest = Flow(ids.filled, ids.out)
        m.d.comb += ids.pop.eq(oldest.moves)
        leaving = by_mode(m, "leaving", ids.out, hot)
        oldest = registered(m, "oldest", replace(oldest, data=leaving, id=ids.out))
        readies, results = [], []
        for index, unit in enumerate(self._units):
            m.submodules[f"way{index}" if count > 1 else "way"] = way = Module()
            own = replace(flow, valid=flow.valid & entering[index], ready=Signal(name="ready"))
            readies.append(own.ready & entering[index])
            if unit.takes.symbols:
                own = adapted(way, own, self.takes, unit.takes)
            result = own.through(way, "unit", unit).gated(way, oldest.valid & oldest.data[index])
            results.append(result)
        m.d.comb += flow.ready.eq(Cat(readies).any())

        def chosen(name: str, width: int, absent: int = 0) -> Value:
            values = (getattr(result, name) for result in results)
            pairs = zip(oldest.data, values, strict=True)
            picks = (
                Mux(on | (count == 1), value if len(value) else absent, 0) for on, value in pairs
            )
            return wire(m, f"chosen_{name}", reduce(or_, picks), width=width)[:width]

        widths = self.gives.fields
        out = Flow(
            Cat(result.valid for result in results).any(),
            chosen("data", widths["data"]),
            chosen("flag", widths.get(self.gives.flag, 0)),
            chosen("errors", self.gives.count_bits),
            last=chosen("last", 1),
            keep=chosen("keep", widths.get("keep", 0), ones(self.gives.lanes)),
            id=oldest.id,
        )
        m.d.comb += [result.ready.eq(out.ready) for result in results]
        m.d.comb += oldest.ready.eq(out.moves & out.last)
        skidded(m, "given", out).into(m, self.o)
        return m
