"""The self-test's counters, in block RAM, where they take a quarter of the cells."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Signal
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
        # A byte is asked for, comes a clock later, and is added to and written a clock after that.
        asked = register("asked", 4, reset=1)
        stale = register("stale", note="The first round, in which the memory is unknown.", reset=1)
        m.d.sync += [asked.eq(asked + 1), stale.eq(stale & asked.any())]
        m.d.comb += self.byte.eq(delayed(m, "old", Mux(stale, 0, store.read(asked))))
        m.d.comb += self.place.eq(asked - 2)

        # Events wait in small counters until their own lowest byte comes.
        waiting = [register(f"waiting{index}", bits_for(_BYTES)) for index in range(4)]
        for index, count in enumerate(waiting):
            event = self.events[index]
            m.d.sync += count.eq(Mux(asked == 4 * index + 1, event, count + event))
        due = Mux(asked[3], *(Mux(asked[2], waiting[i + 1], waiting[i]) for i in (2, 0)))
        added = register("added", len(due), "Events, or the carry from the byte below.")
        total = wire(m, "total", self.byte + added)
        m.d.sync += added.eq(Mux(asked[:2] == 1, due, total[8]))
        store.write(self.place, total[:8])
        return m
