"""The compact disc's own steps."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal

from ecc_hdl.gateware.chain.context import Context
from ecc_hdl.gateware.core import bits_for, register, wire
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.models.chain import disc


def modulate(m: Module, step: disc.Modulate, source: Flow, context: Context) -> Flow:
    """Each word is walked through five times: once with each merging pattern, and then
    to be sent.
    """
    longest, size = disc.LONGEST_RUN, bits_for(disc.LARGEST_SUM) + 2
    loading, judging = register("loading", reset=1), register("judging")
    attempt, choice = (
        register("attempt", 3, "0 to 3 are trials; 4 sends.", reset=4),
        register("choice", 2),
    )
    opening, done = (
        register("opening", note="The first sync has no merging bits before it.", reset=1),
        Signal(name="done"),
    )
    slot = Counter(
        m, "slot", disc.FRAME_BYTES + 2, done, "The sync, the subcode, then the bytes."
    ).value
    frame = Counter(m, "frame", disc.BLOCK_FRAMES, done & (slot == 1)).value
    is_sync, is_byte, sending = (
        wire(m, "is_sync", slot == 0),
        wire(m, "is_byte", slot > 1),
        attempt[2],
    )
    subcode = Mux(
        frame == 0, disc.SUBCODE_SYNCS[0], Mux(frame == 1, disc.SUBCODE_SYNCS[1], disc.EFM[0])
    )
    coded = lookup(m, "coded", source.data, dict(enumerate(disc.EFM)), disc.WORD_BITS)
    word = Mux(
        is_sync,
        disc.SYNC,
        Cat(Const(0, disc.SYNC_BITS - disc.WORD_BITS), Mux(is_byte, coded, subcode)),
    )
    merging = lookup(
        m, "merging", Mux(sending, choice, attempt[:2]), dict(enumerate(disc.MERGINGS)), 3
    )
    bits, left = register("bits", disc.SYNC_BITS + 3, reset=None), register("left", 5, reset=None)

    # The run of zeros, whether the one before was the longest, the level and the running sum.
    widths, start = {"run": 4, "was_long": 1, "low": 1, "sum": size}, {"run": disc.SHORTEST_RUN}
    settled = [register(name, width, reset=start.get(name, 0)) for name, width in widths.items()]
    run, was_long, low, total = trial = [
        register(f"trial_{name}", width, reset=None) for name, width in widths.items()
    ]
    fault, least = (
        register("fault", 2, reset=None),
        register("least", size + 2, "The best trial's cost.", reset=None),
    )

    walking = wire(m, "walking", ~loading & ~judging)
    # A frame's sync waits for its first byte.
    offer = Flow(walking & sending & (source.valid | ~is_sync | (left > disc.SYNC_BITS)), bits[-1])
    m.d.comb += [done.eq(judging & sending), source.ready.eq(done & is_byte)]
    signed = total.as_signed()
    cost = wire(
        m, "cost", Cat(wire(m, "magnitude", Mux(total[-1], -total, total), width=size), fault)
    )
    with m.If(loading):
        m.d.sync += [loading.eq(is_byte & ~source.valid), Cat(trial).eq(Cat(settled)), fault.eq(0)]
        m.d.sync += bits.eq(Mux(opening, disc.SYNC << 3, Cat(word, merging)))
        m.d.sync += left.eq(
            Mux(opening, disc.SYNC_BITS, Mux(is_sync, disc.SYNC_BITS + 3, disc.WORD_BITS + 3))
        )
    with m.Elif(judging):
        m.d.sync += [judging.eq(0), loading.eq(1), attempt.eq(Mux(sending, 0, attempt + 1))]
        with m.If(sending):
            clipped = Mux(
                signed > disc.LARGEST_SUM,
                disc.LARGEST_SUM,
                Mux(signed < -disc.LARGEST_SUM, 2**size - disc.LARGEST_SUM, total),
            )
            m.d.sync += [Cat(settled).eq(Cat(*trial[:3], clipped)), opening.eq(0)]
        with m.Elif((attempt == 0) | (cost < least)):
            m.d.sync += [least.eq(cost), choice.eq(attempt)]
    with m.Elif(~sending | offer.moves):
        one = bits[-1]
        false_sync = one & (run == longest) & was_long & ~(is_sync & (left == 2))
        m.d.sync += fault.eq(
            fault | Cat(false_sync, Mux(one, run < disc.SHORTEST_RUN, run >= longest))
        )
        m.d.sync += [
            run.eq(Mux(one, 0, run + (run <= longest))),
            was_long.eq(Mux(one, run == longest, was_long)),
        ]
        m.d.sync += [low.eq(low ^ one), total.eq(total + Cat(1, (low ^ one).replicate(size - 1)))]
        m.d.sync += [bits.eq(bits << 1), left.eq(left - 1), judging.eq(left == 1)]
    return registered(m, "channel_bit", offer)


def conceal(m: Module, step: disc.Conceal, source: Flow, context: Context) -> Flow:
    waiting = [register(f"waiting{i}", len(source.payload), reset=None) for i in range(2)]
    sent = [register(f"sent{i}", len(source.data)) for i in range(2)]
    primed = register("primed", 2)
    now = source.like(source.valid & primed[1], waiting[0])
    # Flipping the sign bits makes the samples unsigned, and leaves their mean in the same form.
    before, after = (Cat(sample[:-1], ~sample[-1]) for sample in (sent[0], source.data))
    doubled = wire(m, "doubled_mean", before + after)
    now.data = wire(
        m,
        "sample",
        Mux(now.flag, Mux(source.flag, sent[0], Cat(doubled[1:-1], ~doubled[-1])), now.data),
    )
    m.d.comb += source.ready.eq(now.ready)
    with m.If(source.moves):
        m.d.sync += [Cat(waiting).eq(Cat(waiting[1], source.payload)), primed.eq(Cat(1, primed[0]))]
    with m.If(now.moves):
        m.d.sync += Cat(sent).eq(Cat(sent[1], now.data))
    return registered(m, "concealed", now)
