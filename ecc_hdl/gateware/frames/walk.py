"""Going through the slots of a RAM in any order, from a short table if the order is regular."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError
from ecc_hdl.gateware.core import bits_for, latched, register, wire
from ecc_hdl.gateware.frames.grid import Placement
from ecc_hdl.gateware.pipeline import Pipeline, Stage, Staged, registers
from ecc_hdl.gateware.stream.modes import by_mode
from ecc_hdl.gateware.stream.ports import Flow

MAX_RUNS = 2**17
_FEW_RUNS = 256
"""Runs are much alike, so this many make little logic."""
LATENCY = 4
"""Clocks from a job to its first step."""


class Table:
    """A ROM of records, with a part for each of a core's codes. A part is its fields' columns."""

    def __init__(self, parts: Sequence[Mapping[str, Sequence[int] | Bits]], few: int = 64) -> None:
        """So `few` entries are not worth a block RAM."""
        self._few = few
        columns = {key: [int(each) for part in parts for each in part[key]] for key in parts[0]}
        widths = {key: max(column).bit_length() for key, column in columns.items()}
        self.layout = data.StructLayout(widths)
        shifted = (np.array(columns[key], object) << field.offset for key, field in self.layout)
        self._entries: list[int] = np.sum(list(shifted), axis=0).tolist()
        ends = list(accumulate(len(next(iter(part.values()))) for part in parts))
        self.firsts, self.lasts = [0, *ends[:-1]], [end - 1 for end in ends]
        self.address_bits = bits_for(ends[-1] - 1)

    def read(
        self,
        m: Module,
        stage: Stage,
        name: str,
        address: Value,
        note: str,
        when: Value | None = None,
        held: bool = False,
    ) -> Staged:
        """The record, which is there two stages later, or three if it is `held` as by `rom`.

        It is zero unless `when` is set in the stage before.
        """
        style = {"rom_style": "block" if len(self._entries) > self._few else "logic"}
        about = f"The ROM's next {name}."
        entry = stage.rom(f"{name}s", self._entries, address, about, held, **style)
        word = entry.stage[entry]
        word = word if when is None else Mux(when, word, 0)
        word = wire(m, f"next_{name}", word, width=self.layout.size)
        return entry.stage.register(name, self.layout(word), note, reset=when is not None)


class Route:
    """For each code, some steps, as runs that go round a few rows and then on to the next slot."""

    def __init__(self, steps: Sequence[Placement], marks: Sequence[Bits] | None = None) -> None:
        """`marks` has a bit for each step, which goes with it."""
        marks = marks or [np.zeros(len(each.word), bool) for each in steps]
        runs = [_runs(*pair) for pair in zip(steps, marks, strict=True)]
        if (count := sum(len(each["row"]) for each in runs)) > MAX_RUNS:
            raise UsageError(
                f"the order of this code's bits needs a table of {count:,} entries, and a core "
                f"takes {MAX_RUNS:,}"
            )
        self.table, self.marked = Table(runs, _FEW_RUNS), any(each.any() for each in marks)
        self.rows = max(each.words for each in steps)
        self.slots = max(int(each.lane.max()) + 1 for each in steps)


def _runs(steps: Placement, marks: Bits) -> dict[str, Bits]:
    row, slot, first, span = steps
    ahead = first + span - 1 - row
    expected = np.where(ahead, row + 1, first), slot + (ahead == 0), first, span, marks
    pairs = zip(expected, (*steps, marks), strict=True)
    follows = np.all([before[:-1] == after[1:] for before, after in pairs], axis=0)
    starts = np.flatnonzero(np.append(True, ~follows))
    more = np.diff(starts, append=len(row)) - 1
    return {
        "row": row[starts],
        "slot": slot[starts],
        "ahead": ahead[starts] * (more > 0),
        "back": (span[starts] - 1) * (more > 0),
        "more": more,
        "mark": marks[starts],
    }


class Step(NamedTuple):
    """Its taker drives `ready`."""

    valid: Value
    ready: Signal
    row: Value
    slot: Value
    mark: Value
    last: Value
    """Of its job."""
    job: Flow
    """The fields that the job came with."""


def walk(parent: Module, name: str, route: Route, jobs: Flow) -> Step:
    """For each job, the steps of the code that its `id` names. Jobs follow with no gap.

    | Stage | Does |
    |---|---|
    | ask | Counts through the code's runs. |
    | fetch | Waits for the ROM. |
    | offer | Holds the next run, while the one before is walked. |
    """
    parent.submodules[name] = m = Module()
    table, room, ready = route.table, Signal(name="room"), Signal(name="stepping")
    ask, _, offer = Pipeline(m, "runs", ["ask", "fetch", "offer"], enable=room).stages
    busy = register("busy", note="A job's runs are being read.")
    index = register("index", table.address_bits, "The run to read.", reset=None)
    job = latched(m, "job", jobs.payload, jobs.ready, "What the job came with.")
    final = index == by_mode(m, "last_run", jobs.like(busy, job).id, table.lasts)
    m.d.comb += jobs.ready.eq(~busy | room & final)
    with m.If(jobs.ready):
        m.d.sync += [busy.eq(jobs.valid), index.eq(by_mode(m, "first_run", jobs.id, table.firsts))]
    with m.Elif(room):
        m.d.sync += index.eq(index + 1)
    note = (
        "A run: its first row and slot; the rows ahead until it goes back, and how far it does; "
        "its steps after the first; its mark."
    )
    coming = offer[table.read(m, ask, "run", index, note)]
    offered = offer[ask.valid("valid", busy)]

    walking = register("walking", note="There is a step.")
    ends = register("ends", note="The step is its run's last.", reset=None)
    free = wire(m, "free", ~walking | ends & ready, "The next run can start.")
    m.d.comb += room.eq(~offered | free)
    widths = {key: field.width for key, field in table.layout}
    widths |= {"row": (route.rows - 1).bit_length(), "slot": (route.slots - 1).bit_length()}
    note = "The run, as it stands at this step."
    run: Any = registers("step", data.StructLayout(widths), note, reset=None)
    wraps = wire(m, "wraps", run.ahead == 0, "The next step goes back, and on to the next slot.")
    back = wire(m, "back", run.back, width=len(run.row))
    stride = wire(m, "stride", Mux(wraps, -back, 1), "To the next row.", width=len(back))
    with m.If(free):
        m.d.sync += [run[key].eq(coming[key]) for key in widths]
        m.d.sync += [walking.eq(offered), ends.eq(coming.more == 0)]
    with m.Elif(ready):
        m.d.sync += [run.more.eq(run.more - 1), ends.eq(run.more == 1)]
        m.d.sync += run.ahead.eq(Mux(wraps, run.back, run.ahead - 1))
        m.d.sync += run.row.eq(run.row + stride)
        m.d.sync += run.slot.eq(run.slot + wraps)
    note = "The run is its job's last."
    closing = latched(m, "closing", offer[ask.put("final", final, note)], free, note)
    note = "What the run's job came with."
    job = latched(m, "step_job", offer[ask.put("job", job, note)], free, note)
    last = wire(m, "last", ends & closing)
    return Step(walking, ready, run.row, run.slot, run.mark, last, jobs.like(walking, job))
