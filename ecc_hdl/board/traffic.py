"""What goes round the self-test: the messages, the errors, and the verdict on each block."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl import catalog
from ecc_hdl.board.codec import Codec
from ecc_hdl.board.protocol import COUNTERS
from ecc_hdl.gateware.core import bits_for, delayed, register, wire, words
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.ports import Filter, Flow, signature, usual_keep
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.stream import Format


def _prbs(form: Format) -> Any:
    """The short one saves cells, where it can still give every frame but zero."""
    short = form.length * form.bits <= 15
    return catalog.code("prbs:15,seed=0x5c39" if short else "prbs:23,seed=0x2a5c39")


def _noise(
    m: Module, name: str, prbs: Any, width: int, step: Value, anew: Value | int = 0, first: int = 0
) -> Value:
    """`width` fresh pseudo-random bits after each step. It holds `first` at first, and `anew`."""
    first = first or prbs.seed
    cells = register(name, max(prbs.degree, width), "The newest bit is lowest.", reset=first)
    rows = prbs.generator.machine.without_input().stepped(width).outputs
    fresh = wire(m, f"{name}_fresh", Levels(m).xor(name, cells[: prbs.degree], rows))
    with m.If(step):
        m.d.sync += cells.eq(Mux(anew, first, Cat(fresh[::-1], cells)))
    return cells[:width]


def _pattern(m: Module, codec: Codec, step: Value, last: Value) -> Value:
    """A beat of a message. All are alike where frames may be lost, or must begin alike."""
    form, prbs = codec.message, _prbs(codec.message)
    first = prbs.seed
    if codec.code.prefix:
        (symbol,) = codec.code.prefix
        first = (first << form.bits | symbol) % 2**prbs.degree
    anew = last if codec.code.prefix or codec.code.finds_frames else 0
    return _noise(m, "pattern", prbs, form.width, step, anew, first)


class Source(wiring.Component):
    """Offers a beat of a pseudo-random message on `o` in every clock."""

    o: Any

    def __init__(self, codec: Codec) -> None:
        super().__init__({"o": Out(signature(codec.message))})
        self._codec = codec

    def elaborate(self, platform: Any) -> Module:
        m, form, step = Module(), self._codec.message, self.o.ready
        last = Counter(m, "count", form.beats, step).last
        data = _pattern(m, self._codec, step, last)
        Flow(Const(1), data, last=last, keep=usual_keep(form, last)).into(m, self.o)
        return m


class Checker(wiring.Component):
    """Takes a beat on `i` in every clock, and compares it with a copy of the source.

    A clock after each frame, `events` has a bit for each of the protocol's counters to step.
    """

    i: Any
    events: Signal

    _GRACE = 8
    """A receiver that finds its frames may flag so many at first, as DVB's does until a group."""

    def __init__(self, codec: Codec, takes: Format) -> None:
        super().__init__({"i": In(signature(takes)), "events": Out(len(COUNTERS))})
        self._codec = codec

    def elaborate(self, platform: Any) -> Module:
        m, i, form = Module(), Flow.of(self.i), self._codec.message
        m.d.comb += i.ready.eq(1)
        used = Cat(lane.replicate(form.bits) for lane in _lanes(form, i.last))
        faults = wire(m, "faults", (i.data ^ _pattern(m, self._codec, i.valid, i.last)) & used)
        differed = register("differed", note="An earlier beat of this frame was wrong.")
        differs = wire(m, "differs", differed | faults.any())
        with m.If(i.valid):
            m.d.sync += differed.eq(differs & ~i.last)
        done = wire(m, "ending", i.valid & i.last)
        if self._codec.code.finds_frames:
            grace = register("grace", bits_for(self._GRACE), reset=self._GRACE)
            excused = wire(m, "excused", i.flag & grace.any())
            with m.If(done):
                m.d.sync += grace.eq(Mux(excused, grace - 1, 0))
            done = wire(m, "counted", done & ~excused)
        trusted = done & ~i.flag
        corrected = trusted & ~differs & i.errors.any()
        m.d.sync += self.events.eq(Cat(done, corrected, done & i.flag, trusted & differs))
        return m


def _lanes(form: Format, last: Value) -> list[Value]:
    """Whether each lane of a beat is part of its frame."""
    return [Const(1) if lane < form.last_lanes else ~last for lane in range(form.lanes)]


class Injector(Filter):
    """Damages just `errors` symbols of a block, in (`share` + 1) of every 256 blocks.

    Beats pass from `i` to `o` with no latency, and their errors are drawn ahead, one a clock. So
    with one lane they never wait. With more, an error costs a clock, and another for each throw
    that names no free lane. A hit flips a symbol's lowest bit, and its others at random.
    """

    errors: Signal
    share: Signal

    def __init__(self, block: Format) -> None:
        super().__init__(block, block, errors=In(8), share=In(8))

    def elaborate(self, platform: Any) -> Module:
        m, form = Module(), self.takes
        sizes = (form.lanes - 1).bit_length(), (form.beats - 1).bit_length(), form.bits - 1
        dice = _noise(m, "dice", _prbs(form), max(1, sum(sizes)), Const(1))
        lane, chance, flips = dice[: sizes[0]], dice[sizes[0] :][: sizes[1]], dice[sum(sizes[:2]) :]

        hits = register("hits", form.lanes, "The lanes to damage in the next beat.")
        drawn, begun = register("drawn", note="The hits are all there."), register("begun")
        owed = register("owed", min(8, bits_for(form.length)), "Errors still to draw.")
        ahead = register("ahead", sizes[1], "Beats after this one.", reset=form.beats - 1)
        block = Flow.of(self.i).gated(m, drawn)
        drawing = wire(m, "drawing", begun & (~drawn | block.moves))
        last = wire(m, "last_beat", ahead == 0)
        so_far = Mux(drawn, 0, hits)
        free = wire(m, "free", Cat(_lanes(form, last)) & ~so_far)
        # By chance, and for certain once the beats ahead could not take the rest at one each.
        lucky = delayed(m, "lucky", chance < self.errors, reset=0)
        due = lucky | (owed > ahead) if form.beats > 1 else 1
        wanted = wire(m, "wanted", owed.any() & due)
        aim = Cat(wanted & (lane == each) for each in range(form.lanes))
        done = wire(m, "done", ~wanted | ~free.any() | (form.lanes == 1))
        with m.If(drawing):
            m.d.sync += [hits.eq(so_far | aim), drawn.eq(done)]
            with m.If(wanted & free.bit_select(lane, 1)):
                m.d.sync += owed.eq(owed - 1)
            with m.If(done):
                m.d.sync += ahead.eq(Mux(last, form.beats - 1, ahead - 1))

        credit = register("credit", 9, "Its carry says that the next block is damaged.", reset=256)
        with m.If(~begun | drawing & done & last):
            errors = Mux(self.errors[len(owed) :].any(), -1, self.errors)
            m.d.sync += [owed.eq(Mux(credit[8], errors, 0)), begun.eq(1)]
            # The low ones add the 1 to `share`, with no second adder.
            m.d.sync += credit.eq((Cat(1, credit[:8]) + Cat(1, self.share))[1:])

        # The dice roll on while a beat waits, which is harmless: it is taken only once.
        error = Cat(Const(1), flips)[: form.bits]
        damage = wire(m, "damage", Cat(Mux(hit, error, 0) for hit in words(hits, 1)))
        replace(block, data=block.data ^ damage).into(m, self.o)
        return m
