"""The schedules of a decoder's codes as a ROM, and the counter that goes round one of them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from amaranth import Module, Mux, Value

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.gateware.core import register
from ecc_hdl.gateware.frames.grid import Grid
from ecc_hdl.gateware.frames.lanes import Masks, is_spread
from ecc_hdl.gateware.frames.walk import Table
from ecc_hdl.gateware.ldpc.schedule import Schedule
from ecc_hdl.gateware.pipeline import Stage, Staged
from ecc_hdl.gateware.stream.modes import by_mode, settled

_FIELDS = "queued", "live", "last", "closes", "late", "word", "turn", "mask"
_NOTE = (
    "A clock of the schedule. It is queued if it is part of a layer, and live if it is also a "
    "visit; it may be its layer's last, close the iteration, or be answered after the next has "
    "started; the word to visit, how far to turn that, and which of the layer's rows it has."
)


def fetching_stages(lanes: int) -> list[str]:
    """Those that lead up to an entry."""
    return ["count", "fetch", *["hold"] * is_spread(lanes)]


class Program:
    def __init__(self, schedules: Sequence[Schedule], grid: Grid) -> None:
        visits = [[(v, each.rows_of(v)) for v in each.visits] for each in schedules]
        self.masks = Masks(grid.lanes, (rows for own in visits for _, rows in own))
        self._spread = is_spread(grid.lanes)
        self.visits = max(map(len, visits))
        self.longest_layer = max(len(layer.visits) for each in schedules for layer in each.layers)
        self._table = Table([self._columns(each, grid) for each in schedules])

    def _columns(self, schedule: Schedule, grid: Grid) -> dict[str, Bits]:
        entries = np.zeros((schedule.period, len(_FIELDS)), int)
        for layer in schedule.layers:
            for clock, visit in enumerate(layer.visits, layer.start):
                marks = 1, bool(visit), clock == layer.end, clock == schedule.layers[-1].end
                entries[clock, :5] = *marks, schedule.is_late(layer, clock)
                if visit:
                    mask = self.masks.number(schedule.rows_of(visit))
                    entries[clock, 5:] = grid.address(visit.word), visit.turn, mask
        return dict(zip(_FIELDS, entries.T, strict=True))

    def run(self, m: Module, count: Stage, running: Value, mode: Value) -> tuple[Staged, Value]:
        """The entries, after the `fetching_stages`; and when `count` is at the last.

        `mode` must settle a clock before `running` is set.
        """
        table = self._table
        step = register("step", table.address_bits, "The place in the schedule.", reset=None)
        wraps = register("wraps", note="That is the last.", reset=None)
        note = "The place before the last of this code's schedule."
        nearly = settled(m, "nearly_over", mode, [last - 1 for last in table.lasts], note)
        first = by_mode(m, "first_step", mode, table.firsts)
        m.d.sync += step.eq(Mux(running & ~wraps, step + 1, first))
        m.d.sync += wraps.eq(running & (step == nearly))
        return table.read(m, count, "visit", step, _NOTE, held=self._spread), wraps
