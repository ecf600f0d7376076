"""Following a puncturing pattern. A short one is a one-hot ring, and a long one a table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.arithmetic import lowest_one
from ecc_hdl.gateware.core import bits_for, register, wire, words
from ecc_hdl.gateware.memory.store import rom
from ecc_hdl.models.convolutional import Convolutional

_LONGEST_RING = 32
"""In columns."""


def sent_in_beats(code: Convolutional, steps: int) -> gf2.Bits:
    """Which outputs are sent: a row for each beat of so many steps, until the pattern repeats."""
    beats = len(code.kept) // math.gcd(len(code.kept), steps)
    return code.sent(beats * steps).reshape(beats, -1)


def sent_lanes(
    m: Module, code: Convolutional, step: Value, restart: Value, steps: int = 1
) -> Value:
    """The mask of the outputs that are sent of a beat of so many steps.

    A `step` with `restart` is a frame's last.
    """
    masks = gf2.to_ints(sent_in_beats(code, steps))
    return wire(m, "sent", _walk(m, masks, steps * code.lanes, step, restart))


def scheduled(
    m: Module,
    columns: Mapping[str, Sequence[int]],
    step: Value,
    restart: Value,
    name: str = "route",
) -> list[Value]:
    """Numbers that go through their columns together, a row a `step`."""
    widths = [bits_for(int(max(column))) for column in columns.values()]
    lows = [0, *accumulate(widths)]
    entries = [
        sum(int(number) << low for number, low in zip(row, lows, strict=False))
        for row in zip(*columns.values(), strict=True)
    ]
    m.submodules[name] = part = Module()
    entry = wire(part, "entry", _walk(part, entries, lows[-1], step, restart))
    spans = zip(columns, pairwise(lows), strict=True)
    return [wire(m, column, entry[low:high]) for column, (low, high) in spans]


def switched(
    m: Module,
    routes: Sequence[Sequence[int | None]],
    sources: Sequence[Value],
    step: Value,
    restart: Value,
) -> list[Value]:
    """In phase p, output j is `sources[routes[p][j]]`, or zero for None."""
    columns = list(zip(*routes, strict=True))
    choices = [
        sorted(set(column), key=lambda source: -1 if source is None else source)
        for column in columns
    ]
    picks = {
        f"pick{j}": [options.index(source) for source in column]
        for j, (column, options) in enumerate(zip(columns, choices, strict=True))
    }
    nothing = Const(0, len(sources[0]))
    outputs = Cat(
        Array(nothing if source is None else sources[source] for source in options)[pick]
        for options, pick in zip(choices, scheduled(m, picks, step, restart), strict=True)
    )
    return words(wire(m, "routed", outputs), len(nothing))


def sent_values(m: Module, code: Convolutional, step: Value, restart: Value) -> tuple[Value, Value]:
    """Walks the values that are sent: each one's lane, one-hot, and whether it closes its step."""
    lanes = code.lanes
    if len(code.kept) <= _LONGEST_RING:
        slots = [
            1 << lane | (mask >> lane == 1) << lanes
            for mask in code.kept
            for lane in gf2.set_bits(mask)
        ]
        slot = _ring(m, slots, lanes + 1, step, restart)
        return wire(m, "lane", slot[:lanes]), wire(m, "closes", slot[lanes])
    done = register("done", lanes, "The lanes of this step that have had their turn.")
    closed = Signal(name="closed")
    due = wire(m, "due", sent_lanes(m, code, closed, restart) & ~done)
    lane = wire(m, "lane", lowest_one(due))
    closes = wire(m, "closes", due == lane)
    m.d.comb += closed.eq(step & (closes | restart))
    with m.If(step):
        m.d.sync += done.eq(Mux(closed, 0, done | lane))
    return lane, closes


def _walk(m: Module, entries: Sequence[int], width: int, step: Value, restart: Value) -> Value:
    return (_ring if len(entries) <= _LONGEST_RING else _table)(m, entries, width, step, restart)


def _ring(m: Module, entries: Sequence[int], width: int, step: Value, restart: Value) -> Value:
    slot = register("slot", len(entries), "One-hot: the place in the pattern.", reset=1)
    with m.If(step):
        m.d.sync += slot.eq(Mux(restart, 1, slot.rotate_left(1)))
    return Cat(
        Cat(slot[place] for place in gf2.set_bits(places)).any()
        for places in gf2.transpose(entries, width)
    )


def _table(m: Module, entries: Sequence[int], width: int, step: Value, restart: Value) -> Value:
    """The table is read two columns ahead, so the first two are constants."""
    column = register("column", bits_for(len(entries) - 1), "The step's place in the pattern.")
    entry = register("mask", width, "That column of the pattern.", reset=entries[0])
    fresh = register("fresh", note="This is a frame's first step.", reset=1)
    ahead = rom(m, "pattern", [*entries[2:], *entries[:2]], column, step, note="The next column.")
    with m.If(step):
        m.d.sync += [
            column.eq(Mux(restart | (column == len(entries) - 1), 0, column + 1)),
            entry.eq(Mux(restart, entries[0], Mux(fresh, entries[1], ahead))),
            fresh.eq(restart),
        ]
    return entry
