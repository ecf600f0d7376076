"""Ways to tell from a shifting syndrome whether the leading bit is wrong."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.algebra import polynomial
from ecc_hdl.errors import UsageError, option
from ecc_hdl.gateware.arithmetic import count_ones
from ecc_hdl.gateware.core import bits_for, one_of, register, wire
from ecc_hdl.gateware.lfsr.shift import advance
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.stream.counters import Pass
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.block.leaders import ball, bounded, largest_radius
from ecc_hdl.models.cyclic.code import CyclicCode
from ecc_hdl.models.cyclic.orthogonal import orthogonal_sums
from ecc_hdl.models.lfsr.registers import InternalDivider

MAX_PATTERNS = 8192


class Search(NamedTuple):
    syndrome: Signal
    """An error in the leading bit is its top term, and errors in the next bits the next terms."""
    progress: Pass
    misframed: Value


class Findings(NamedTuple):
    flip: Value
    errors: Value
    """With `failed`, valid in the last step."""
    failed: Value


class Detector(ABC):
    name: str
    lead = 0
    """How many check bits are searched before the message."""
    is_sure = True
    """Whether it never fires for an uncorrectable block."""

    def __init__(self, code: CyclicCode) -> None:
        self.code = code

    @abstractmethod
    def _leading_error(self, m: Module, search: Search) -> Value: ...

    def build(self, m: Module, search: Search) -> Findings:
        syndrome, progress, most = search.syndrome, search.progress, self.code.most_errors
        flip = wire(
            m,
            "flip",
            self._leading_error(m, search) & ~search.misframed,
            "The leading bit is wrong.",
        )
        note = "Errors found in this block so far" + (
            "." if self.is_sure else f"; stops at {most + 1}."
        )
        flips = register("flips", bits_for(most + (not self.is_sure)), note, reset=None)
        counted = flip if self.is_sure else flip & (flips <= most)
        errors = wire(
            m, "errors", flips + counted if len(flips) > 1 else flips | counted, width=len(flips)
        )
        with m.If(progress.free):
            m.d.sync += flips.eq(0)
        with m.Elif(progress.step):
            m.d.sync += flips.eq(errors)
        # A syndrome that is not zero stays so under shifts, until its last error is corrected.
        if self.is_sure:
            return Findings(flip, errors, syndrome.any() & ~flip)
        left = syndrome != Cat(Const(0, len(syndrome) - 1), flip)
        return Findings(flip, errors, left | (errors > most))


class Meggitt(Detector):
    """Matches the syndrome of every correctable pattern that has an error in the leading bit."""

    name = "A Meggitt"

    def __init__(self, code: CyclicCode) -> None:
        super().__init__(code)
        if (count := ball(code.n - 1, code.radius - 1)) > MAX_PATTERNS:
            raise UsageError(
                f"a Meggitt decoder for {code.spec} would match {count:,} patterns, and the limit "
                f"is {MAX_PATTERNS:,}; try {option('method', 'threshold')}, or add "
                f"correct={largest_radius(code.n - 1, MAX_PATTERNS) + 1} to the spec"
            )

    def _leading_error(self, m: Module, search: Search) -> Value:
        code, syndrome = self.code, search.syndrome
        columns = polynomial.shifts(
            polynomial.power_of_x(code.r - code.n, code.generator), code.n, code.generator
        )
        others = bounded(tuple(columns[:-1]), code.radius - 1) if code.radius else {}
        # Each syndrome, with how many steps its pattern stays within the block.
        steps = {key ^ columns[-1]: min(at, default=code.n - 1) + 1 for key, at in others.items()}
        if code.radius <= 1:
            return one_of(syndrome, list(steps))
        if not code.shortened:
            return lookup(m, "leading_error", syndrome, dict.fromkeys(steps, 1), 1)
        # In a shortened code, a pattern that has slid past the block's end is no error pattern.
        note = "For how many steps this syndrome's pattern lies within the block."
        return search.progress.count.value < lookup(
            m, "reach", syndrome, steps, bits_for(code.n), note
        )


class BurstTrap(Detector):
    """A burst is trapped when it fills the top of the syndrome and the rest is zero."""

    name = "A burst-trapping"

    def _leading_error(self, m: Module, search: Search) -> Value:
        code, syndrome, position = self.code, search.syndrome, search.progress.count.value
        beyond = Cat(syndrome[-1 - j] & (position >= code.n - j) for j in range(1, code.burst))
        trapped = syndrome[-1] & (syndrome[: -code.burst] == 0)
        if not len(beyond):
            return trapped
        return (
            trapped
            & ~wire(m, "beyond", beyond, "Errors that would lie past the block's end.").any()
        )


class ErrorTrap(Detector):
    """A syndrome no heavier than the radius is itself the error pattern.

    Errors that wrap around from the end of the block to its start are trapped only if the check
    bits are searched first, so they are. Errors trapped there later need only be counted.
    """

    name = "An error-trapping"

    def __init__(self, code: CyclicCode) -> None:
        super().__init__(code)
        if code.radius > 1 and (code.shortened or code.k * code.radius >= code.n):
            raise UsageError(
                f"error trapping needs any {code.radius} errors to fit in {code.r} cyclically "
                f"adjacent bits, so a whole cyclic code with k*t < n; {code.spec} is not. Use "
                f"{option('method', 'meggitt')}."
            )
        self.lead = 0 if code.shortened else code.r

    def _leading_error(self, m: Module, search: Search) -> Value:
        weight = wire(m, "weight", count_ones(m, "ones", search.syndrome))
        return search.syndrome[-1] & (weight <= self.code.radius)

    def build(self, m: Module, search: Search) -> Findings:
        flip, errors, failed = super().build(m, search)
        if not self.lead:
            return Findings(flip, errors, failed)
        # After the last step the syndrome is back over the check bits.
        divider = InternalDivider(self.code.generator, self.code.r)
        ahead = wire(m, "ahead", advance(Levels(m), "final", divider, search.syndrome, flip))
        weight = wire(m, "left_over", count_ones(m, "left", ahead))
        failed = wire(m, "untrapped", weight > self.code.radius)
        return Findings(flip, Mux(failed | search.misframed, 0, errors + weight), failed)


class Threshold(Detector):
    """One-step majority logic: 2t check sums share the leading bit and no other, and vote on it."""

    name = "A threshold"
    is_sure = False

    def __init__(self, code: CyclicCode) -> None:
        super().__init__(code)
        sums = None if code.shortened or not code.radius else orthogonal_sums(code, 2 * code.radius)
        if sums is None:
            raise UsageError(
                f"threshold decoding needs a whole cyclic code with {2 * max(1, code.radius)} "
                f"check sums orthogonal on one bit, and none were found for {code.spec}. Use "
                f"{option('method', 'meggitt')}."
            )
        # The syndrome stands for errors in the leading r bits, so a sum needs only its part there.
        self._rows = [word >> code.k for word in sums]

    def _leading_error(self, m: Module, search: Search) -> Value:
        sums = wire(
            m, "votes", Levels(m).xor("vote", search.syndrome, self._rows), "The check sums."
        )
        return count_ones(m, "votes", sums) > self.code.radius


DETECTORS: dict[str, type[Detector]] = {
    "meggitt": Meggitt,
    "trapping": ErrorTrap,
    "burst": BurstTrap,
    "threshold": Threshold,
}
