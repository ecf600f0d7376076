"""The stream decoder of BCH and Reed-Solomon codes, for blocks of any length."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from amaranth import Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.algebraic.report import report
from ecc_hdl.gateware.algebraic.stages import Stages, intake
from ecc_hdl.gateware.core import latched, register, wire
from ecc_hdl.gateware.stream.outbox import Outbox
from ecc_hdl.gateware.stream.ports import Flow
from ecc_hdl.gateware.stream.variable import open_framed
from ecc_hdl.gateware.stream.variable_cores import VariableDecoder, one_beat
from ecc_hdl.models.algebraic.bch import Bch
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon
from ecc_hdl.models.stream import Format

_SOLVER_SHARE = 4
"""The solver is sized for blocks this many times shorter than the longest."""


class VariableAlgebraicDecoder(VariableDecoder):
    """`AnyLength` has its stages."""

    def __init__(self, code: Bch | ReedSolomon, lanes: int, erasures: bool) -> None:
        block, self.erasures = Format(None, code.symbol_bits, lanes), erasures
        clocks = block.beats_for(code.n) // _SOLVER_SHARE
        self._stages = stages = Stages(code, block, erasures, clocks)
        period = max(stages.solving + 2, stages.lag)
        super().__init__(code, lanes, most_errors=stages.most, period=period)
        self.datasheet = self._describe(
            f"A decoder. {stages.promise}",
            f"a clock for each {one_beat(block)}, but no fewer than {period} for a block. Among "
            "mixed lengths, a block may take as long as the longer of the two before it.",
            delay=stages.solving + stages.lag,
        )

    def build(self) -> Module:
        m, outbox = Module(), self._outbox()
        framer = open_framed(m, self)
        outbox.stores(m, framer).into(m, self.o)
        longest, extended = self.takes.beats_for(self.code.n), self.code.full.extended
        AnyLength(self._stages, outbox, longest, extended).build(m, framer, Flow.of(framer.o))
        return m


@dataclass
class AnyLength:
    """The search goes backwards and stops at the block's start, so it finds no root outside it.

    | Stage | Takes | Waits for |
    |---|---|---|
    | Syndromes | A clock a beat. | The solver, with the block's last beat. |
    | Solver | A fixed time. | The search, frozen with its result. |
    | Search | A clock a beat. | Nothing. |
    | Outbox | A clock a beat. | The sink. |
    """

    stages: Stages
    outbox: Outbox
    longest: int
    """In beats."""
    extended: bool = False

    def build(self, m: Module, framer: Any, block: Flow) -> None:
        """`block` is the framer's flow, with zeros in its unused lanes."""
        stages, outbox = self.stages, self.outbox
        ending = wire(m, "ending", framer.step & block.last)
        solving = register("solving", note="A block has ended, and its search has not started.")
        m.d.comb += block.ready.eq(outbox.space & ~(block.last & solving))

        taken, ended, beat, erased, misframed = intake(m, framer, block.data, block.erased)
        note = "The number of the last beat of the block in the solver."
        place = latched(m, "solver_place", framer.place, ending, note)
        keep = latched(m, "solver_keep", block.keep, ending, "The lanes of that beat.")
        mode = latched(m, "solver_mode", block.id, ending, "That block's code.")
        stages.select(m, mode)

        searching = register("searching", note="The search cannot start on another block yet.")
        start = wire(m, "start", stages.solver.done & ~searching, "It starts on the solver's.")
        note = "The solver's clock enable."
        running = wire(m, "solver_runs", ~(stages.solver.done & searching), note)
        m.d.sync += solving.eq(ending | solving & ~start)
        data = beat
        if self.extended:  # The parity bit counts as a zero after the block's end.
            data = wire(m, "coded", Mux(ended, beat & self._coded(keep), beat))
        stages.solve(m, taken, ended, data, erased, running)
        expected = stages.expect(m, taken, ended, beat, misframed, start)
        note = "The number of the last beat of the block that was solved last."
        place = latched(m, "solved_place", place, start, note)
        keep = latched(m, "solved_keep", keep, start, "The lanes of that beat.")
        mode = latched(m, "solved_mode", mode, start, "That block's code.")
        first = self._search(m, start, searching, expected, place, keep)
        m.d.comb += outbox.mode.eq(latched(m, "search_mode", mode, first, "That block's code."))

    def _coded(self, keep: Value) -> Value:
        """The lanes of a last beat that the syndromes cover."""
        return (keep if len(keep) else Const(1)) >> int(self.extended)

    def _search(
        self,
        m: Module,
        start: Value,
        searching: Signal,
        expected: Value,
        place: Value,
        keep: Value,
    ) -> Value:
        """Returns when its first result comes."""
        outbox, lag, partial = self.outbox, self.stages.lag, len(keep) or self.extended
        coded = self._coded(keep) if partial else None
        soon, first, walk = report(m, self.stages, outbox, start, expected, place, coded)
        # The next search starts so early that its results follow these with no gap.
        ends: Value = soon
        if lag < self.longest:
            ends = soon & (place < lag) | walk.busy & (walk.left == lag)
        m.d.sync += searching.eq(start | searching & ~ends)
        note = "The number of the last beat of the block being searched."
        m.d.comb += [
            outbox.place.eq(latched(m, "search_place", place, first, note)),
            outbox.keep.eq(latched(m, "search_keep", keep, first, "The lanes of that beat.")),
        ]
        return first
