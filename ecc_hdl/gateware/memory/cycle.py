"""A table that is read in order, over and over."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.gateware.core import bits_for, latched, register, wire
from ecc_hdl.gateware.memory.store import rom
from ecc_hdl.gateware.stream.counters import Counter


def _row_length(values: Sequence[int]) -> int | None:
    """If the values lie in rows, with one stride within a row and another between rows."""
    strides = np.diff(values)
    row = 1 + int(np.argmax(np.append(strides != strides[:1], True)))
    rows = np.resize(strides[:row], len(strides))
    return row if row > 1 and len(values) % row == 0 and (strides == rows).all() else None


def _counted(
    m: Module, name: str, values: Sequence[int], row: int, taken: Value, note: str
) -> Value:
    entry = register(f"{name}_entry", bits_for(max(values)), note, reset=values[0])
    column = Counter(m, f"{name}_column", row, taken, "The entry's place in its row.")
    rows = Counter(m, f"{name}_row", len(values) // row, taken & column.last, "The entry's row.")
    within, between = (
        (values[place % len(values)] - values[place - 1]) % 2 ** len(entry) for place in (1, row)
    )
    following = wire(
        m, f"{name}_following", entry + Mux(column.last, between, within), width=len(entry)
    )
    with m.If(taken):
        m.d.sync += entry.eq(Mux(column.last & rows.last, values[0], following))
    return entry


def cycle(
    m: Module, name: str, values: Sequence[int], taken: Value, note: str = "The table's next entry."
) -> tuple[Value, Value]:
    """A table, over and over: whether an entry is there, and the entry.

    A regular one, like a block interleaver's, needs no ROM. The `note` is the entry's.
    """
    if row := _row_length(values):
        return Const(1, 1), _counted(m, name, values, row, taken, note)
    filled = register(
        f"{name}_filled",
        2,
        "After reset, bit 0 says that the ROM has answered, and bit 1 that the entry is there.",
    )
    fetch = wire(m, f"{name}_fetch", taken | ~filled[1])
    with m.If(fetch):
        m.d.sync += filled.eq(Cat(1, filled[0]))
    index = Counter(
        m, f"{name}_index", len(values), fetch, "The entry to fetch from the ROM."
    ).value
    entry = rom(m, f"{name}_table", values, index, fetch)
    return filled[1], latched(m, f"{name}_entry", entry, fetch, note)
