"""Key-equation solvers: from syndromes to the error locator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl.gateware.algebraic.field import multiples, sum_of_products
from ecc_hdl.gateware.core import NOTE, Component, bits_for, delayed, register, wire, words
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.algebraic.roots import Roots

_LEAST_FOLD = 3  # The registers in a processor's own loop.
_CONTROL_LUTS = 100


class Solver(Component):
    """Takes its inputs with `start`. The outputs are valid just while `done` is set.

    That is `latency` clocks later.
    """

    latency: int
    size = 1
    """Roughly its LUTs, to choose among solvers of one kind."""
    needs_steady_inputs = False
    """Whether its inputs must stay until `done`."""
    start: Signal
    syndromes: Signal
    erasures: Signal
    erasure_count: Signal
    count: Signal
    done: Signal
    locator: Signal
    evaluator: Signal
    degree: Signal
    failed: Signal

    def __init__(self, roots: Roots, erasures: bool, **others: wiring.Member) -> None:
        self._roots, self._erasures, self.most = roots, erasures, roots.most_located(erasures)
        size = roots.field.m
        super().__init__(
            {"start": In(1), "syndromes": In(roots.count * size)}
            | (
                {"erasures": In(roots.count * size), "erasure_count": In(bits_for(roots.count + 1))}
                if erasures
                else {}
            )
            | {
                "done": Out(1),
                "locator": Out((self.most + 1) * size),
                "evaluator": Out(self.most * size),
            }
            | {"degree": Out(bits_for(self.most)), "failed": Out(1)}
            | others
        )
        self.done.attrs[NOTE] = "The locator is ready, in this clock only."

    @property
    def interval(self) -> int:
        """The fewest clocks from one start to the next."""
        return self.latency + self.needs_steady_inputs


class FoldedSolver(Solver):
    """The model's algorithm on as few processors as finish within `clocks`.

    Each processor owns `fold` neighbouring terms of delta and theta, which circle in two rings, and
    updates one a clock, lowest first; so the next discrepancy is ready long before it is needed.
    Only theta is loaded. An extra first round, with gamma zero, copies it to delta, and an extra
    last one copies the result back, to be read all at once.
    """

    def __init__(
        self, roots: Roots, clocks: int, *, erasures: bool = False, counts: Sequence[int] = ()
    ) -> None:
        """With `counts`, the port `count` is one of them: the syndromes to use, until `done`."""
        self._counts = sorted(set(counts))
        super().__init__(
            roots, erasures, **({"count": In(bits_for(roots.count))} if counts else {})
        )
        terms, rounds = roots.count + self.most + 1, roots.count + 2
        self.processors = -(-terms // max(_LEAST_FOLD, (clocks - 1) // rounds))
        self.fold = max(_LEAST_FOLD, -(-terms // self.processors))
        self.latency = rounds * self.fold + 1
        bits = roots.field.m
        self.size = self.processors * bits * (bits + 5) + terms * bits + _CONTROL_LUTS

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        field, fold, size = self._roots.field, self.fold, self._roots.field.m
        gamma = register("gamma", size, "The discrepancy when the locator last grew.", reset=None)
        factor = register("factor", size, "This round's discrepancy.", reset=None)
        grows = register("grows", note="Theta takes the old delta in this round.", reset=None)
        note = "Each processor's lowest term of delta. The first is the next discrepancy."
        firsts = [register(f"first{p}", size, note, reset=None) for p in range(self.processors)]
        wrapping, copying = self._control(m, gamma, factor, grows, firsts[0])
        by_gamma, by_factor = (
            multiples(m, "gamma_times", field, gamma),
            multiples(m, "factor_times", field, factor),
        )

        zero = Const(0, size)
        loads = [*self._loads(), *[zero] * self.processors * fold]
        thetas = []
        for p, (first, neighbour) in enumerate(zip(firsts, [*firsts[1:], zero], strict=True)):
            above = register(
                f"above{p}", size, "The term of delta above the one being made.", reset=None
            )
            note = "A processor's terms of theta, in a ring; at the end, those of the result."
            theta = register(f"theta{p}", fold * size, note, reset=None)
            made = sum_of_products(m, f"made{p}", (above, by_gamma), (theta[:size], by_factor))
            oldest = made
            if fold > _LEAST_FOLD:
                note = "A processor's new terms of delta, on their way round; the oldest is lowest."
                delta = register(f"delta{p}", (fold - _LEAST_FOLD) * size, note, reset=None)
                m.d.sync += delta.eq(Cat(delta[size:], made))
                oldest = delta[:size]
            m.d.sync += above.eq(Mux(wrapping, neighbour, oldest))
            with m.If(wrapping):
                m.d.sync += first.eq(oldest)
            newest = theta[-size:] if copying is None else Mux(copying, made, theta[-size:])
            with m.If(self.start):
                m.d.sync += theta.eq(Cat(loads[p * fold :][:fold]))
            with m.Else():
                m.d.sync += theta.eq(
                    Cat(theta[size:-size], newest, Mux(grows, above, theta[:size]))
                )
            thetas.append(theta)
        m.d.comb += Cat(self.evaluator, self.locator).eq(Cat(gamma, *thetas))
        return m

    def _loads(self) -> list[Value]:
        """The syndromes, then zeros, then the one that becomes the locator."""
        size = self._roots.field.m
        loads = [*words(self.syndromes, size), *[Const(0, size)] * self.most, Const(1, size)]
        if self._counts:
            for j in range(self._counts[0], len(loads)):
                one = self.count == j - self.most if j - self.most in self._counts else 0
                loads[j] = Mux(self.count > j, loads[j], one)[:size]
        return loads

    def _control(
        self, m: Module, gamma: Signal, factor: Signal, grows: Signal, discrepancy: Signal
    ) -> tuple[Value, Value | None]:
        """Returns when a ring's lowest term comes round, and when theta copies the new delta."""
        most, size = self._roots.count, self._roots.field.m
        count = self.count if self._counts else most
        phase = register("phase", self.fold, "One-hot: the clock within a round.")
        rounds = register("rounds", bits_for(most + 1), "Rounds done on this block.", reset=None)
        slack = register(
            "slack", bits_for(most) + 1, "Rounds less twice the degree; signed.", reset=None
        )
        closing = register(
            "closing", note="This is the last round, which copies the result to theta.", reset=None
        )
        m.d.sync += [
            phase.eq(Cat(self.start | phase[-1] & ~closing, phase[:-1])),
            self.done.eq(phase[-1] & closing),
        ]
        erasing: Value = Const(0, 1)
        known: Value = Const(0, 1)
        copying = None
        if self._erasures:
            known = register(
                "known", len(self.erasure_count), "How many symbols are erased.", reset=None
            )
            note = "The erasures' locators; the next is lowest."
            places = register("places", len(self.erasures), note, reset=None)
            erased = register("erased", note="This round takes in an erasure.")
            erasing = wire(m, "erasing", rounds < known)
            note = "Theta copies the new delta, as it does for an erasure."
            copying = delayed(m, "copying", erased & ~self.start, note=note)
            with m.If(self.start):
                m.d.sync += [known.eq(self.erasure_count), places.eq(self.erasures), erased.eq(0)]
            with m.Elif(phase[-1]):
                m.d.sync += [places.eq(places[size:]), erased.eq(erasing & (rounds < count))]

        growing = wire(m, "growing", discrepancy.any() & ~slack[-1] & ~erasing)
        with m.If(self.start):
            m.d.sync += [
                gamma.eq(0),
                factor.eq(1),
                grows.eq(0),
                rounds.eq(0),
                slack.eq(0),
                closing.eq(0),
            ]
        with m.Elif(phase[-1]):
            ending = rounds == count
            m.d.sync += [rounds.eq(rounds + 1), closing.eq(ending), grows.eq(growing | ending)]
            m.d.sync += factor.eq(
                Mux(erasing & ~ending, places[:size], discrepancy)
                if self._erasures
                else discrepancy
            )
            m.d.sync += gamma.eq(Mux(grows, factor, Cat(gamma[0] | (rounds == 0), gamma[1:])))
            with m.If(~ending & ~closing & ~erasing):
                m.d.sync += slack.eq(Mux(growing, ~slack, slack + 1))
        doubled = wire(m, "doubled", count + known - slack, width=len(self.degree) + 1)
        m.d.comb += [self.degree.eq(doubled[1:]), self.failed.eq(slack[-1] | (known > count))]
        return phase[-2], copying


class PairSolver(Solver):
    """For a binary code with t=2 the locator is S1 + S1^2 x + (S3 + S1^3) x^2.

    The cube is made a bit a clock.
    """

    needs_steady_inputs = True

    def __init__(self, roots: Roots) -> None:
        super().__init__(roots, erasures=False)
        self.latency = roots.field.m + 2

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        field = self._roots.field
        s1, s2, s3, _ = words(self.syndromes, field.m)
        phase = register("phase", field.m + 1, "One-hot: the clock since the start.")
        m.d.sync += Cat(phase, self.done).eq(Cat(self.start, phase))
        note = "The bits of S1 in turn, highest first."
        bit = delayed(m, "bit", (s1[::-1] & Cat(self.start, phase[: field.m - 1])).any(), note=note)
        cube = register("cube", field.m, "S1^3, built up as S2 times each bit of S1.", reset=None)
        doubled = Levels(m).xor("double", cube, field.scaling(1))
        with m.If(self.start):
            m.d.sync += cube.eq(0)
        with m.Else():
            m.d.sync += cube.eq(doubled ^ s2 & bit.replicate(field.m))
        top = delayed(m, "top", cube ^ s3, note="The locator's top coefficient, S3 + S1^3.")
        clean = delayed(m, "no_s1", s1 == 0, note="S1 is zero.")
        # With S1 zero, a constant of 1 gives no root, or one where two are needed.
        m.d.comb += self.locator.eq(Cat(s1[0] | clean, s1[1:], s2, top))
        m.d.comb += self.degree.eq(Mux(top.any(), 2, ~clean))
        return m
