"""The gearbox from any layout to any other, which is as fast as the slower of the two."""

from __future__ import annotations

import math
from dataclasses import replace

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.arithmetic import count_ones
from ecc_hdl.gateware.core import bits_for, register, wire, words
from ecc_hdl.gateware.stream.buffers import skidded
from ecc_hdl.gateware.stream.lanes import Layout, lanes_of, named, side_by_side
from ecc_hdl.gateware.stream.packer import only_kept
from ecc_hdl.gateware.stream.ports import Flow, registered


def alike(source: Layout, sink: Layout) -> bool:
    """Whether a flow needs no gearbox between them."""
    if not sink.runs:
        return source.lanes == sink.lanes and source.counts in ([], [sink.lanes])
    return (source.lanes, source.counts) == (sink.lanes, sink.counts)


def relaid(
    m: Module, name: str, flow: Flow, source: Layout, sink: Layout, *, slack: int = 0
) -> Flow:
    """Through a relay, if one is needed."""
    if not alike(source, sink):
        m.submodules[name] = part = Module()
        whole = sink if sink.runs else Layout(sink.lanes, (sink.lanes,))
        flow = relay(part, flow, source, whole, slack=slack)
    if not sink.runs and not len(flow.keep):
        flow = replace(flow, keep=Const(2**sink.lanes - 1))
    return flow


def relay(
    m: Module,
    flow: Flow,
    source: Layout,
    sink: Layout,
    slip: Value | None = None,
    *,
    slack: int = 0,
) -> Flow:
    """A row of symbols, which leave from the bottom and join at the top. None waits for later ones.

    With `slip`, the beat that comes in loses its last symbol. With `slack`, so many more beats
    can wait, to ride out partial ones.
    """
    symbols = lanes_of(named(m, "in", flow), source.lanes)
    fixed = source.runs and slip is None
    unit = math.gcd(source.lanes, sink.lanes, *source.counts, *sink.counts) if fixed else 1
    size, coming, going = len(symbols[0].payload) * unit, source.lanes // unit, sink.lanes // unit
    # With so many slots, neither side waits for the other although `ready` is a register's.
    slots = coming + going + min(coming, going) - 1
    slots += slack * going * (source.counts != [source.lanes])

    count = source.at_hand(m, "in", flow.moves) if source.runs else count_ones(m, "kept", flow.keep)
    beat = Flow(flow.valid, Cat(symbol.payload for symbol in symbols), ready=flow.ready)
    beat = registered(
        m,
        "taken",
        replace(beat, errors=_units(count, source, unit) - (0 if slip is None else slip)),
    )
    level = register("level", bits_for(slots), f"Slots in use. Each holds {unit} of the symbols.")
    row = register("row", slots * size, "The slots; the oldest is lowest.", reset=None)
    moves = Signal(name="moves")
    giving = sink.at_hand(m, "out", moves)
    leaving = _units(giving, sink, unit)
    m.d.comb += beat.ready.eq(level <= slots - coming)

    turned = _turned(m, words(beat.data, size), level, slots)
    joining = Cat(
        Mux(level > j, held, turned[j % coming]) for j, held in enumerate(words(row, size))
    )
    joined, rest = wire(m, "joined", joining), Value.cast(0)
    for each in sorted(set(sink.counts)):
        shifted = joined[each // unit * size :]
        rest = Mux(giving == each, shifted, rest) if each > min(sink.counts) else shifted
    m.d.sync += row.eq(Mux(moves, rest, joined))
    m.d.sync += level.eq(level + Mux(beat.moves, beat.errors, 0) - Mux(moves, leaving, 0))

    used = Cat(
        Const(1, 1) if lane < min(sink.counts) else giving > lane for lane in range(sink.lanes)
    )
    payloads = words(wire(m, "bottom", only_kept(row[: going * size], used)), size // unit)
    out = side_by_side(level >= leaving, [symbols[0].like(flow.valid, each) for each in payloads])
    m.d.comb += moves.eq(out.moves)
    return skidded(m, "given", out)


def _units(count: Value, layout: Layout, unit: int) -> Value:
    """A beat's count of symbols, in slots."""
    if unit == 1:
        return count
    first, *others = sorted(set(layout.counts))
    units: Value = Const(first // unit)
    for each in others:
        units = Mux(count == each, each // unit, units)
    return units


def _turned(m: Module, units: list[Value], level: Value, slots: int) -> list[Value]:
    """So that the first lies at `level`, modulo their number."""
    count = len(units)
    turn = level
    if count & count - 1:
        remainders = Array(Const(each % count, bits_for(count - 1)) for each in range(slots + 1))
        turn = wire(m, "turn", Value.cast(remainders[level]))
    for bit in range((count - 1).bit_length()):
        rotated = Cat(units[(j - 2**bit) % count] for j in range(count))
        units = words(wire(m, f"turned{bit}", Mux(turn[bit], rotated, Cat(units))), len(units[0]))
    return units
