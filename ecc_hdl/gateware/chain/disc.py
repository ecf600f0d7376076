"""The compact disc's own steps."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from ecc_hdl.gateware.chain.context import Context
from ecc_hdl.gateware.core import bits_for, register, state_machine, wire
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.pipeline import Pipeline, record, registers
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.models.chain import disc

_MERGING_BITS = 3
_SENDING = len(disc.MERGINGS)
"""The attempt that follows the trials."""
_SUM_BITS = bits_for(disc.LARGEST_SUM) + 2
_TRACK = data.StructLayout(
    {
        "run": bits_for(disc.LONGEST_RUN + 1),  # Zeros since the last one.
        "was_long": 1,  # The run before was the longest, so another would look like a sync.
        "low": 1,  # The level, which each one turns over.
        "sum": _SUM_BITS,  # Of the levels, as +1 and -1.
    }
)
"""All that matters of the channel bits so far."""
_FAULT = data.StructLayout({"false_sync": 1, "bad_run": 1})
"""The worse is higher, so that faults compare as numbers."""


def modulate(m: Module, step: disc.Modulate, source: Flow, context: Context) -> Flow:
    """Each word is walked through five times: once with each merging pattern, and then to be sent.

    | State | Does                                                                       |
    |-------|----------------------------------------------------------------------------|
    | load  | Takes the merging bits and the word, and starts from the track as it is    |
    | walk  | Follows them a bit a clock, noting faults                                  |
    | judge | Keeps the cheapest trial; or after sending, makes the track what was sent  |
    """
    attempt = register("attempt", 3, "0 to 3 are trials; 4 sends.", reset=_SENDING)
    choice = register("choice", 2, "The best trial.")
    opening = register("opening", note="The first sync has no merging bits before it.", reset=1)
    sending, done, walking = attempt[-1], Signal(name="done"), Signal(name="walking")
    word, is_sync, is_byte = _words(m, source.data, done)
    m.d.comb += source.ready.eq(done & is_byte)
    pattern = Mux(sending, choice, attempt[:-1])
    merging = lookup(m, "merging", pattern, dict(enumerate(disc.MERGINGS)), _MERGING_BITS)

    bits = register(
        "bits", disc.SYNC_BITS + _MERGING_BITS, "The bits to walk; the next is highest.", reset=None
    )
    left = register("left", bits_for(len(bits)), "Bits still to walk.", reset=None)
    note = (
        "The channel so far: the zeros since the last one; whether the run before was the longest; "
        "whether the level is low; the sum of the levels."
    )
    track = registers("track", _TRACK, note, reset=disc.SHORTEST_RUN << _TRACK["run"].offset)
    trial = registers("trial", _TRACK, "The track, as this attempt would leave it.", reset=None)
    note = "This attempt has made a false sync, or a run that is too short or too long."
    fault = registers("fault", _FAULT, note, reset=None)
    imbalance = wire(m, "imbalance", Mux(trial.sum[-1], -trial.sum, trial.sum), width=_SUM_BITS)
    cost = wire(m, "cost", Cat(imbalance, fault))
    least = register("least", len(cost), "The best trial's cost.", reset=None)
    # A frame's sync waits for its first byte.
    offer = Flow(walking & sending & (source.valid | ~is_sync | (left > disc.SYNC_BITS)), bits[-1])

    with state_machine(m, "word"):
        with m.State("load"):
            length = Mux(is_sync, disc.SYNC_BITS + _MERGING_BITS, disc.WORD_BITS + _MERGING_BITS)
            m.d.sync += [
                bits.eq(Mux(opening, disc.SYNC << _MERGING_BITS, Cat(word, merging))),
                left.eq(Mux(opening, disc.SYNC_BITS, length)),
                trial.eq(track),
                fault.eq(0),
            ]
            with m.If(source.valid | ~is_byte):
                m.next = "walk"
        with m.State("walk"):
            m.d.comb += walking.eq(1)
            with m.If(~sending | offer.moves):
                _follow(m, trial, fault, bits[-1], ends_sync=is_sync & (left == 2))
                m.d.sync += [bits.eq(bits << 1), left.eq(left - 1)]
                with m.If(left == 1):
                    m.next = "judge"
        with m.State("judge"):
            m.d.comb += done.eq(sending)
            m.d.sync += attempt.eq(Mux(sending, 0, attempt + 1))
            with m.If(sending):
                m.d.sync += [track.eq(trial), track.sum.eq(_clipped(trial.sum)), opening.eq(0)]
            with m.Elif((attempt == 0) | (cost < least)):
                m.d.sync += [least.eq(cost), choice.eq(attempt)]
            m.next = "load"
    return registered(m, "channel_bit", offer)


def _words(m: Module, byte: Value, done: Value) -> tuple[Value, Value, Value]:
    """The frame's next word, in the high bits; whether it is the sync; and whether it is a byte."""
    slot = Counter(m, "slot", disc.FRAME_BYTES + 2, done, "The sync, the subcode, then the bytes.")
    note = "The frame within its subcode block."
    frame = Counter(m, "frame", disc.BLOCK_FRAMES, done & (slot.value == 1), note).value
    is_sync, is_byte = wire(m, "is_sync", slot.value == 0), wire(m, "is_byte", slot.value > 1)
    first, second = disc.SUBCODE_SYNCS
    subcode = Mux(frame == 0, first, Mux(frame == 1, second, disc.EFM[0]))
    coded = lookup(m, "coded", byte, dict(enumerate(disc.EFM)), disc.WORD_BITS)
    short = Cat(Const(0, disc.SYNC_BITS - disc.WORD_BITS), Mux(is_byte, coded, subcode))
    return Mux(is_sync, disc.SYNC, short), is_sync, is_byte


def _follow(m: Module, track: Any, fault: Any, bit: Value, *, ends_sync: Value) -> None:
    """Moves a track on by a channel bit. `ends_sync` marks the last one of a true sync."""
    run, longest, low = track.run, disc.LONGEST_RUN, track.low ^ bit
    found = record(
        false_sync=bit & (run == longest) & track.was_long & ~ends_sync,
        bad_run=Mux(bit, run < disc.SHORTEST_RUN, run >= longest),
    )
    m.d.sync += [
        fault.eq(fault.as_value() | found.as_value()),
        run.eq(Mux(bit, 0, run + (run <= longest))),
        track.was_long.eq(Mux(bit, run == longest, track.was_long)),
        track.low.eq(low),
        track.sum.eq(track.sum + Cat(1, low.replicate(_SUM_BITS - 1))),  # Adds -1 or +1.
    ]


def _clipped(total: Value) -> Value:
    most, signed = disc.LARGEST_SUM, total.as_signed()
    return Mux(signed > most, most, Mux(signed < -most, -most % 2**_SUM_BITS, total))


def conceal(m: Module, step: disc.Conceal, source: Flow, context: Context) -> Flow:
    """Mends a flagged sample from its neighbours. Left and right alternate, and stages are beats.

    | Pipeline | Stage | Holds                                           |
    |----------|-------|-------------------------------------------------|
    | ahead    | next  | This channel's next sample, as it arrives       |
    |          | other | The other channel's                             |
    |          | now   | The sample to send                              |
    | behind   | now   | The same, mended                                |
    |          | other | The other channel's                             |
    |          | last  | This channel's last sample; silence at first    |
    """
    ahead = Pipeline(m, "ahead", ["next", "other", "now"], enable=source.moves)
    primed = ahead["now"][
        ahead["next"].valid("primed", Const(1, 1), "The pipeline has filled since reset.")
    ]
    beat = ahead["next"].put("beat", source.payload, "A sample, under its status.")
    now = source.like(source.valid & primed, ahead["now"][beat])
    m.d.comb += source.ready.eq(now.ready)

    behind = Pipeline(m, "behind", ["now", "other", "last"], enable=now.moves)
    mended = Signal(len(source.data), name="mended")
    last = behind["last"][behind["now"].put("sample", mended, "A mended sample.", reset=True)]
    # Flipping the sign bits makes the samples unsigned, and leaves their mean in the same form.
    doubled = wire(m, "doubled_mean", _sign_flipped(last) + _sign_flipped(source.data))
    guess = Mux(source.flag, last, _sign_flipped(doubled[1:]))
    m.d.comb += mended.eq(Mux(now.flag, guess, now.data))
    now.data = mended
    return registered(m, "concealed", now)


def _sign_flipped(sample: Value) -> Value:
    return Cat(sample[:-1], ~sample[-1])
