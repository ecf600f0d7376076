"""Streams whose blocks have any length within limits, which only `last` and `keep` tell."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import Out

from ecc_hdl.algebra.gf2 import ones
from ecc_hdl.gateware.core import bits_for, register, wire
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.gearbox import without_nulls
from ecc_hdl.gateware.stream.packer import only_kept
from ecc_hdl.gateware.stream.ports import Filter, Flow
from ecc_hdl.models.stream import Format


class Screen(Filter):
    """Turns a wrong `keep` into a wrong length, which no gearbox can hide. It adds no latency.

    A frame with no symbol at all, or with an unused lane before its end, has its last beat sent
    over and over until the frame is longer than `longest`.
    """

    def __init__(self, form: Format, longest: int) -> None:
        super().__init__(form, form)
        self._copies = longest // form.lanes + 1

    def elaborate(self, platform: Any) -> Module:
        m, i = Module(), Flow.of(self.i)
        begun = register("begun", note="A beat of this frame has gone in.")
        holed = register("holed", note="A beat of this frame so far had a wrong tkeep.")
        hole = (Cat(i.keep[1:], ~i.last) & ~i.keep).any() | ~begun & ~i.keep[0]
        wrong = wire(m, "wrong_keep", holed | hole)
        copied = Signal(name="copied")
        count = Counter(m, "copies", self._copies, copied, "Copies sent of a wrong frame's end.")
        extra = wire(m, "extra", i.last & wrong & ~count.last, "Make the frame too long.")
        keep = i.keep | wrong.replicate(len(i.keep))
        out = replace(i, last=i.last & ~extra, keep=keep, ready=Signal(name="ready"))
        out.into(m, self.o)
        m.d.comb += [i.ready.eq(out.ready & ~extra), copied.eq(out.moves & i.last & wrong)]
        with m.If(i.moves):
            m.d.sync += [begun.eq(~i.last), holed.eq(wrong & ~i.last)]
        return m


def tidied(m: Module, flow: Flow, form: Format, longest: int) -> Flow:
    """With every beat full but a frame's last, which has a symbol at least.

    With several lanes that takes a clock, since an empty beat may yet come to end the frame.
    """
    if not form.has_keep:
        return flow
    return without_nulls(m, flow.through(m, "screen", Screen(form, longest)))


class OpenFramer(Filter):
    """Holds each frame to between `shortest` and `longest` symbols. Its input is `tidied`.

    A short frame is filled with zeros, and a long one loses its tail. Unused lanes become zero.
    `step`, `place` and `misframed` are as in `Framer`.
    """

    step: Signal
    place: Signal
    misframed: Signal

    def __init__(self, takes: Format, shortest: int, longest: int) -> None:
        self._least, self._most = (replace(takes, symbols=size) for size in (shortest, longest))
        place = Out(bits_for(self._most.beats - 1))
        super().__init__(takes, takes, step=Out(1), place=place, misframed=Out(1))
        # Verilog is printed in the order that signals were made, and a framer reads best first.
        self._logic = self._build()

    def elaborate(self, platform: Any) -> Module:
        return self._logic

    def _build(self) -> Module:
        m, i, o, least, most = Module(), Flow.of(self.i), self.o, self._least, self._most
        padding = register("padding", note="tlast came too early: fill the block with zeros.")
        skipping = register("skipping", note="tlast is too late: drop beats until it comes.")
        count = register("count", len(self.place), "Beats of this block so far.")
        early = register("early", note="No block ends at this beat.", reset=int(least.beats > 1))
        limit = register("limit", note="No block goes past this beat.", reset=int(most.beats == 1))
        step = wire(m, "load", o.valid & o.ready, "A beat of the block goes in.")
        last = wire(m, "ending", limit | (padding | i.last) & ~early)
        with m.If(step):
            m.d.sync += padding.eq((padding | i.last) & ~last)
            with m.If(last):
                m.d.sync += [each.eq(each.init) for each in (count, early, limit)]
            with m.Else():
                m.d.sync += [count.eq(count + 1), limit.eq(count == max(0, most.beats - 2))]
                m.d.sync += early.eq(early & (count != max(0, least.beats - 2)))
        note = "The longest block's last beat is on offer, without tlast."
        overlong = wire(m, "overlong", limit & ~padding & i.valid & ~i.last, note)
        m.d.sync += skipping.eq(skipping & ~(i.valid & i.last) | overlong & o.ready)

        misframed, data, keep = padding | ~i.last, Mux(padding, 0, i.data), i.keep
        if self.takes.has_keep:
            few = (count == least.beats - 1) & ~keep[least.last_lanes - 1]
            short = wire(m, "too_short", padding | few)
            surplus = wire(m, "surplus", Mux(limit, keep & ~ones(most.last_lanes), 0)[: len(keep)])
            misframed |= short | surplus.any()
            keep = wire(m, "keep", Mux(short, ones(least.last_lanes), keep ^ surplus))
            data = only_kept(data, keep)
        valid = wire(m, "valid", padding | i.valid & ~skipping)
        erased = Mux(padding, 0, i.erased)
        if len(erased) and self.takes.has_keep:
            erased &= keep
        Flow(valid, wire(m, "data", data), last=last, keep=keep, erased=erased).into(m, o)
        m.d.comb += [i.ready.eq(skipping | o.ready & ~padding), self.misframed.eq(misframed)]
        m.d.comb += [self.step.eq(step), self.place.eq(count)]
        return m


def open_framed(m: Module, core: Any) -> OpenFramer:
    """A framer on the input of a core that has a `shortest` and a `longest`."""
    flow = tidied(m, Flow.of(core.i), core.takes, core.longest)
    m.submodules.framer = framer = OpenFramer(core.takes, core.shortest, core.longest)
    flow.into(m, framer.i)
    return framer


class Walk:
    """Like `Pass`, but each block brings its own length, as the `place` of its last beat.

    `left` counts down from there to zero.
    """

    def __init__(
        self,
        m: Module,
        name: str,
        place: Value,
        arriving: Value,
        note: str,
        room: Value | None = None,
    ) -> None:
        room = Const(1) if room is None else room
        self.busy = register(f"{name}_busy", note=note)
        self.left = register(f"{name}_left", len(place), "Steps after this one.", reset=None)
        self.last = register(f"{name}_last", note="No step is left after this one.", reset=None)
        self.step = wire(m, f"{name}_step", self.busy & room)
        note = "It can take a new block."
        self.free = wire(m, f"{name}_free", ~self.busy | self.last & room, note)
        m.d.sync += self.busy.eq(arriving | ~self.free)
        with m.If(self.free):
            m.d.sync += [self.left.eq(place), self.last.eq(place == 0)]
        with m.Elif(room):
            m.d.sync += [self.left.eq(self.left - 1), self.last.eq(self.left == 1)]
