"""The two halves of the one rule for a misframed block: finding it, and making it show."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib.wiring import Out

from ecc_hdl.algebra.gf2 import ones
from ecc_hdl.gateware.core import bits_for, latched, register, wire
from ecc_hdl.gateware.stream.buffers import queued
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.modes import by_mode
from ecc_hdl.gateware.stream.ports import Filter, Flow, signature, usual_keep
from ecc_hdl.models.stream import Format


class Framer(Filter):
    """Makes each frame a block of just the right length. It adds no latency.

    A short frame is filled with zeros, and a long one loses its tail. Either is misframed, and so
    is one whose `keep` is not what that length calls for. With several codes, the `id` of a
    frame's first beat picks the length.

    | Port | Is |
    |---|---|
    | `i` | Frames of any length. |
    | `o` | Blocks of `symbols`, or of the format's length, with `flag` if misframed. |
    | `step` | A beat leaves in this clock. |
    | `place` | The number of the beat on offer. |
    | `in_head` | That number is under `head`. |
    | `padding` | The beat is made up. |
    | `misframed` | The same as `flag` on a last beat, and meaningless on others. |
    """

    step: Signal
    place: Signal
    in_head: Signal
    padding: Signal
    misframed: Signal

    def __init__(self, takes: Format, symbols: int | None = None, *, head: int = 1) -> None:
        gives = replace(takes, symbols=symbols or takes.symbols, flag="flag", count_bits=0)
        flags = dict.fromkeys(("step", "in_head", "padding", "misframed"), Out(1))
        self._forms = [*map(gives.under, range(len(gives.lengths)))] or [gives]
        place = Out(bits_for(max(form.beats for form in self._forms) - 1))
        super().__init__(takes, gives, place=place, **flags)
        # Verilog is printed in the order that signals were made, and a framer reads best first.
        self._logic = self._build(head)

    def elaborate(self, platform: Any) -> Module:
        return self._logic

    def _build(self, head: int) -> Module:
        m, i, o = Module(), self.i, self.o
        padding = register("padding", note="tlast came early: fill the block with zeros.")
        skipping = register("skipping", note="tlast is late: drop beats until it comes.")
        step = wire(m, "load", o.valid & o.ready, "A beat of the block goes in.")
        last, keep, mode = (
            self._by_id(m, step) if self.takes.lengths else self._fixed(m, step, head)
        )
        with m.If(step):
            m.d.sync += padding.eq((padding | i.p.last) & ~last)
        note = "The block's last beat is on offer, without tlast."
        overlong = wire(m, "overlong", last & ~padding & i.valid & ~i.p.last, note)
        # `ready` is the latest of these to settle, so it comes in last.
        m.d.sync += skipping.eq(skipping & ~(i.valid & i.p.last) | overlong & o.ready)

        misframed = padding | ~i.p.last
        if self.takes.has_keep:
            holed = register("holed", note="A beat of this block so far had a wrong tkeep.")
            wrong_keep = wire(m, "wrong_keep", holed | (i.p.keep != keep))
            with m.If(step):
                m.d.sync += holed.eq(wrong_keep & ~last)
            misframed |= wrong_keep
        block = Flow(
            wire(m, "valid", padding | i.valid & ~skipping),
            wire(m, "data", Mux(padding, 0, i.p.data)),
            flag=last & self.misframed,
            last=last,
            keep=keep,
            erased=Mux(padding, 0, Flow.of(i).erased),
            id=mode,
        )
        block.into(m, o)
        m.d.comb += [i.ready.eq(skipping | o.ready & ~padding), self.misframed.eq(misframed)]
        m.d.comb += [self.step.eq(step), self.padding.eq(padding)]
        return m

    def _fixed(self, m: Module, step: Value, head: int) -> tuple[Value, Value, Value]:
        """Whether the beat on offer is the last, the lanes that it must keep, and its id."""
        count = Counter(m, "count", self.gives.beats, step, "Beats of this block so far.")
        in_head = count.below("in_head", head, "The beat is in the block's first part.")
        m.d.comb += [self.place.eq(count.value), self.in_head.eq(in_head)]
        return count.last, usual_keep(self.gives, count.last), Flow.of(self.i).id

    def _by_id(self, m: Module, step: Value) -> tuple[Value, Value, Value]:
        """The same. A block's length is looked up as its first beat goes in."""
        beats, given = [form.beats for form in self._forms], self.i.p.id
        first = register("first", note="The beat is its block's first.", reset=1)
        count = register("count", len(self.place), "Beats of this block so far.")
        ends = register("ends", note="If it is not the first, the beat is the last.", reset=None)
        mode = wire(
            m, "mode", Mux(first, given, latched(m, "id", given, first, "The block's code."))
        )
        nearly = by_mode(m, "nearly_now", given, [max(0, each - 2) for each in beats])
        nearly = latched(m, "nearly", nearly, first, "The count at its last beat but one.")
        one, two = (by_mode(m, f"of{n}", given, [int(each == n) for each in beats]) for n in (1, 2))
        last = wire(m, "last", Mux(first, one, ends))
        with m.If(step):
            m.d.sync += [first.eq(last), count.eq(Mux(last, 0, count + 1))]
            m.d.sync += ends.eq(Mux(first, two, count == nearly))
        m.d.comb += self.place.eq(count)
        final = by_mode(m, "last_keep", mode, [ones(form.last_lanes) for form in self._forms])
        return last, Mux(last, final, ones(self.takes.lanes)), mode


def framed(m: Module, core: Filter, *, head: int = 1) -> Framer:
    """A framer on a core's input."""
    m.submodules.framer = framer = Framer(core.takes, head=head)
    Flow.of(core.i).into(m, framer.i)
    return framer


class Spoiler(Filter):
    """Sends a flagged block's last beat twice, so that the next framer finds it misframed.

    The blocks that come in must be of the right length. It adds no latency.
    """

    def __init__(self, gives: Format) -> None:
        super().__init__(replace(gives, flag="flag"), gives)

    def elaborate(self, platform: Any) -> Module:
        m, block = Module(), Flow.of(self.i)
        repeated = register("repeated", note="The last beat has gone out once.")
        extra = wire(m, "extra", block.last & block.flag & ~repeated, "Make the block too long.")
        keep = block.keep | extra.replicate(len(block.keep))
        out = replace(block, last=block.last & ~extra, keep=keep, ready=Signal(name="ready"))
        out.into(m, self.o)
        m.d.comb += block.ready.eq(out.ready & ~extra)
        with m.If(out.moves):
            m.d.sync += repeated.eq(extra)
        return m


class Verdicts:
    """Whether each of the blocks inside a core was misframed, until it leaves."""

    def __init__(self, m: Module, framed: Flow, depth: int) -> None:
        note, ended = "Whether each block inside was misframed.", framed.moves & framed.last
        self._queue = queued(m, "misframed", depth, framed.flag, ended, note=note)
        self._framed, self.oldest = framed, self._queue.out

    def admitted(self, m: Module) -> Flow:
        """The framer's flow, which waits while there are about `depth` blocks inside."""
        return self._framed.gated(m, ~self._queue.nearly_full)

    def paired(self, m: Module, blocks: Flow) -> Flow:
        """The blocks that leave. On a last beat, `oldest` is that block's verdict."""
        return self._queue.paired(m, blocks)

    def spoil(self, m: Module, words: Flow, form: Format) -> Flow:
        """An encoder's codewords, each spoilt if its message was misframed."""
        return replace(self.paired(m, words), flag=self.oldest).through(m, "spoiler", Spoiler(form))


def spoiling(m: Module, framer: Framer, core: Filter) -> Any:
    """For an encoder of a few blocks at a time: a port that leads to its own.

    Each codeword that is sent to it is spoilt if its message was misframed.
    """
    port = signature(core.gives).create(path=("codeword",))
    Verdicts(m, Flow.of(framer.o), 4).spoil(m, Flow.of(port), core.gives).into(m, core.o)
    return port
