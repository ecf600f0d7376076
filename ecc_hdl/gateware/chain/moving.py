"""Interleavers, width converters and the other steps that only move symbols. None leaves a gap."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.chain.context import COUNT_BITS, Context
from ecc_hdl.gateware.core import bits_for, register, words
from ecc_hdl.gateware.memory.cycle import cycle
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.pipeline import Pipeline
from ecc_hdl.gateware.stream.buffers import PingPong, read_out
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.gearbox import Gather, Scatter
from ecc_hdl.gateware.stream.lanes import by_lane, in_step, lanes_of, merged, side_by_side, spread
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.gateware.stream.reorder import reordered
from ecc_hdl.models.chain.steps import Delay, Mask, Resize, Select, Split, Translate


def select(m: Module, step: Select, source: Flow, context: Context) -> Flow:
    if context.lanes > 1:
        return reordered(m, source, context.lanes, step.size, step.table)
    out = source.through(m, "banks", PingPong(source.form(symbols=step.size), step.table))
    return replace(out, last=source.last)


def delay(m: Module, step: Delay, source: Flow, context: Context) -> Flow:
    """With several lanes, each has some of the branches, and a ring of its own."""
    lanes, period = context.lanes, len(step.offsets)
    beats = -(-period // lanes)

    def one_lane(m: Module, lane: int, way: Flow) -> Flow:
        offsets = by_lane(step.offsets, lanes, 0)[lane]
        own = tuple(offset * beats // period for offset in offsets)
        return _ring(m, Delay(own, step.skip * beats // period), way)

    return in_step(m, source, lanes_of(source, lanes), one_lane)


def _ring(m: Module, step: Delay, source: Flow) -> Flow:
    """One ring of symbols, read at each branch's distance behind the newest.

    | Stage | Does |
    |---|---|
    | store | Writes the symbol, and finds where its branch reads. |
    | read | Hands that to `read_out`. Before the ring has filled that far, the word is blank. |
    """
    most, room = max(*step.offsets, step.skip), Signal(name="room")
    bits = bits_for(most + 2)
    note = "How far behind the newest symbol this branch reads."
    known, offset = cycle(m, "offsets", step.offsets, source.moves, note)
    newest = register("newest", bits, "Where the next symbol is written.")
    age = register("age", bits_for(most), f"Symbols since reset; stops at {most}.")
    m.d.comb += source.ready.eq(room & known)
    with m.If(source.moves):
        m.d.sync += [newest.eq(newest + 1), age.eq(age + (age != most))]
    store, read = Pipeline(m, "ring", ["store", "read"], enable=room).stages
    due = source.moves & (age >= step.skip) if step.skip else source.moves
    wanted = store.valid("wanted", due, "A symbol is to be read.")
    address = read[store.put("address", (newest - offset)[:bits], "Where its branch reads.")]
    note = "The ring has not filled that far."
    blank = Const(0, 1) if step.skip else read[store.put("too_early", offset > age, note)]
    ring = Store(m, "symbols", len(source.payload), 2**bits, note="A ring of the latest symbols.")
    ring.write(newest, source.payload, source.moves)
    return read_out(m, source, ring, room, read[wanted], address, blank)


def mask(m: Module, step: Mask, source: Flow, context: Context) -> Flow:
    def one_lane(m: Module, lane: int, way: Flow) -> Flow:
        masks = by_lane(step.pattern, context.lanes, 0)[lane]
        known, pattern = cycle(m, "pattern", masks, way.moves, "The next symbol's mask.")
        masked = (way.data ^ pattern)[: len(way.data)]
        return registered(m, "masked", replace(way.gated(m, known), data=masked))

    return in_step(m, source, lanes_of(source, context.lanes), one_lane)


def resize(m: Module, step: Resize, source: Flow, context: Context) -> Flow:
    def turned(flow: Flow) -> Flow:
        lanes = words(flow.data, step.bits)
        return flow if step.low_first else replace(flow, data=Cat(reversed(lanes)))

    if context.lanes > 1 and step.split:
        wide = lanes_of(source, context.lanes // step.count)
        pieces = (replace(turned(each), last=Const(1)) for each in wide)
        out = [spread(each, step.count, step.count, early=True) for each in pieces]
        return replace(side_by_side(source.valid, out), ready=source.ready)
    if context.lanes > 1:
        groups = (
            merged(each, step.count) for each in lanes_of(source, context.lanes // step.count)
        )
        out = [replace(turned(each), errors=each.errors[:COUNT_BITS]) for each in groups]
        return registered(m, "joined", replace(side_by_side(source.valid, out), ready=source.ready))
    if step.split:
        form = source.form(symbols=step.count, bits=step.bits, lanes=step.count)
        serial = turned(source).through(m, "scatter", Scatter(form, step.count))
    else:
        form = source.form(symbols=step.count, count_bits=COUNT_BITS if len(source.errors) else 0)
        serial = turned(source.through(m, "gather", Gather(form, step.count)))
    return replace(serial, last=source.last)


def translate(m: Module, step: Translate, source: Flow, context: Context) -> Flow:
    table = dict(step.entries)
    return registered(
        m,
        "symbol",
        replace(source, data=lookup(m, "found", source.data, table, bits_for(max(table.values())))),
    )


def split(m: Module, step: Split, source: Flow, context: Context) -> Flow:
    """The rest waits in a buffer for the head, which takes longer."""
    arrived = Counter(
        m, "arrived", step.head + step.rest, source.moves, "Symbols of this frame so far."
    )
    in_head = arrived.below("in_head", step.head, "The symbol goes through the head's steps.")
    ways = [source.like(source.valid & chosen, source.payload) for chosen in (in_head, ~in_head)]
    m.d.comb += source.ready.eq(Mux(in_head, ways[0].ready, ways[1].ready))
    m.submodules.head, m.submodules.rest = parts = Module(), Module()
    head = context.build(parts[0], step.steps, ways[0], context)
    passing = replace(ways[1], data=ways[1].data[-1]) if step.soft else ways[1]
    tail = select(parts[1], Select(tuple(range(step.rest)), step.rest), passing, context)
    moves = Signal(name="moves")
    left = Counter(m, "left", step.result + step.rest, moves, "Symbols of this frame sent.")
    from_head = left.below("from_head", step.result, "The next comes from the head's steps.")

    def either(name: str) -> Value:
        a, b = getattr(head, name), getattr(tail, name)
        return Mux(from_head, a, b)[: max(len(a), len(b))]

    out = Flow(either("valid"), either("data"), either("flag"), either("errors"))
    m.d.comb += [
        moves.eq(out.moves),
        head.ready.eq(out.ready & from_head),
        tail.ready.eq(out.ready & ~from_head),
    ]
    return registered(m, "joined", out)
