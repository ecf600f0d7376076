"""The RAM in which the layered decoder keeps each visit's messages until the next iteration."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Mux, Value

from ecc_hdl.gateware.core import bits_for, register, words
from ecc_hdl.gateware.frames.lanes import picked
from ecc_hdl.gateware.memory.store import Store, in_blocks, rows_of_folded
from ecc_hdl.gateware.pipeline import Stage, Staged


class Messages:
    """They lie in the order of the schedule, so a counter gives each port's address.

    Synthesis would build a deep RAM from banks, and choose among them in the clock that reads.
    Block RAM is too slow for that if the banks lie far apart. So a `spread` RAM has its banks side
    by side in a row, and a register for all of that.
    """

    def __init__(self, m: Module, width: int, visits: int, running: Value, spread: bool) -> None:
        self._m, self._width, self._visits, self._running = m, width, visits, running
        rows = min(visits, rows_of_folded(visits, width)) if spread else visits
        self._row_bits, self._banks = bits_for(rows - 1), -(-visits // rows)
        note = "Each visit's latest messages from its rows."
        note += f" A row has {self._banks} banks; the first is lowest." * (self._banks > 1)
        self._store = Store(m, "messages", self._banks * width, rows, note=note, **in_blocks(width))

    def read(self, due: Stage, queued: Staged, visit: Staged) -> Staged:
        """The visit's messages of an iteration ago, as they are `due`."""
        m, (*_, early, late, pick) = self._m, due.pipe.stages[: due.index]
        ask = early if self._banks > 1 else late
        address = self._count("recalled", ask[queued] & ask[visit].live, ask[visit])
        kept = pick[ask.read("kept", self._store, address[: self._row_bits])]
        if self._banks > 1:
            bank = pick[ask.put("bank", address[self._row_bits :], "The bank that has them.")]
            kept = picked(m, "kept", words(kept, self._width), bank)
        old = Mux(pick[visit].fresh, 0, kept)
        return pick.register("old", old, "The visit's messages of an iteration ago.")

    def write(self, early: Stage, live: Staged, visit: Staged, new: Staged) -> None:
        """In the stage after `early`, which finds the place."""
        address, write = self._count("written", early[live], early[visit]), early.next
        row, bank = address[: self._row_bits], address[self._row_bits :]
        hot = Cat(early[live] & (bank == i) for i in range(self._banks))
        enables = early.register("banks", hot, "One-hot: the bank to write.", reset=True)
        place = early.register("row", row, "The row to write.")
        self._store.write_part(write[place], write[new], write[enables])

    def _count(self, name: str, live: Value, visit: Any) -> Value:
        note = "The address of a visit's messages, which lie in the order of the schedule."
        count = register(name, bits_for(self._visits - 1), note, reset=None)
        restart = ~self._running | live & visit.closes
        self._m.d.sync += count.eq(Mux(restart, 0, count + live))
        return count
