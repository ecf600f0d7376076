"""The decoder of a cyclic code that takes many bits a clock, in blocks of any length."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Cat, Module, Mux, Value

from ecc_hdl.algebra import polynomial
from ecc_hdl.gateware.core import latched, register, wire
from ecc_hdl.gateware.cyclic.beats import Handed, times_x, unmixed
from ecc_hdl.gateware.cyclic.lanes import BeatDetector
from ecc_hdl.gateware.cyclic.variable import QUEUEING
from ecc_hdl.gateware.cyclic.wide_search import WideSearch
from ecc_hdl.gateware.pipeline import Pipeline, Staged, record
from ecc_hdl.gateware.stream.buffers import queued
from ecc_hdl.gateware.stream.variable import OpenFramer, Walk, open_framed
from ecc_hdl.gateware.stream.variable_cores import VariableDecoder
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.stream import Format


class WideVariableDecoder(VariableDecoder):
    """As in the serial one, a block is searched as the first part of a whole one.

    A divider would tie the powers of x to the block's end, which is not known in time. So each beat
    is multiplied by the power that its distance from the start gives it.

    | Stage | Does | Is there |
    |---|---|---|
    | take | Frames the beat, and stores it in the outbox. | |
    | fold | Divides it by the generator. | If it is wider than the syndrome. |
    | multiply | Multiplies it by its power of x. | |
    | add | Adds that to the syndrome. A block's syndrome then waits in a queue. | |
    | shift to judge | Find a beat's flips, which wait in the outbox. | As `WideSearch` says. |
    """

    def __init__(self, detector: BeatDetector, lanes: int, pipeline: int | str = 0) -> None:
        code, self._lanes = detector.code, detector.lanes
        super().__init__(code, lanes, most_errors=code.most_errors)
        self._search = WideSearch(detector, Format(code.n, 1, lanes), pipeline, any_length=True)
        self.stages = self._search.stages
        self._loading = ["take", *["fold"] * (self._lanes > code.r), "multiply", "add"]
        registers = len(self._loading) - 1 + len(self._search.names) - 1
        self.datasheet = self._describe(
            f"{detector.serial.name} decoder. {code.promise()} {detector.how}",
            f"a clock for each {lanes} bits, with no gap between blocks of any lengths.",
            delay=QUEUEING + registers - 1,
        )

    def build(self) -> Module:
        m, search, outbox = Module(), self._search, self._outbox()
        framer = open_framed(m, self)
        m.d.comb += framer.o.ready.eq(outbox.space)
        loading = Pipeline(m, "input", self._loading)
        take, add = loading["take"], loading["add"]
        ended = take.valid("ended", framer.step & framer.o.p.last, "The beat is its block's last.")
        end = record(misframed=framer.misframed, place=framer.place, keep=framer.o.p.keep)
        note = "With a last beat: whether it was misframed, its number, and its lanes."
        block = record(
            syndrome=self._weigh(m, loading, framer, ended), end=add[take.put("end", end, note)]
        )
        note = "Each block's syndrome, whether it was misframed, and where it ends."
        blocks = queued(m, "blocks", outbox.most_blocks, Cat(block), add[ended], note=note)
        oldest = block.shape()(blocks.out)

        note = "A block is being searched for errors, a beat a step."
        walk = Walk(m, "search", oldest.end.place, blocks.filled, note)
        m.d.comb += blocks.pop.eq(blocks.filled & walk.free)
        position = register("position", len(walk.left), "Steps made on this block.", reset=None)
        m.d.sync += position.eq(Mux(walk.free, 0, position + 1))
        pipe, note = Pipeline(m, "search", search.names), "The lanes of the block's last beat."
        keep = pipe["shift"].put("keep", latched(m, "keep", oldest.end.keep, walk.free, note), note)
        search.follow(pipe, walk.busy, walk.last, position)
        search.build(m, Handed(walk.free, oldest.syndrome, oldest.end.misframed), keep)

        judge = pipe["judge"]
        m.d.comb += [outbox.found.eq(judge[search.busy]), outbox.flips.eq(judge[search.flips])]
        m.d.comb += [each.eq(judge[search.position]) for each in (outbox.index, outbox.place)]
        m.d.comb += [outbox.judged.eq(judge[search.last]), outbox.keep.eq(judge[keep])]
        m.d.comb += [outbox.failed.eq(search.failed), outbox.errors.eq(search.errors)]
        out = outbox.stores(m, framer)
        if not self.code.full.systematic:
            message = unmixed(m, self.code.full, out.data, out.moves, out.last)
            out = replace(out, data=message & out.keep)
        out.into(m, self.o)
        return m

    def _weigh(self, m: Module, pipe: Pipeline, framer: OpenFramer, ended: Staged) -> Value:
        """A block's syndrome, in the stage 'add' of its last beat. Its first bit is x^(r-1)."""
        r, generator, lanes = self.code.checks, self.code.full.generator, self._lanes
        take, multiply, add = pipe["take"], pipe["multiply"], pipe["add"]
        full = take.valid("full", framer.step)
        beat = take.put("bits", framer.o.p.data[:lanes][::-1], "The beat, with lane 0 highest.")
        if lanes > r:
            fold = pipe["fold"]
            folded = Levels(m).xor("fold", fold[beat], times_x(generator, 0, lanes))
            beat = fold.register("folded", folded, "The beat's remainder.")

        note = f"What this beat is multiplied by. It is divided by x^{lanes} at each step."
        power = register("power", r, note, reset=polynomial.power_of_x(r - lanes, generator))
        lower = Levels(m).xor("lower", power, times_x(generator, -lanes, r))
        with m.If(multiply[ended]):
            m.d.sync += power.eq(power.init)
        with m.Elif(multiply[full]):
            m.d.sync += power.eq(lower)
        note = "The beat times its power of x."
        product = add[multiply.register("product", _product(multiply[beat], power), note)]

        cells = register("loading", r, "The syndrome of the block that is coming in.")
        rows = [row << r | 1 << i for i, row in enumerate(times_x(generator, 0, len(product)))]
        following = wire(m, "loading_next", Levels(m).xor("add", Cat(cells, product), rows))
        with m.If(add[ended]):
            m.d.sync += cells.eq(0)
        with m.Elif(add[full]):
            m.d.sync += cells.eq(following)
        return following


def _product(a: Value, b: Value) -> Value:
    """Of two polynomials."""
    terms = []
    for power in range(len(a) + len(b) - 1):
        low, high = max(0, power + 1 - len(b)), min(len(a), power + 1)
        terms.append((a[low:high] & b[power + 1 - high : power + 1 - low][::-1]).xor())
    return Cat(terms)
