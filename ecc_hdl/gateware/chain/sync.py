"""Steps that find their place in a stream."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.arithmetic import count_ones, opposite
from ecc_hdl.gateware.chain.context import Context
from ecc_hdl.gateware.core import NOTE, bits_for, register, wire, words
from ecc_hdl.gateware.lfsr.shift import advance_with_output
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.pipeline import Pipeline
from ecc_hdl.gateware.stream.buffers import Skid
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.chain.sync import Disperse, Hunt, Mark

_MISSES = 3
"""Markers in a row that must be missing before the lock is given up."""


def mark(m: Module, step: Mark, source: Flow, context: Context) -> Flow:
    moves = Signal(name="moves")
    place = Counter(
        m, "place", len(step.marker) + step.size, moves, "The place in the marked frame."
    )
    in_marker = place.below("in_marker", len(step.marker), "The symbol is part of the marker.")
    if step.remove:
        out = replace(source, valid=source.valid & ~in_marker, ready=Signal(name="ready"))
        m.d.comb += [source.ready.eq(out.ready | in_marker), moves.eq(source.moves)]
        return registered(m, "unmarked", out)
    index = place.value[: bits_for(len(step.marker) - 1)]
    symbol = lookup(m, "marker", index, dict(enumerate(step.marker)), len(source.data))
    # A marker waits for its frame.
    out = Flow(source.valid, Mux(in_marker, symbol, source.data))
    m.d.comb += [source.ready.eq(out.ready & ~in_marker), moves.eq(out.moves)]
    return registered(m, "marked", out)


def hunt(m: Module, step: Hunt, source: Flow, context: Context) -> Flow:
    """The first symbol of the window goes along with its verdict, so a frame is found as it is due.

    The stages move on with each symbol that comes in.

    | Stage | Does |
    |---|---|
    | compare | Counts the bits of each byte of the window that differ from the marker. |
    | add | Adds those counts. |
    | judge | Holds the sum against the limits. |
    | send | Keeps or seeks the lock, and passes frames on. |
    """
    size, period, moves = step.bits, step.period, wire(m, "moves", source.moves)
    pipe = Pipeline(m, "search", ["compare", "add", "judge", "send"], enable=moves)
    compare, add, judge, send = pipe.stages
    window = register(
        "window", size * len(source.data), "The symbols to match; the latest is lowest."
    )
    with m.If(moves):
        m.d.sync += window.eq(Cat(source.data, window))
    symbols = words(window, len(source.data))
    differences = wire(m, "differences", Cat(symbol[-1] for symbol in symbols) ^ step.marker)
    note = "How many bits of each byte of the window differ from the marker."
    counts = [
        add[compare.register(f"part{i}", count_ones(m, f"byte{i}", byte), note)]
        for i, byte in enumerate(words(differences, 8))
    ]
    note = "How many differ in all."
    wrong = judge[add.register("wrong", sum(counts[1:], counts[0])[: bits_for(size)], note)]

    def within(name: str, limit: int) -> Value:
        close = (wrong <= limit) | (wrong >= size - limit) if step.either else wrong <= limit
        marker = "the marker or its inverse" if step.either else "the marker"
        note = f"The window is within {limit} bits of {marker}."
        return send[judge.register(name, close, note)]

    warm = send[compare.valid("warm", Const(1, 1), "The pipeline has filled since reset.")]
    exact, near = wire(m, "exact", within("exact", step.strict) & warm), within("near", step.loose)
    note = "The window is nearer to the inverse of the marker."
    upside_down = send[judge.register("upside_down", wrong > size // 2, note)]
    first = send[compare.put("first", symbols[-1], "The window's oldest symbol.")]
    found = tells = Value.cast(exact)
    if step.confirm > 1:
        seen, votes = _seen_before(m, step, source, exact, upside_down)
        found = exact & seen
        if step.vote:
            against = count_ones(m, "votes", Cat(upside_down, votes))
            tells = wire(m, "decisive", found & (2 * against != step.confirm))
            upside_down = wire(m, "outvoted", against > step.confirm // 2)
    locked = register("locked", note="The frames' place in the stream is known.")
    misses = register("misses", bits_for(_MISSES), "Markers missed in a row.")
    sending = register("sending", note="A frame is on its way out.")
    inverted = register("inverted", note="The stream was upside down when last that was told.")
    holds = wire(m, "holds", locked & (near | (misses != _MISSES - 1)))
    opens = wire(m, "opens", ~sending & (holds | found))
    turned = Mux(opens & tells, upside_down, inverted)
    count = Counter(m, "sent", period, moves & (sending | opens), "Symbols of this frame sent.")
    with m.If(moves):
        m.d.sync += [
            sending.eq((sending | opens) & ~count.last),
            inverted.eq(turned),
        ]
        with m.If(~sending):
            m.d.sync += [locked.eq(opens), misses.eq(Mux(near | ~locked, 0, misses + 1))]

    patience = (step.confirm + 1) * period + max(period // 2, context.lag)
    waited = register("waited", bits_for(patience), "Bits without a lock.")
    context.lost.attrs[NOTE] = "No lock came in time, so an earlier step may try another phase."
    m.d.sync += context.lost.eq(moves & (waited == patience))
    with m.If(moves):
        m.d.sync += waited.eq(Mux(locked | (waited == patience), 0, waited + 1))
    data = Mux(turned, opposite(first), first) if step.upright else first
    offer = Flow(source.valid & (sending | opens), data, ready=source.ready)
    return replace(offer.through(m, "skid", Skid(offer.form())), last=source.last)


def _seen_before(
    m: Module, step: Hunt, source: Flow, exact: Value, upside_down: Value
) -> tuple[Value, Value]:
    """Whether this place had a marker in each of the frames before. All are tried at once.

    For a vote, it also gives which of those markers were upside down.
    """
    frames = step.confirm - 1
    pipe = Pipeline(m, "recall", ["ask", "fetch", "use"], enable=source.moves)
    ask, _, use = pipe.stages
    bits = bits_for(step.period)
    note = "For each place, whether a marker was there in each of the latest frames."
    note += " Above that, whether it was upside down." * step.vote
    store = Store(m, "seen", frames * (1 + step.vote), 2**bits, note=note)
    place = register("place", bits, "Where this symbol's verdicts are written.")
    aged = register("aged", note="A whole frame has come in.")
    with m.If(source.moves):
        m.d.sync += [place.eq(place + 1), aged.eq(aged | (place == step.period - 1))]
    back = wire(m, "back", place - (step.period - pipe.latency), width=bits)
    history = wire(m, "history", Mux(aged, use[ask.read("earlier", store, back)], 0))
    markers, votes = history[:frames], history[frames:]
    latest = Cat(Cat(exact, markers)[:frames], Cat(upside_down, votes)[: len(votes)])
    store.write(place, latest, source.moves)
    return markers.all(), votes


def disperse(m: Module, step: Disperse, source: Flow, context: Context) -> Flow:
    sequence = step.SEQUENCE
    byte = Counter(m, "byte", step.PACKET, source.moves, "The place in the packet.")
    first = byte.below("at_sync", 1, "This is the sync byte.")
    packet = register("packet", bits_for(step.cycle - 1), "The packet's place in its group.")
    opening, flag = first & (packet == 0), source.flag
    if step.receiving:
        opening = first & (source.data == step.SYNC ^ 0xFF) & ~source.flag
        known = register("known", note="The place in the group is certain.")
        sure = wire(m, "sure", opening | known & ~source.flag)
        with m.If(source.moves):
            m.d.sync += known.eq(sure)
        flag = ~sure
    opening = wire(m, "opening", opening)
    cells = register(
        "cells", sequence.degree, "The sequence's shift register.", reset=sequence.seed
    )
    following, noise = advance_with_output(
        Levels(m), "noise", sequence.generator, cells, Const(0, 8)
    )
    with m.If(source.moves):
        m.d.sync += [cells.eq(Mux(opening, sequence.seed, following)), packet.eq(packet + first)]
    # The sync byte is made here, so that a wrong one cannot break the receiver's lock.
    sync = Const(step.SYNC, 8) if step.receiving else Mux(opening, step.SYNC ^ 0xFF, step.SYNC)
    data = Mux(first, sync, source.data ^ noise[::-1])
    return registered(m, "dispersed", Flow(source.valid, data, flag, source.errors, source.ready))
