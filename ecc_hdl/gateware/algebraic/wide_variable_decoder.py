"""The decoder for blocks of any length, where those come too fast for one solver."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Value

from ecc_hdl.gateware.algebraic.report import report
from ecc_hdl.gateware.algebraic.stages import OverlappedStages, intake
from ecc_hdl.gateware.core import bits_for, delayed, latched, wire
from ecc_hdl.gateware.stream.outbox import Outbox
from ecc_hdl.gateware.stream.ports import Flow
from ecc_hdl.gateware.stream.variable import Walk, open_framed
from ecc_hdl.gateware.stream.variable_cores import VariableDecoder, one_beat
from ecc_hdl.models.algebraic.bch import Bch
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon
from ecc_hdl.models.stream import Format


class WideVariableDecoder(VariableDecoder):
    """There are solvers enough for blocks of half the longest. No stage ever waits, so a block's
    last beat is held back until a solver and the search are sure to be free for it.

    | Stage | Takes |
    |---|---|
    | Syndromes | A clock a beat. |
    | Solvers | A fixed time. The block's length goes with it. |
    | Search | A clock a beat. |
    | Outbox | A clock a beat, from the verdict on. |
    """

    def __init__(self, code: Bch | ReedSolomon, lanes: int, erasures: bool) -> None:
        block, self.erasures = Format(None, code.symbol_bits, lanes), erasures
        beats = block.beats_for(code.n)
        period, length_bits = -(-beats // 2), bits_for(beats - 1) + lanes
        self._stages = stages = OverlappedStages(code, block, erasures, period, length_bits)
        super().__init__(code, lanes, most_errors=stages.most, period=period)
        self.datasheet = self._describe(
            f"A decoder. {stages.promise}",
            f"a clock for each {one_beat(block)}, but no fewer than {period} for a block. Among "
            "mixed lengths, a block takes at least as long as the one before it.",
            delay=stages.solving + stages.lag,
        )

    def build(self) -> Module:
        m, stages, outbox = Module(), self._stages, self._outbox()
        framer = open_framed(m, self)
        block = Flow.of(framer.o)
        outbox.stores(m, framer).into(m, self.o)
        ending = wire(m, "ending", framer.step & block.last)
        least = self._period - 1
        pause = wire(m, "pause", Mux(framer.place < least, least, framer.place))
        pace = Walk(m, "pace", pause, ending, "It is too soon for another block to end.")
        m.d.comb += block.ready.eq(outbox.space & (pace.free | ~block.last))

        taken, ended, beat, erased, misframed = intake(m, framer, block.data, block.erased)
        place = delayed(m, "beat_place", framer.place, note="The beat's number in its block.")
        keep = delayed(m, "beat_keep", block.keep, note="Its lanes that are used.")
        data = beat
        if self.code.full.extended:  # The parity bit counts as a zero after the block's end.
            data = wire(m, "coded", Mux(ended, beat & keep >> 1, beat))
        stages.solve(m, taken, ended, data, erased)
        expected = stages.expect(m, taken, ended, beat, misframed, stages.solver.done)
        length = stages.carry(m, Cat(place, keep))
        self._search(m, outbox, expected, length[: len(place)], length[len(place) :])
        return m

    def _search(
        self, m: Module, outbox: Outbox, expected: Value, place: Value, keep: Value
    ) -> None:
        """`place` and `keep` are those of the block's last beat, as the search starts."""
        stages, note = self._stages, "The number of the last beat of a block that is solved."
        place = delayed(m, "solved_place", place, stages.lag - 1, note=note)
        note = "The lanes of that beat."
        keep = delayed(m, "solved_keep", keep, stages.rooting, note=note)
        coded = keep >> int(self.code.full.extended)
        _, first, _ = report(m, stages, outbox, stages.solver.done, expected, place, coded)
        keep = delayed(m, "first_keep", keep, stages.lag - stages.rooting, note=note)
        note = "The number of the last beat of the block being searched."
        place = delayed(m, "first_place", place, note=note)
        m.d.comb += [
            outbox.place.eq(latched(m, "search_place", place, first, note)),
            outbox.keep.eq(latched(m, "search_keep", keep, first, "The lanes of that beat.")),
        ]
