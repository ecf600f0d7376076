"""The stages of an algebraic decoder, joined as far as that holds for blocks of any length."""

from __future__ import annotations

from typing import cast

from amaranth import Cat, Const, EnableInserter, Module, Mux, Value

from ecc_hdl.errors import UsageError, option
from ecc_hdl.gateware.algebraic.search import Chien, Forney
from ecc_hdl.gateware.algebraic.solver import FoldedSolver, PairSolver, Solver
from ecc_hdl.gateware.algebraic.syndromes import Erasures, Syndromes
from ecc_hdl.gateware.arithmetic import count_ones
from ecc_hdl.gateware.core import bits_for, delayed, latched, register, wire
from ecc_hdl.models.algebraic.bch import Bch
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon
from ecc_hdl.models.stream import Format


class Stages:
    """Its user decides when a block may end, and when its search starts.

    The solver is the smallest that takes no more than `clocks`, or else the quickest. It is done
    `solving` clocks after a block's last beat. The search's first result comes `lag` after its
    start, and `soon` must be set in the clock before that.
    """

    def __init__(self, code: Bch | ReedSolomon, block: Format, erasures: bool, clocks: int) -> None:
        checks = code.n - code.k
        if erasures and code.radius < checks // 2:
            raise UsageError(
                f"{option('erasures')} uses every check symbol, so it does not go with {code.spec}"
            )
        self.promise = code.promise() + erasures * (
            f" With erasures, twice the errors plus the erasures may be up to {checks}."
        )
        self._code, self._lanes, roots = code, block.lanes, code.roots
        binary = code.symbol_bits == 1
        paired = binary and roots.count == 4
        self.solver: Solver = (
            PairSolver(roots) if paired else FoldedSolver(roots, clocks, erasures=erasures)
        )
        self.most = most = self.solver.most
        self._erasures = Erasures(roots, any_length=not block.symbols) if erasures else None
        self._chien, self._forney = Chien(roots, most, block.lanes), None
        basis, self.lag = [1], Chien.latency + (block.lanes > 1)
        if not binary:
            basis, to_wire = cast(ReedSolomon, code).wire_basis()
            self._forney = Forney(roots, most, to_wire)
            self.lag = self._forney.latency
        hold = erasures or binary
        self._syndromes = Syndromes(roots, basis, block.lanes, hold=hold)
        self.solving = hold + self.solver.latency

    def solve(
        self,
        m: Module,
        valid: Value,
        last: Value,
        data: Value,
        erased: Value,
        running: Value | None = None,
    ) -> None:
        """From beats to the locator. `last` comes only with `valid`; `running` is the solver's."""
        m.submodules.syndromes = syndromes = self._syndromes
        solver = self.solver
        m.submodules.solver = solver if running is None else EnableInserter(running)(solver)
        m.submodules.chien = self._chien
        m.d.comb += [syndromes.valid.eq(valid), syndromes.last.eq(last), syndromes.data.eq(data)]
        m.d.comb += [solver.start.eq(syndromes.done), solver.syndromes.eq(syndromes.values)]
        if self._erasures:
            m.submodules.erasures = listed = self._erasures
            m.d.comb += [listed.valid.eq(valid), listed.last.eq(last), listed.erased.eq(erased)]
            m.d.comb += [solver.erasures.eq(listed.locators), solver.erasure_count.eq(listed.count)]

    def expect(
        self, m: Module, valid: Value, last: Value, used: Value, misframed: Value, start: Value
    ) -> Value:
        """What a search must find, from its `start` on. `used` is a beat's lanes that count."""
        solver = self.solver
        misframed = latched(
            m, "was_misframed", misframed, last, "The block in the solver was misframed."
        )
        odd: Value = Const(0, 0)
        note = "The solver's verdict, from bit 0: it failed; the locator's degree"
        if self._code.extended:
            so_far = register("odd", note="The parity of this block so far.")
            following = wire(m, "odd_next", so_far ^ used.xor())
            with m.If(valid):
                m.d.sync += so_far.eq(following & ~last)
            odd = latched(m, "was_odd", following, last, "That block's parity is odd.")
            note += "; the block's parity"
        verdict = Cat(misframed | solver.failed, solver.degree, odd)
        return latched(m, "solved", verdict, start, f"{note}.")

    def search(
        self, m: Module, start: Value, soon: Value, coded: Value | int | None
    ) -> tuple[Value, Value]:
        """From the clock after `soon`, each beat's number of roots and the bits to flip.

        `coded` is the lanes of the last beat that are searched, unless all are.
        """
        chien, solver, lanes = self._chien, self.solver, self._lanes
        m.d.comb += [chien.start.eq(start), chien.locator.eq(solver.locator)]
        if self._forney:
            m.submodules.forney = forney = self._forney
            m.d.comb += [
                forney.start.eq(start),
                forney.evaluator.eq(solver.evaluator),
                forney.odd.eq(chien.odd),
            ]
            note = "A root was found; it waits for its error value."
            root = delayed(m, "root", chien.roots, self.lag - chien.latency, note=note)
            return root, forney.value
        roots: Value = chien.roots
        if coded is not None:
            note = "The search is at the block's last beat, which is not all code."
            first = soon if lanes > 1 else delayed(m, "first_root", soon, note=note)
            roots = wire(m, "real_roots", Mux(first, roots & coded, roots))
        if lanes == 1:
            return roots, roots
        count = delayed(m, "root_count", count_ones(m, "roots", roots), note="Roots in a beat.")
        return count, delayed(m, "flips", roots, note="The bits to flip in that beat.")

    def judge(
        self, m: Module, first: Value, roots: Value, flips: Value, expected: Value
    ) -> tuple[Value, Value]:
        """A clock after a search's last result: whether it failed, and the errors corrected."""
        code, bits = self._code, bits_for(self.most)
        # A locator has no more roots than its degree, so the counts cannot overflow.
        found = register("found", bits, "Roots found in this block so far.", reset=None)
        m.d.sync += found.eq(Mux(first, 0, found) + roots)
        errors: Value = found
        if self._erasures:
            note = "Symbols changed so far. An erased symbol may have been right."
            errors = register("changed", bits, note, reset=None)
            m.d.sync += errors.eq(Mux(first, 0, errors) + (roots & flips.any()))
        wanted = latched(
            m, "wanted", expected, first, "That verdict, for the block being searched."
        )
        failed = wanted[0] | (found != wanted[1 : 1 + len(found)])
        if code.extended:
            errors = wire(m, "with_parity", found + (found[0] ^ wanted[-1]))
        if code.extended or (code.radius < self.most and not self._erasures):
            failed |= errors > code.radius
        return failed, errors
