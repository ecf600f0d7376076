"""The streams between steps. They have no `last`: every step counts its own frames."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import bits_for, latched, register, wire
from ecc_hdl.gateware.memory.store import Store, rom
from ecc_hdl.gateware.stream.ports import Counter
from ecc_hdl.models.chain.steps import Step

COUNT_BITS = 12
_NONE = Const(0, 0)


@dataclass
class Flow:
    """Its taker drives `ready`. `flag` and `errors` are empty until a decoder makes them."""

    valid: Value
    data: Value
    flag: Value = field(default_factory=lambda: _NONE)
    errors: Value = field(default_factory=lambda: _NONE)
    ready: Signal = field(default_factory=lambda: Signal(name="ready"))

    @property
    def moves(self) -> Value:
        return self.valid & self.ready

    @property
    def payload(self) -> Value:
        return Cat(self.data, self.flag, self.errors)

    def like(self, valid: Value, payload: Value) -> Flow:
        flag, errors = len(self.data), len(self.data) + len(self.flag)
        return Flow(valid, payload[:flag], payload[flag:errors], payload[errors:])


@dataclass
class Context:
    core: Callable[..., Any]
    """Makes a code's core, from its kind and options."""
    build: Callable[[Module, Sequence[Step], Flow, Context], Flow]
    lost: Signal = field(default_factory=lambda: Signal(name="frames_lost"))
    """Pulsed by a search for frames that has gone on too long."""


def registered(m: Module, name: str, offer: Flow, room: Value | None = None) -> Flow:
    """A register stage. Stages that are given one `room` move together."""
    valid = register(f"{name}_valid")
    payload = register(name, len(offer.payload), reset=None)
    out = offer.like(valid, payload)
    if room is None:
        m.d.comb += offer.ready.eq(~valid | out.ready)
    with m.If(offer.ready if room is None else room):
        m.d.sync += [valid.eq(offer.valid), payload.eq(offer.payload)]
    return out


def cushioned(m: Module, name: str, offer: Flow) -> Flow:
    """A register stage whose `ready` is a register too, so that no path crosses it either way."""
    spare_valid = register(f"{name}_spare_valid")
    spare = latched(m, f"{name}_spare", offer.payload, ~spare_valid)
    oldest = offer.like(spare_valid | offer.valid, Mux(spare_valid, spare, offer.payload))
    m.d.comb += offer.ready.eq(~spare_valid)
    m.d.sync += spare_valid.eq(oldest.valid & ~oldest.ready)
    return registered(m, name, oldest)


def _row_length(values: Sequence[int]) -> int | None:
    """If the values lie in rows, with one stride within a row and another between rows."""
    strides = np.diff(values)
    row = 1 + int(np.argmax(np.append(strides != strides[:1], True)))
    rows = np.resize(strides[:row], len(strides))
    return row if row > 1 and len(values) % row == 0 and (strides == rows).all() else None


def _counted(m: Module, name: str, values: Sequence[int], row: int, taken: Value) -> Value:
    entry = register(f"{name}_entry", bits_for(max(values)), reset=values[0])
    column = Counter(m, f"{name}_column", row, taken)
    rows = Counter(m, f"{name}_row", len(values) // row, taken & column.last)
    within, between = (
        (values[place % len(values)] - values[place - 1]) % 2 ** len(entry) for place in (1, row)
    )
    following = wire(
        m, f"{name}_following", entry + Mux(column.last, between, within), width=len(entry)
    )
    with m.If(taken):
        m.d.sync += entry.eq(Mux(column.last & rows.last, values[0], following))
    return entry


def cycle(m: Module, name: str, values: Sequence[int], taken: Value) -> tuple[Value, Value]:
    """A table, over and over: whether an entry is there, and the entry.

    A regular one, like a block interleaver's, needs no ROM.
    """
    if row := _row_length(values):
        return Const(1, 1), _counted(m, name, values, row, taken)
    filled = register(f"{name}_filled", 2)
    fetch = wire(m, f"{name}_fetch", taken | ~filled[1])
    with m.If(fetch):
        m.d.sync += filled.eq(Cat(1, filled[0]))
    index = Counter(m, f"{name}_index", len(values), fetch).value
    entry = rom(m, f"{name}_table", values, index, fetch)
    return filled[1], latched(m, f"{name}_entry", entry, fetch)


def ram(
    m: Module,
    address_bits: int,
    source: Flow,
    write_address: Value,
    read_address: Value,
    read: Value,
) -> Value:
    """Stores each beat of the source. Returns the word read, a `read` later."""
    store = Store(m, "symbols", len(source.payload), 2**address_bits)
    store.write(write_address, source.payload, source.moves)
    return store.read(read_address, read)
