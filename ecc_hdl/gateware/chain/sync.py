"""Steps that find their place in a stream."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.arithmetic import count_ones
from ecc_hdl.gateware.chain.flow import Context, Flow, cushioned, ram, registered
from ecc_hdl.gateware.core import bits_for, latched, register, wire
from ecc_hdl.gateware.lfsr.shift import advance_with_output
from ecc_hdl.gateware.stream.ports import Counter
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.chain.sync import Disperse, Hunt

_MISSES = 3
"""Markers in a row that must be missing before the lock is given up."""


def hunt(m: Module, step: Hunt, source: Flow, context: Context) -> Flow:
    """Bits leave from the far end of the window, so a frame is found just as its first
    bit is due.
    """
    size, period, moves = step.bits, step.period, wire(m, "moves", source.moves)
    window = register("window", size + 3, "The latest bit is lowest.")
    with m.If(moves):
        m.d.sync += window.eq(Cat(source.data, window))
    differences = wire(m, "differences", window[:size] ^ step.marker)
    counts = [
        latched(m, f"part{low}", count_ones(m, f"bits{low}", differences[low : low + 8]), moves)
        for low in range(0, size, 8)
    ]
    wrong = latched(m, "wrong", sum(counts[1:], counts[0])[: bits_for(size)], moves)

    def within(name: str, limit: int) -> Value:
        return latched(
            m,
            name,
            (wrong <= limit) | (wrong >= size - limit) if step.either else wrong <= limit,
            moves,
        )

    warm = register("warm", 3, "The three steps from window to verdict are filled.")
    exact, near = (
        wire(m, "exact_now", within("exact", step.strict) & warm[-1]),
        within("near", step.loose),
    )
    found = exact & _seen_before(m, step, source, exact) if step.confirm > 1 else exact
    locked, misses = register("locked"), register("misses", bits_for(_MISSES))
    sending = register("sending", note="A frame is on its way out.")
    inverted = register("inverted")
    holds = wire(m, "holds", locked & (near | (misses != _MISSES - 1)))
    opens = wire(m, "opens", ~sending & (holds | found))
    turned = Mux(opens & exact, latched(m, "upside_down", wrong > size // 2, moves), inverted)
    count = Counter(m, "sent", period, moves & (sending | opens))
    with m.If(moves):
        m.d.sync += [
            warm.eq(Cat(1, warm)),
            sending.eq((sending | opens) & ~count.last),
            inverted.eq(turned),
        ]
        with m.If(~sending):
            m.d.sync += [locked.eq(opens), misses.eq(Mux(near | ~locked, 0, misses + 1))]

    patience = (step.confirm + 1) * period + period // 2
    waited = register("waited", bits_for(patience), "Bits without a lock.")
    m.d.sync += context.lost.eq(moves & (waited == patience))
    with m.If(moves):
        m.d.sync += waited.eq(Mux(locked | (waited == patience), 0, waited + 1))
    offer = Flow(
        source.valid & (sending | opens), window[-1] ^ turned if step.upright else window[-1]
    )
    m.d.comb += source.ready.eq(offer.ready)
    return cushioned(m, "framed", offer)


def _seen_before(m: Module, step: Hunt, source: Flow, exact: Value) -> Value:
    """Whether this place had a marker in each of the frames before. All places are
    tried at once.
    """
    bits, history = bits_for(step.period), Signal(step.confirm - 1, name="history")
    place, aged = register("place", bits), register("aged")
    with m.If(source.moves):
        m.d.sync += [place.eq(place + 1), aged.eq(aged | (place == step.period - 1))]
    noted = Flow(source.valid, Cat(exact, history[:-1]), ready=source.ready)
    word = ram(
        m, bits, noted, place, wire(m, "back", place - (step.period - 2), width=bits), source.moves
    )
    m.d.comb += history.eq(Mux(aged, latched(m, "earlier", word, source.moves), 0))
    return history.all()


def disperse(m: Module, step: Disperse, source: Flow, context: Context) -> Flow:
    sequence = step.SEQUENCE
    first = Counter(m, "byte", step.PACKET, source.moves).below("at_sync", 1)
    packet = register("packet", bits_for(step.GROUP - 1))
    opening, flag = first & (packet == 0), source.flag
    if step.receiving:
        opening = first & (source.data == step.SYNC ^ 0xFF) & ~source.flag
        known = register("known", note="The place in the group is certain.")
        sure = wire(m, "sure", opening | known & ~source.flag)
        with m.If(source.moves):
            m.d.sync += known.eq(sure)
        flag = ~sure
    opening = wire(m, "opening", opening)
    cells = register("cells", sequence.degree, reset=sequence.seed)
    following, noise = advance_with_output(
        Levels(m), "noise", sequence.generator, cells, Const(0, 8)
    )
    with m.If(source.moves):
        m.d.sync += [cells.eq(Mux(opening, sequence.seed, following)), packet.eq(packet + first)]
    # The sync byte is made here, so that a wrong one cannot break the receiver's lock.
    sync = Const(step.SYNC, 8) if step.receiving else Mux(opening, step.SYNC ^ 0xFF, step.SYNC)
    data = Mux(first, sync, source.data ^ noise[::-1])
    return registered(m, "dispersed", Flow(source.valid, data, flag, source.errors, source.ready))
