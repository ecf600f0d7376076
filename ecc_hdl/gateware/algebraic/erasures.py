"""The list of a block's erasures."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.arithmetic import saturating_sum
from ecc_hdl.gateware.core import Component, bits_for, register, wire, words
from ecc_hdl.gateware.pipeline import Pipeline, Stage, Staged, record
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.algebraic.roots import Roots


class Erasures(Component):
    """`latency` clocks after a block's last beat, `locators` lists `count` erasures.

    A count of more than the code can fill need not be exact.
    """

    latency = 1
    valid: Signal
    last: Signal
    erased: Signal
    locators: Signal
    count: Signal

    def __init__(self, roots: Roots, lanes: int) -> None:
        self._roots = roots
        super().__init__(
            {"valid": In(1), "last": In(1), "erased": In(lanes)}
            | {
                "locators": Out(roots.count * roots.field.m),
                "count": Out(bits_for(roots.count + 1)),
            }
        )

    def _older(self, m: Module) -> Value:
        """The list as it is a beat further from the block's end."""
        roots, field = self._roots, self._roots.field
        step = field.scaling(roots.spacing * len(self.erased))
        rows = gf2.one_each([step] * roots.count, field.m)
        return wire(m, "older", Levels(m).xor("age", self.locators, rows))


class SerialErasures(Erasures):
    """For one lane: a stack.

    With `any_length`, a locator is not known until its block ends, so each starts as that of a
    last symbol, and ages with every beat.
    """

    def __init__(self, roots: Roots, *, any_length: bool = False) -> None:
        self._any_length = any_length
        super().__init__(roots, 1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        roots, size = self._roots, self._roots.field.m
        place = Const(1, size) if self._any_length else self._place(m)
        ended = register("ended", note="A block ended a clock ago, so the count starts again.")
        noted = wire(m, "noted", self.valid & self.erased)
        so_far = wire(m, "so_far", Mux(ended, 0, self.count))
        m.d.sync += [
            ended.eq(self.valid & self.last),
            self.count.eq(so_far + (noted & (so_far <= roots.count))),
        ]
        listed: Value = self.locators
        if self._any_length:
            listed = self._older(m)
            with m.If(self.valid):
                m.d.sync += self.locators.eq(listed)
        with m.If(noted):
            m.d.sync += self.locators.eq(Cat(place, listed[:-size]))
        return m

    def _place(self, m: Module) -> Value:
        roots, field = self._roots, self._roots.field
        first = field.alpha(roots.spacing * (roots.n - 1))
        place = register("place", field.m, "The locator of this symbol.", reset=first)
        lower = Levels(m).xor("lower", place, field.scaling(-roots.spacing))
        with m.If(self.valid):
            m.d.sync += place.eq(Mux(self.last, first, lower))
        return place


class WideErasures(Erasures):
    """For several lanes. Each locator starts as that of its lane in a last beat, and then ages.

    | Stage | Does |
    |---|---|
    | rank, once for each doubling of the lanes | Counts the erasures up to each lane. |
    | number | Adds those of earlier beats, which gives each erasure its slot in the list. |
    | route, once for each bit of a slot or a lane | Moves it a step towards its slot. |
    | store | Writes the slots. |

    The routes are a butterfly, which sets the lowest bit of the position first. The slots of a beat
    are consecutive, so no two erasures meet on the way unless the list overflows.
    """

    def __init__(self, roots: Roots, lanes: int) -> None:
        self._ranks, self._slot_bits = bits_for(lanes - 1), bits_for(roots.count - 1)
        self._routes = max(self._ranks, self._slot_bits)
        self.latency = self._ranks + self._routes + 2
        super().__init__(roots, lanes)

    def elaborate(self, platform: Any) -> Module:
        m, roots, lanes, size = Module(), self._roots, len(self.erased), self._roots.field.m
        names = [f"rank{i}" for i in range(self._ranks)] + ["number"]
        names += [f"route{i}" for i in range(self._routes)] + ["store"]
        pipe = Pipeline(m, "sort", names)
        entry, number, store = pipe.stages[0], pipe["number"], pipe["store"]
        valid = entry.valid("valid", self.valid)
        last = entry.put("last", self.last, "The beat is its block's last.")
        marks = entry.put("marks", self.erased, "The lanes that are erased.")
        *ranks, total = [Const(0, 0), *self._ranked(entry, marks)]

        earlier = register("earlier", len(self.count), "Erasures in this block's earlier beats.")
        so_far = wire(m, "so_far", saturating_sum(m, "sum", earlier, total))
        with m.If(number[valid]):
            m.d.sync += earlier.eq(Mux(number[last], 0, so_far))
        count = number.register("count", so_far, "Erasures in this block so far.")
        m.d.sync += self.count.eq(store[count])

        travellers = {
            lane: record(
                present=number[marks][lane],
                slot=(earlier + rank)[: self._slot_bits],
                locator=Const(roots.field.alpha(roots.spacing * (lanes - 1 - lane)), size),
            )
            for lane, rank in enumerate(ranks)
        }
        for bit, stage in enumerate(pipe.stages[number.index : -2]):
            travellers = self._routed(_handed_on(stage, travellers), bit)
        arrived = _handed_on(pipe.stages[-2], travellers)
        slots = zip(words(self.locators, size), words(self._older(m), size), strict=True)
        with m.If(store[valid]):
            for slot, (held, older) in enumerate(slots):
                m.d.sync += held.eq(Mux(arrived[slot].present, arrived[slot].locator, older))
        return m

    def _ranked(self, stage: Stage, marks: Staged) -> list[Value]:
        """For each lane, the marks up to and with it. Each stage joins pairs of groups."""
        counts, span = words(stage[marks], 1), 1
        while span < len(counts):
            sums = [
                (count + counts[lane // span * span - 1] if lane & span else count)
                for lane, count in enumerate(counts)
            ]
            span *= 2
            bits = bits_for(span)
            note = f"For each lane, the erasures up to it in its group of {span}."
            held = stage.register(
                f"by{span}", Cat(Cat(n, Const(0, bits))[:bits] for n in sums), note
            )
            stage = stage.next
            counts = words(stage[held], bits)
        return counts

    def _routed(self, travellers: dict[int, Any], bit: int) -> dict[int, Any]:
        """After each has moved so that this bit of its position is that of its slot."""
        moved = {}
        for place in sorted({place ^ flip for place in travellers for flip in (0, 1 << bit)}):
            side = place >> bit & 1
            if side and bit >= self._slot_bits:
                continue
            sources = [travellers[p] for p in (place, place ^ 1 << bit) if p in travellers]
            comes = [
                each.present & (each.slot[bit] == side) if bit < self._slot_bits else each.present
                for each in sources
            ]
            first, other = sources[0], sources[-1]
            moved[place] = record(
                present=Cat(comes).any(),
                slot=Mux(comes[0], first.slot, other.slot),
                locator=Mux(comes[0], first.locator, other.locator),
            )
        return moved


def _handed_on(stage: Stage, travellers: dict[int, Any]) -> dict[int, Any]:
    """Through the registers after a stage."""
    note = "An erasure, if present, on its way to its slot in the list."
    return {
        place: stage.next[stage.register(f"{stage.name}_{place}", each, note)]
        for place, each in travellers.items()
    }
