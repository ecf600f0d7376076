"""Changing the number of lanes."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import latched, register, wire
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.ports import Filter, Flow
from ecc_hdl.models.stream import Format


class Gather(Filter):
    """Makes one beat of every `count`, and offers it a clock after the last of them.

    It takes a beat every clock. A frame that ends early is filled up with lanes that are zero and
    not kept, at a clock for each missing beat. Flags are ORed, and counts are added.
    """

    def __init__(self, takes: Format, count: int) -> None:
        super().__init__(takes, replace(takes, lanes=takes.lanes * count))
        self._count = count

    def elaborate(self, platform: Any) -> Module:
        m, source = Module(), Flow.of(self.i)
        if not len(source.keep):
            source.keep = Const(-1, self.takes.lanes)
        valid = register("valid", note="A whole wide beat has been gathered.")
        ended = register("ended", note="The wide beat is its frame's last.", reset=None)
        padding = register("padding", note="The frame has ended, and its last beat is not full.")
        piece = source.like(source.valid | padding, Mux(padding, 0, source.payload))
        room = wire(m, "room", ~valid | self.o.ready)
        step = wire(m, "step", room & piece.valid)
        count = Counter(m, "count", self._count, step, "Pieces of the wide beat so far.")
        opening = register("opening", note="The next piece is a wide beat's first.", reset=1)
        m.d.comb += source.ready.eq(room & ~padding)
        with m.If(room):
            m.d.sync += valid.eq(piece.valid & count.last)

        out: dict[str, Any] = {}
        with m.If(step):
            m.d.sync += [opening.eq(count.last), ended.eq(padding | piece.last)]
            m.d.sync += padding.eq((padding | piece.last) & ~count.last)
            for name in "data", "keep", "erased":
                new = getattr(piece, name)
                note = f"The wide beat's '{name}'. Pieces shift in from the top."
                out[name] = held = register(name, len(new) * self._count, note, reset=None)
                m.d.sync += held.eq(Cat(held[len(new) :], new))
            flag = register("flag", len(piece.flag), "Any of its pieces was flagged.", reset=None)
            errors = register(
                "errors", len(piece.errors), "The sum of its pieces' counts.", reset=None
            )
            m.d.sync += flag.eq(Mux(opening, 0, flag) | piece.flag)
            m.d.sync += errors.eq(Mux(opening, 0, errors) + piece.errors)
        out["id"] = latched(m, "id", source.id, step & opening, "The frame's code.")
        Flow(valid, flag=flag, errors=errors, last=ended, **out).into(m, self.o)
        return m


class Scatter(Filter):
    """Makes `count` beats of each one, from a clock after it came, with no gap.

    Those after the last kept lane are left out. All carry the flag, and the last the count. Beats
    that are not kept are dropped, unless the stream is known to be `packed` and so has none.
    """

    def __init__(self, takes: Format, count: int, *, packed: bool = False) -> None:
        super().__init__(takes, replace(takes, lanes=takes.lanes // count))
        self._count, self._packed = count, packed

    def elaborate(self, platform: Any) -> Module:
        m, source, lanes = Module(), Flow.of(self.i), self.gives.lanes
        valid = register("valid", note="A wide beat is being sent, a piece at a time.")
        moves, note = (
            Signal(name="moves"),
            "What is left of the wide beat; the next piece is lowest.",
        )
        rest = {
            name: register(f"rest_{name}", len(getattr(source, name)), note, reset=None)
            for name in ("data", "keep", "erased")
        }
        sizes = {name: len(held) // self._count for name, held in rest.items()}
        if self.takes.has_keep:
            final: Value = wire(m, "final", ~rest["keep"][lanes:].any())
        else:
            final = Counter(m, "count", self._count, moves, "Pieces of it sent so far.").last
        notes = {
            "flag": "The wide beat's flag, which goes with every piece.",
            "errors": "The wide beat's count of errors, which goes with its last piece.",
            "last": "The wide beat is its frame's last.",
        }
        flag, errors, last = (
            latched(m, name, getattr(source, name), source.ready, note)
            for name, note in notes.items()
        )
        lowest: dict[str, Any] = {name: held[: sizes[name]] for name, held in rest.items()}
        errors = errors & final.replicate(len(errors))
        out = Flow(valid, flag=flag, errors=errors, last=last & final, **lowest)
        out.id = latched(m, "id", source.id, source.ready, "The frame's code.")
        if len(source.init):
            out.init = latched(m, "init", source.init, source.ready, "The wide beat's start value.")
        m.d.comb += [moves.eq(out.moves), source.ready.eq(~valid | out.ready & final)]
        with m.If(source.ready):
            m.d.sync += valid.eq(source.valid)
            m.d.sync += [held.eq(getattr(source, name)) for name, held in rest.items()]
        with m.Elif(out.ready):
            m.d.sync += [held.eq(held[sizes[name] :]) for name, held in rest.items()]
        if self.takes.has_keep and self.takes.symbols is None and not self._packed:
            out = without_nulls(m, out)
        out.into(m, self.o)
        return m


def without_nulls(m: Module, source: Flow) -> Flow:
    """Drops beats with no lane kept. A beat waits for the next, which may bring only `last`."""
    full = register("holding", note="A beat is held, until it is known whether it ends its frame.")
    ended = register("ended", note="The held beat ends its frame.", reset=None)
    kept = wire(m, "kept", source.keep.any())
    # Only an empty frame goes on without a lane.
    joins = wire(m, "joins", ~kept & full & ~ended, "This beat adds at most `last` to that held.")
    taking = source.ready & ~joins & source.valid
    held = source.like(full, latched(m, "held", source.payload, taking, "The held beat."))
    out = replace(held, valid=full & (ended | source.valid & kept), last=ended)
    m.d.comb += source.ready.eq(~full | joins | out.ready)
    with m.If(source.moves):
        m.d.sync += [full.eq(kept | source.last | joins), ended.eq(source.last)]
    with m.Elif(out.moves):
        m.d.sync += full.eq(0)
    return out


def regeared(m: Module, name: str, flow: Flow, form: Format, lanes: int) -> Flow:
    """With another number of lanes. Each clock moves as many as divide both numbers."""
    common = math.gcd(form.lanes, lanes)
    if common < form.lanes:
        flow = flow.through(m, f"{name}_scatter", Scatter(form, form.lanes // common))
    if common < lanes:
        gather = Gather(replace(form, lanes=common), lanes // common)
        flow = flow.through(m, f"{name}_gather", gather)
    return flow


def regeared_output(m: Module, flow: Flow, form: Format, lanes: int) -> Flow:
    """Of a core. Its count is good only on a last beat, and a gearbox adds counts up."""
    errors = Mux(flow.last, flow.errors, 0)[: len(flow.errors)]
    return regeared(m, "out", replace(flow, errors=errors), form, lanes)


def gearbox_clocks(symbols: int, lanes: int, other_lanes: int) -> int:
    """What `regeared` takes for a frame, from `lanes` to `other_lanes`."""
    return -(-symbols // other_lanes) * other_lanes // math.gcd(lanes, other_lanes)
