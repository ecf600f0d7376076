"""Sending a block in the order of a table, at several symbols a clock."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from amaranth import Cat, Module

from ecc_hdl.gateware.core import bits_for, wire
from ecc_hdl.gateware.memory.cycle import cycle
from ecc_hdl.gateware.stream.buffers import PingPong
from ecc_hdl.gateware.stream.lanes import by_lane, in_step, lanes_of
from ecc_hdl.gateware.stream.ports import Flow, registered


def reordered(m: Module, source: Flow, lanes: int, size: int, table: Sequence[int]) -> Flow:
    """Symbol j of a block is symbol `table[j]` of the `size` that came in, or zero for -1.

    Each block starts on a new beat. Each lane out has its own copy of the lanes that it ever reads,
    so any table goes at a beat a clock.
    """
    symbols, tables = lanes_of(source, lanes), by_lane(table, lanes, -1)
    stored = [sorted({place % lanes for place in own if place >= 0}) or [0] for own in tables]

    def one_lane(m: Module, lane: int, way: Flow) -> Flow:
        places, own = tables[lane], stored[lane]
        banks = PingPong(way.form(symbols=-(-size // lanes)), [at // lanes for at in places])
        beat = way.through(m, "banks", banks)
        symbol = beat.data
        if own[1:]:
            picks = [own.index(at % lanes) if at >= 0 else 0 for at in places]
            known, pick = cycle(m, "pick", picks, beat.moves, "Which of the stored lanes is next.")
            beat = beat.gated(m, known)
            symbol = symbol.word_select(pick[: bits_for(len(own) - 1)], len(symbols[0].payload))
            symbol = wire(m, "symbol", symbol)
        return registered(
            m, "picked", replace(symbols[0].like(beat.valid, symbol), ready=beat.ready)
        )

    ways = [Flow(source.valid, Cat(symbols[lane].payload for lane in own)) for own in stored]
    return in_step(m, source, ways, one_lane)
