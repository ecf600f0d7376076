"""Several solvers that take blocks in turn, for blocks that are too short for one."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from ecc_hdl.gateware.algebraic.solver import Solver
from ecc_hdl.gateware.core import delayed, latched, register
from ecc_hdl.models.algebraic.roots import Roots


class SolverBank(Solver):
    """The smallest set of solvers that can take a block every `period` clocks.

    `make` gives the smallest solver that takes no more than so many clocks, or else the quickest.
    A block's `tag` goes in with `start`, and comes out as `tagged` with `done`.

    | Stage | Does |
    |---|---|
    | deal | Holds the inputs, and starts the solver whose turn it is. |
    | solve | Takes the solver's latency. |
    | gather | Takes the result of the one that is done, if there are several. |
    """

    tag: Signal
    tagged: Signal

    def __init__(
        self,
        roots: Roots,
        erasures: bool,
        make: Callable[[int], Solver],
        period: int,
        tag_bits: int,
    ) -> None:
        quickest = make(0)
        fewest = -(-quickest.interval // period)
        choices = {count: make(count * period) for count in range(fewest, 2 * fewest + 1)}
        count = min(choices, key=lambda count: count * choices[count].size)
        self.solvers = [make(count * period) for _ in range(count)]
        self.latency = 1 + choices[count].latency + (count > 1)
        super().__init__(roots, erasures, tag=In(tag_bits), tagged=Out(tag_bits))

    def elaborate(self, platform: Any) -> Module:
        m, count = Module(), len(self.solvers)
        turn = register("turn", count, "One-hot: the solver for the next block.", reset=1)
        with m.If(self.start):
            m.d.sync += turn.eq(turn.rotate_left(1))
        chosen = Mux(self.start, turn, 0)
        starts = delayed(m, "starts", chosen, note="A bit a solver: it starts.", reset=0)
        shared = delayed(m, "inputs", _inputs(self), note="What the solver that starts is given.")
        tag = delayed(m, "tag", self.tag, note="That block's tag.")
        results: list[tuple[Value, Value]] = []
        for index, solver in enumerate(self.solvers):
            m.submodules[f"unit{index}"] = solver
            given = shared
            if solver.needs_steady_inputs:
                note = "A solver's inputs, for as long as it works."
                given = latched(m, f"inputs{index}", _inputs(self), chosen[index], note)
            m.d.comb += [solver.start.eq(starts[index]), _inputs(solver).eq(given)]
            kept = latched(m, f"tag{index}", tag, solver.start, "The tag of a solver's block.")
            results.append((solver.done, Cat(_outputs(solver), kept)))
        [(done, result), *others] = results
        if others:
            ready = Cat(done for done, _ in results).any()
            done = delayed(m, "gathered", ready, note="A solver was done a clock ago.", reset=0)
            merged = reduce(or_, (Mux(done, result, 0) for done, result in results))
            note = "Its result, from bit 0: evaluator, locator, degree, failure and tag."
            result = delayed(m, "result", merged, note=note)
        m.d.comb += [self.done.eq(done), Cat(_outputs(self), self.tagged).eq(result)]
        return m


def _inputs(solver: Solver) -> Value:
    names = "syndromes", "erasures", "erasure_count"
    return Cat(getattr(solver, name) for name in names if name in solver.signature.members)


def _outputs(solver: Solver) -> Value:
    return Cat(solver.evaluator, solver.locator, solver.degree, solver.failed)
