"""Flows of several symbols a beat. Each lane has its own flag and its own count."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.gateware.core import bits_for, wire, words
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.packer import only_kept
from ecc_hdl.gateware.stream.ports import Flow, usual_keep
from ecc_hdl.models.stream import Format

_Item = TypeVar("_Item")


class Layout(NamedTuple):
    """How symbols lie in the beats of a flow.

    They come in `runs` of these lengths, over and over, and each run starts on a new beat. A lane
    that is not used has no flag and a count of zero. With no runs, the flow's `keep` says how many
    low lanes each beat uses.
    """

    lanes: int = 1
    runs: tuple[int, ...] = (1,)

    @property
    def counts(self) -> list[int]:
        """The symbols in each beat, until that repeats."""
        lanes = self.lanes
        if self.runs and not any(run % lanes for run in self.runs):
            return [lanes]
        return [min(lanes, run - done) for run in self.runs for done in range(0, run, lanes)]

    def beats(self, symbols: int | Fraction) -> Fraction:
        counts = self.counts or [self.lanes]
        return Fraction(symbols) * len(counts) / sum(counts)

    def partial_beats(self, symbols: int | Fraction) -> Fraction:
        partial = sum(count < self.lanes for count in self.counts)
        return Fraction(symbols) * partial / sum(self.counts or [1])

    def at_hand(self, m: Module, name: str, moves: Value) -> Value:
        """The symbols in the beat at hand."""
        counts, count = self.counts, Value.cast(Const(self.lanes))
        if len(set(counts)) == 1:
            return Const(counts[0])
        place = Counter(m, f"{name}_place", len(counts), moves, "The beat's place in its frame.")
        for end in accumulate(-(-run // self.lanes) for run in self.runs):
            count = Mux(
                place.last if end == len(counts) else place.value == end - 1, counts[end - 1], count
            )
        return wire(m, f"{name}_count", count, width=bits_for(self.lanes))


def by_lane(items: Sequence[_Item], lanes: int, filler: _Item) -> list[tuple[_Item, ...]]:
    """What each lane has of a run, in turn."""
    padded = (*items, *[filler] * (-len(items) % lanes))
    return [padded[lane::lanes] for lane in range(lanes)]


def named(m: Module, name: str, flow: Flow) -> Flow:
    """Amaranth builds an expression anew for each slice of it, unless it has a name."""
    fields: dict[str, Any] = {
        field: wire(m, f"{name}_{field}", getattr(flow, field))
        for field in ("data", "flag", "errors")
    }
    return replace(flow, **fields)


def _cut(value: Value, lanes: int) -> list[Value]:
    return words(value, len(value) // lanes) if len(value) else [value] * lanes


def lanes_of(flow: Flow, lanes: int) -> list[Flow]:
    """Each has the flow's `valid`, and a `ready` that leads nowhere."""
    fields = (_cut(value, lanes) for value in (flow.data, flow.flag, flow.errors))
    return [Flow(flow.valid, *each) for each in zip(*fields, strict=True)]


def side_by_side(valid: Value, lanes: Sequence[Flow]) -> Flow:
    data, flag, errors = (
        Cat(getattr(lane, name) for lane in lanes) for name in ("data", "flag", "errors")
    )
    return Flow(valid, data, flag, errors)


def in_step(
    m: Module, source: Flow, ways: Sequence[Flow], work: Callable[[Module, int, Flow], Flow]
) -> Flow:
    """Each way carries some of the source, and its `work` gives a lane of the result."""
    if len(ways) == 1:
        return work(m, 0, replace(ways[0], ready=source.ready))
    results = []
    for lane, way in enumerate(ways):
        m.submodules[f"lane{lane}"] = part = Module()
        results.append(work(part, lane, replace(way, valid=source.moves)))
    out = side_by_side(wire(m, "all_valid", Cat(each.valid for each in results).all()), results)
    m.d.comb += source.ready.eq(Cat(way.ready for way in ways).all())
    m.d.comb += [each.ready.eq(out.moves) for each in results]
    return out


def as_frames(m: Module, flow: Flow, form: Format) -> Flow:
    """With the `last` and the `keep` of frames of one length, and zeros in the unused lanes."""
    last = Counter(m, "sent", form.beats, flow.moves, "Beats of this frame sent.").last
    if form.lanes == 1:
        return replace(flow, last=last)
    keep = usual_keep(form, last)
    return replace(flow, data=only_kept(flow.data, keep), last=last, keep=keep)


def merged(flow: Flow, lanes: int) -> Flow:
    """With one flag and one count for the whole beat."""
    if lanes == 1:
        return flow
    first, *others = _cut(flow.errors, lanes)
    total = sum(others, first) if len(first) else first
    return replace(flow, flag=flow.flag.any()[: bool(len(flow.flag))], errors=total)


def spread(flow: Flow, lanes: int, run: int, *, early: bool) -> Flow:
    """The other way, for a flow with `last`, which is dropped.

    A run's count goes to its last symbol. So does its flag, unless that is `early` and so holds for
    every symbol.
    """
    final = (run - 1) % lanes
    place = Cat(flow.last if lane == final else Const(0, 1) for lane in range(lanes))
    used = Cat(Const(1, 1) if lane <= final else ~flow.last for lane in range(lanes))
    flag = flow.flag.replicate(lanes)
    if len(flag) and lanes > 1:
        flag &= used if early else place
    errors = flow.errors.replicate(lanes)
    if len(errors) and lanes > 1:
        errors = only_kept(errors, place)
    return Flow(flow.valid, flow.data, flag, errors, flow.ready)
