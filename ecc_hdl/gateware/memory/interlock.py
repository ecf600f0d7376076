"""When a request to the `ram` must wait, because its word is about to change.

Both kinds take the address of a request, and whether it needs the stored word. `ahead` has the
address of each slot before it, nearest first. `stores` says which of those will be written.
"""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import latched, register, wire

_SAME = "Bit i: the request i + 1 places ahead is for the same word."


def at_once(
    m: Module,
    moving: Signal,
    address: Value,
    ahead: Sequence[Value],
    needs: Value,
    stores: Sequence[Value],
) -> Value:
    """All is of the clock of the fetch, and the wait is as short as it can be.

    Drives `moving`, and returns the comparisons.
    """
    same = wire(m, "same", Cat(address == other for other in ahead), _SAME)
    clash = needs & (same & Cat(stores)).any()
    m.d.comb += moving.eq(~wire(m, "waiting", clash, "Its word is about to change."))
    return same


def in_advance(
    m: Module,
    moving: Signal,
    address: Value,
    ahead: Sequence[Value],
    needs: Value,
    stores: Sequence[Value],
) -> Value:
    """The addresses are of two clocks before the fetch, and the rest of one clock before.

    So `moving` is a register. A wait lasts until every slot ahead is empty. Returns the
    comparisons, as of the fetch.
    """
    same = latched(m, "same", Cat(address == other for other in ahead), moving, _SAME)
    clash = wire(m, "clash", needs & (same & Cat(stores)).any(), "Its word is about to change.")
    note = "A bit is set for each clock of this wait."
    waited = register("waited", len(ahead) - 1, note, reset=None)
    go = register("moving", note="Low while the request at fetch waits.", reset=1)
    m.d.sync += [waited.eq(Mux(go, 0, Cat(1, waited[:-1]))), go.eq(Mux(go, ~clash, waited[-1]))]
    m.d.comb += moving.eq(go)
    return latched(m, "same_at_fetch", same, moving, _SAME)
