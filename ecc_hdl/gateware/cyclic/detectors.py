"""Ways to tell from a shifting syndrome whether the leading bit is wrong."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.algebra import polynomial
from ecc_hdl.errors import UsageError, option
from ecc_hdl.gateware.arithmetic import count_ones
from ecc_hdl.gateware.core import bits_for, one_of, register, wire
from ecc_hdl.gateware.lfsr.shift import advance
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.block.leaders import ball, bounded, largest_radius
from ecc_hdl.models.cyclic.code import CyclicCode
from ecc_hdl.models.cyclic.orthogonal import orthogonal_sums
from ecc_hdl.models.lfsr.registers import InternalDivider

MAX_PATTERNS = 8192
_PART_PATTERNS = 16  # A pipelined table is cut into parts of about this size,
_SELECT_BITS = 4  # and each later stage chooses among them by this many bits of the syndrome.
_TRAPPED = "a pattern stays trapped only if each of its errors leaves the syndrome as it is flipped"


class Search(NamedTuple):
    syndrome: Signal
    """An error in the leading bit is its top term, and errors in the next bits the next terms."""
    clue: Value
    """What `Detector.examine` made of the syndrome."""
    misframed: Value
    position: Value
    step: Value
    free: Value
    """Set between blocks, and in a block's last step."""


class Findings(NamedTuple):
    flip: Value
    errors: Value
    """With `failed`, valid in the last step."""
    failed: Value


class Detector(ABC):
    """It works in two parts. `examine` does the slow work, on the syndrome alone, and `build`
    decides. A pipeline runs the first ahead of the second, so on a syndrome that no flip changes.
    """

    name: str
    method: str
    """Its name for `--method`."""
    patterns = 0
    """How many syndromes it has in a table."""
    depth = 1
    """The levels of `examine`. Each can be a pipeline stage."""
    no_pipeline = ""
    """Why it cannot be pipelined, if so."""
    lead = 0
    """How many check bits are searched before the message."""
    is_sure = True
    """Whether it never fires for an uncorrectable block."""

    def __init__(self, code: CyclicCode) -> None:
        self.code = code

    def stop_at_any_length(self) -> None:
        """Readies it for blocks that may end before a pattern that it has begun to correct."""
        self.is_sure = False

    @abstractmethod
    def examine(self, m: Module, levels: Levels, syndrome: Value) -> Value:
        """The clue, with its last level still open."""

    def _leading_error(self, m: Module, search: Search) -> Value:
        return search.clue

    def build(self, m: Module, search: Search) -> Findings:
        syndrome, most = search.syndrome, self.code.most_errors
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
        with m.If(search.free):
            m.d.sync += flips.eq(0)
        with m.Elif(search.step):
            m.d.sync += flips.eq(errors)
        # A syndrome that is not zero stays so under shifts, until its last error is corrected.
        if self.is_sure:
            return Findings(flip, errors, syndrome.any() & ~flip)
        left = syndrome != Cat(Const(0, len(syndrome) - 1), flip)
        return Findings(flip, errors, left | (errors > most))


class Meggitt(Detector):
    """Matches the syndrome of every correctable pattern that has an error in the leading bit."""

    name, method = "A Meggitt", "meggitt"

    def __init__(self, code: CyclicCode) -> None:
        super().__init__(code)
        self.patterns = count = ball(code.n - 1, code.radius - 1)
        if count > MAX_PATTERNS:
            raise UsageError(
                f"a Meggitt decoder for {code.spec} would match {count:,} patterns, and the limit "
                f"is {MAX_PATTERNS:,}; try {option('method', 'threshold')}, or add "
                f"correct={largest_radius(code.n - 1, MAX_PATTERNS) + 1} to the spec"
            )
        self._has_reach = code.shortened and code.radius > 1
        if self._has_reach:
            self.no_pipeline = (
                "in a shortened code, each error must leave the syndrome before the next bit is "
                "looked up"
            )
        self._row_bits = (max(count - 1, 0) // _PART_PATTERNS).bit_length() * (code.radius > 1)
        self.depth = 1 + -(-self._row_bits // _SELECT_BITS)

    def examine(self, m: Module, levels: Levels, syndrome: Value) -> Value:
        code = self.code
        columns = polynomial.shifts(
            polynomial.power_of_x(code.r - code.n, code.generator), code.n, code.generator
        )
        others = bounded(tuple(columns[:-1]), code.radius - 1) if code.radius else {}
        # Each syndrome, with how many steps its pattern stays within the block.
        steps = {key ^ columns[-1]: min(at, default=code.n - 1) + 1 for key, at in others.items()}
        if code.radius <= 1:
            return one_of(syndrome, list(steps))
        if self._has_reach:
            note = "For how many steps this syndrome's pattern lies within the block."
            return lookup(m, "reach", syndrome, steps, bits_for(code.n), note)
        if self._row_bits and any(cut < self.depth for cut in levels.cuts):
            return self._look_up_in_parts(m, levels, syndrome, list(steps))
        return lookup(m, "leading_error", syndrome, dict.fromkeys(steps, 1), 1)

    def _look_up_in_parts(
        self, m: Module, levels: Levels, syndrome: Value, keys: list[int]
    ) -> Value:
        low = len(syndrome) - self._row_bits
        entries: dict[int, int] = defaultdict(int)
        for key in keys:
            entries[key % 2**low] |= 1 << (key >> low)
        note = "Bit i: the leading bit is wrong if the rest of the syndrome is i."
        answers: Value = lookup(m, "answers", syndrome[:low], entries, 2**self._row_bits, note)
        rest = syndrome[low:]
        for level in range(1, self.depth):
            answers = levels.carry("answers", answers, level - 1, level, note)
            rest = levels.carry("rest", rest, level - 1, level, "The rest of the syndrome.")
            for _ in range(min(_SELECT_BITS, len(rest))):
                half = len(answers) // 2
                chosen = Mux(rest[-1], answers[half:], answers[:half])
                answers, rest = wire(m, f"answers{half}", chosen), rest[:-1]
        return answers

    def _leading_error(self, m: Module, search: Search) -> Value:
        # In a shortened code, a pattern that has slid past the block's end is no error pattern.
        return search.position < search.clue if self._has_reach else search.clue


class BurstTrap(Detector):
    """A burst is trapped when it fills the top of the syndrome and the rest is zero."""

    name, method = "A burst-trapping", "burst"
    no_pipeline = _TRAPPED

    def examine(self, m: Module, levels: Levels, syndrome: Value) -> Value:
        return syndrome[-1] & (syndrome[: -self.code.burst] == 0)

    def _leading_error(self, m: Module, search: Search) -> Value:
        code, syndrome, position = self.code, search.syndrome, search.position
        beyond = Cat(syndrome[-1 - j] & (position >= code.n - j) for j in range(1, code.burst))
        trapped = search.clue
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

    name, method = "An error-trapping", "trapping"
    no_pipeline = _TRAPPED

    def __init__(self, code: CyclicCode) -> None:
        super().__init__(code)
        if code.radius > 1 and (code.shortened or code.k * code.radius >= code.n):
            raise UsageError(
                f"error trapping needs any {code.radius} errors to fit in {code.r} cyclically "
                f"adjacent bits, so a whole cyclic code with k*t < n; {code.spec} is not. Use "
                f"{option('method', 'meggitt')}."
            )
        self.lead = 0 if code.shortened else code.r

    def stop_at_any_length(self) -> None:
        if self.code.radius <= 1:  # One error cannot wrap around.
            self.lead, self.is_sure = 0, False

    def examine(self, m: Module, levels: Levels, syndrome: Value) -> Value:
        weight = wire(m, "weight", count_ones(m, "ones", syndrome))
        return syndrome[-1] & (weight <= self.code.radius)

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

    name, method = "A threshold", "threshold"
    is_sure = False
    depth = 3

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

    def examine(self, m: Module, levels: Levels, syndrome: Value) -> Value:
        note = "The check sums."
        sums = wire(m, "votes", Levels(m).xor("vote", syndrome, self._rows), note)
        count = count_ones(m, "votes", levels.carry("votes", sums, 0, 1, note))
        return levels.carry("ayes", count, 1, 2, "How many of them are set.") > self.code.radius


DETECTORS: dict[str, type[Detector]] = {
    each.method: each for each in (Meggitt, ErrorTrap, BurstTrap, Threshold)
}
