"""The self-test's counters, in block RAM, where they take a quarter of the cells."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl.gateware.core import bits_for, delayed, register, wire
from ecc_hdl.gateware.memory.store import Store

_BYTES = 16


class Counters(wiring.Component):
    """Four counters of 32 bits. Their bytes come round one a clock, lowest first, without end.

    | Port | Is |
    |---|---|
    | `events` | A bit for each counter, which adds one. It shows within two rounds. |
    | `byte` | The byte that is passing. |
    | `place` | Its number, from 0 to 15. |
    """

    events: Signal
    byte: Signal
    place: Signal

    def __init__(self) -> None:
        super().__init__({"events": In(4), "byte": Out(8), "place": Out(4)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        store = Store(m, "counts", 8, _BYTES)
        place = register("place_now", 4, reset=_BYTES - 1)
        coming = register("coming", 4, "The byte that the memory gives.")
        stale = register("stale", note="The first round, in which the memory is unknown.", reset=1)
        upcoming = wire(m, "upcoming", coming + 1, width=4)
        m.d.sync += [coming.eq(upcoming), place.eq(coming), stale.eq(stale & ~coming.all())]

        # Events wait in small counters until their own lowest byte comes round.
        lowest, waiting = wire(m, "lowest", coming[:2] == 0), []
        for index, event in enumerate(self.events):
            waiting.append(count := register(f"waiting{index}", bits_for(_BYTES)))
            m.d.sync += count.eq(Mux(coming == 4 * index, event, count + event))
        due = Cat(waiting).word_select(coming[2:], bits_for(_BYTES))
        old = delayed(m, "old", Mux(stale, 0, store.read(upcoming)))
        added = register("added", bits_for(_BYTES), "Events, or the carry from the byte below.")
        total = wire(m, "total", old + added)
        m.d.sync += added.eq(Mux(lowest, due, total[8]))
        store.write(place, total[:8])
        m.d.comb += [self.byte.eq(old), self.place.eq(place)]
        return m
