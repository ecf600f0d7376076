"""From a block's beats to the list of its errors and a verdict, in a fixed time."""

from __future__ import annotations

from typing import Any, cast

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.algebraic.search import Chien, Forney
from ecc_hdl.gateware.algebraic.solver import FoldedSolver, PairSolver, Solver
from ecc_hdl.gateware.algebraic.syndromes import Erasures, Syndromes
from ecc_hdl.gateware.arithmetic import count_ones
from ecc_hdl.gateware.core import NOTE, bits_for, delayed, latched, register, wire
from ecc_hdl.models.algebraic.bch import Bch
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon
from ecc_hdl.models.stream import Format

_SHORT_LIST = 64
"""Bits that can be told to shift in the very clock that finds a match."""


class Engine(wiring.Component):
    """Last beats must be at least `period` clocks apart, and `last` comes only with `valid`.

    `done` is set `latency` clocks after each. `fixes` then lists the beats with errors, earliest
    lowest: a beat's number less `lead`, and above it the bits to flip. The rest of it is zero.
    """

    valid: Signal
    last: Signal
    data: Signal
    erased: Signal
    misframed: Signal
    done: Signal
    fixes: Signal
    failed: Signal
    errors: Signal

    def __init__(self, code: Bch | ReedSolomon, block: Format, erasures: bool) -> None:
        self._code, self._block, roots = code, block, code.roots
        self._extended, binary = code.extended, code.symbol_bits == 1
        paired = binary and roots.count == 4
        self._solver: Solver = (
            PairSolver(roots) if paired else FoldedSolver(roots, block.beats, erasures=erasures)
        )
        self.most = most = self._solver.most
        self._erasures = Erasures(roots) if erasures else None
        self._chien, self._forney = Chien(roots, most, block.lanes), None
        basis, self._lag = [1], Chien.latency + (block.lanes > 1)
        if not binary:
            basis, to_wire = cast(ReedSolomon, code).wire_basis()
            self._forney = Forney(roots, most, to_wire)
            self._lag = self._forney.latency
        hold = erasures or binary
        self._syndromes = Syndromes(roots, basis, block.lanes, hold=hold)
        self.period = max(block.beats, self._solver.latency + hold, self._lag)
        self.latency = hold + self._solver.latency + self._lag + block.beats
        self.position_bits = bits_for(block.beats - 1)
        self.lead = int(most * (self.position_bits + block.width) > _SHORT_LIST and most > 1)
        super().__init__(
            dict.fromkeys(("valid", "last", "erased", "misframed"), In(1))
            | {"data": In(block.width), "done": Out(1), "failed": Out(1)}
            | {
                "fixes": Out(most * (self.position_bits + block.width)),
                "errors": Out(bits_for(most)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.syndromes = syndromes = self._syndromes
        m.submodules.solver = solver = self._solver
        m.submodules.chien = chien = self._chien
        block, ending = self._block, self.last

        # Unused lanes and the parity bit count as zeros after the block's end.
        coded = gf2.ones((block.last_lanes - self._extended) * block.bits)
        data = self.data
        if coded != gf2.ones(block.width):
            data = wire(m, "coded", Mux(self.last, self.data & coded, self.data))
        m.d.comb += [
            syndromes.valid.eq(self.valid),
            syndromes.last.eq(self.last),
            syndromes.data.eq(data),
        ]
        m.d.comb += [solver.start.eq(syndromes.done), solver.syndromes.eq(syndromes.values)]
        if self._erasures:
            m.submodules.erasures = listed = self._erasures
            m.d.comb += [
                listed.valid.eq(self.valid),
                listed.last.eq(self.last),
                listed.erased.eq(self.erased),
            ]
            m.d.comb += [solver.erasures.eq(listed.locators), solver.erasure_count.eq(listed.count)]
        m.d.comb += [chien.start.eq(solver.done), chien.locator.eq(solver.locator)]

        note = "The block in the solver was misframed."
        misframed = latched(m, "was_misframed", self.misframed, ending, note)
        odd: Value = Const(0, 0)
        note = "The solver's verdict, from bit 0: it failed; the locator's degree"
        if self._extended:
            odd = latched(m, "was_odd", self._parity(m), ending, "That block's parity is odd.")
            note += "; the block's parity"
        verdict = Cat(misframed | solver.failed, solver.degree, odd)
        expected = latched(m, "solved", verdict, solver.done, f"{note}.")
        note = "The solver's done, timed to come a clock before the search's first result."
        soon = delayed(m, "soon", solver.done, self._lag - 1, note=note, reset=0)
        self._collect(m, soon, *self._findings(m, soon, coded), expected)
        return m

    def _parity(self, m: Module) -> Value:
        odd = register("odd", note="The parity of this block so far.")
        used = Mux(self.last, self.data[: self._block.last_lanes], self.data)
        following = wire(m, "odd_next", odd ^ used.xor())
        with m.If(self.valid):
            m.d.sync += odd.eq(following & ~self.last)
        return following

    def _findings(self, m: Module, soon: Value, coded: int) -> tuple[Value, Value]:
        """From the clock after `soon`, each beat's number of roots and the bits to flip."""
        chien, solver, lanes = self._chien, self._solver, self._block.lanes
        if self._forney:
            m.submodules.forney = forney = self._forney
            m.d.comb += [
                forney.start.eq(solver.done),
                forney.evaluator.eq(solver.evaluator),
                forney.odd.eq(chien.odd),
            ]
            note = "A root was found; it waits for its error value."
            return delayed(
                m, "root", chien.roots, self._lag - chien.latency, note=note
            ), forney.value
        roots: Value = chien.roots
        if coded != gf2.ones(lanes):
            note = "The search is at the block's last beat, which is not all code."
            first = soon if lanes > 1 else delayed(m, "first_root", soon, note=note)
            roots = wire(m, "real_roots", Mux(first, roots & coded, roots))
        if lanes == 1:
            return roots, roots
        count = delayed(m, "root_count", count_ones(m, "roots", roots), note="Roots in a beat.")
        return count, delayed(m, "flips", roots, note="The bits to flip in that beat.")

    def _collect(self, m: Module, soon: Value, roots: Value, flips: Value, expected: Value) -> None:
        code, beats, entry = self._code, self._block.beats, self.position_bits + len(flips)
        position = register("position", self.position_bits, "The beat being searched.", reset=None)
        first = delayed(m, "first", soon, note="The search's first result is here.", reset=0)
        busy = register("busy", note="The search's results are coming, a beat a clock.")
        ending = Mux(soon, beats == 1, position == 1 - self.lead)
        last = delayed(m, "final", ending, note="If busy, the search's last result is here.")
        self.done.attrs[NOTE] = "The list of errors and the verdict are ready."
        m.d.sync += [
            position.eq(Mux(soon, (beats - 1 - self.lead) % 2 ** len(position), position - 1)),
            busy.eq(soon | busy & ~last),
        ]
        m.d.sync += self.done.eq(busy & last)

        hit = wire(m, "hit", busy & roots.any())
        fixes = register(
            "stack",
            len(self.fixes),
            "Each error's beat, under its bits to flip. The earliest ends lowest.",
            reset=None,
        )
        with m.If(hit):
            m.d.sync += fixes[:entry].eq(Cat(position, flips))
        with m.Elif(first):
            m.d.sync += fixes[:entry].eq(0)
        with m.If(first):
            m.d.sync += fixes[entry:].eq(0)
        with m.Elif(hit):
            m.d.sync += fixes[entry:].eq(fixes[:-entry])

        # A locator has no more roots than its degree, so the counts cannot overflow.
        found = register("found", len(self.errors), "Roots found in this block so far.", reset=None)
        m.d.sync += found.eq(Mux(first, 0, found) + roots)
        errors: Value = found
        if self._erasures:
            note = "Symbols changed so far. An erased symbol may have been right."
            errors = register("changed", len(self.errors), note, reset=None)
            m.d.sync += errors.eq(Mux(first, 0, errors) + (roots & flips.any()))
        wanted = latched(
            m, "wanted", expected, first, "That verdict, for the block being searched."
        )
        failed = wanted[0] | (found != wanted[1 : 1 + len(found)])
        if self._extended:
            errors = wire(m, "with_parity", found + (found[0] ^ wanted[-1]))
        if self._extended or (code.radius < self.most and not self._erasures):
            failed |= errors > code.radius
        m.d.comb += [self.fixes.eq(fixes), self.failed.eq(failed), self.errors.eq(errors)]
