"""A few compare-select units that work through all the states of a step, with costs in RAM."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.convolutional.survivors import metric_bits
from ecc_hdl.gateware.core import bits_for, register, wire, words
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.pipeline import Pipeline, Stage, Staged, record
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.convolutional.trellis import Trellis

_TURNAROUND = 5
"""Clocks from the read of a row to the first in which its results can be read."""


class Row(NamedTuple):
    """So many neighbouring states as there are units, in the clock that starts on them."""

    valid: Value
    number: Value
    penalties: Value
    """For each output of the step: what a 0 costs, and above that what a 1 costs."""
    first: Value
    """The step is its frame's first."""
    forced: Value
    """Every decision of the step is to be 0."""


class Units:
    """States 2s and 2s+1 lead to s and s+half. So a row of states leads to half a row among the low
    states, and half a row among the high ones.

    Each half of a row has its own RAM. Both results of a row belong in the same one, so the high
    result waits a clock, and then the low result of the next row is going to the other.

    | Stage | Does |
    |---|---|
    | flip | Swaps the penalties of the outputs that this row's number inverts. |
    | sum1, ... | Adds up the penalties of each pattern of outputs, two terms at a time. |
    | add | Adds a branch to each of a state's two old costs, which were read two stages ago. |
    | select | Keeps the cheaper. |
    | low, high | Write the new costs. |
    """

    def __init__(self, trellis: Trellis, largest: int, count: int) -> None:
        self._trellis, self._largest, self.count = trellis, largest, count
        self.rows = 2**trellis.memory // count
        self.period = max(self.rows, self.rows // 2 + _TURNAROUND)
        """The fewest clocks a step. The last of the low rows is read halfway through the next."""
        sums = [f"sum{level + 1}" for level in range(bits_for(len(trellis.generators) - 1))]
        self._stages = ["flip", *sums, "add", "select", "low", "high"]
        self.latency = self._stages.index("low")

    def decide(self, m: Module, row: Row) -> tuple[Value, Value]:
        """`latency` clocks later: `valid`, and a bit a unit, set if the odd state won.

        The units of the low states are first.
        """
        stages = Pipeline(m, "units", self._stages).stages
        flip, (read, _, add, select, low, high) = stages[0], stages[-6:]
        side = register("side", note="The half of the cost RAMs that this step reads.")
        with m.If(row.valid & row.number.all()):
            m.d.sync += side.eq(~side)
        valid = flip.valid("valid", row.valid)
        place = flip.put("place", record(row=row.number, side=side), "Of the old costs.")
        first = flip.put("first", row.first, "The step is its frame's first.")
        forced = flip.put("forced", row.forced, "Every decision is forced to 0.")

        width, half = metric_bits(self._trellis, self._largest), self.count // 2
        note = "Path costs, which wrap: half of each row of states, for this step and the next."
        rams = [Store(m, f"costs{i}", half * width, 2 * self.rows, note=note) for i in (0, 1)]
        halves = [read.read(f"old{i}", ram, Cat(read[place])) for i, ram in enumerate(rams)]
        old = words(Cat(read.next[each] for each in halves), width)
        # While decisions are forced every path comes from state 0, so no other needs a first cost.
        old[0] = Mux(read.next[first], 0, old[0])
        note = "The cost of a state of the row."
        fetched = [add[read.next.register(f"old{i}", cost, note)] for i, cost in enumerate(old)]

        branch = self._branches(m, stages, row)
        won, best = [], []
        for unit in range(self.count):
            upper, pair = divmod(unit, half)
            rivals = []
            for name, state in ("even", 2 * pair), ("odd", 2 * pair + 1):
                output = self._trellis.output(state | upper << self._trellis.memory)
                total = (fetched[state] + add[branch[output]])[:width]
                note = f"A unit's cost by way of its {name} state."
                rivals.append(select[add.register(f"by_{name}{unit}", total, note)])
            gap = wire(m, f"gap{unit}", rivals[1] - rivals[0], width=width)
            won.append(wire(m, f"odd_wins{unit}", gap[-1] & ~select[forced]))
            best.append(Mux(won[-1], rivals[1], rivals[0]))
        note = "The new costs of half a row."
        results = [
            (low, select.register("low_costs", Cat(best[:half]), note)),
            (high, select.register("high_costs", Cat(best[half:]), note)),
        ]
        for i, ram in enumerate(rams):
            offers = [
                (
                    stage[valid] & (stage[place].row[0] == i),
                    Cat(stage[place].row[1:], Const(upper, 1), ~stage[place].side),
                    stage[costs],
                )
                for upper, (stage, costs) in enumerate(results)
            ]
            (by_low, *from_low), (by_high, *from_high) = offers
            by_low = wire(m, f"low_to_costs{i}", by_low)
            address, value = (Mux(by_low, *pair) for pair in zip(from_low, from_high, strict=True))
            ram.write(address, value, by_low | by_high)
        return low[valid], low[select.register("decisions", Cat(won), "A bit a unit.")]

    def _branches(self, m: Module, stages: list[Stage], row: Row) -> dict[int, Staged]:
        """By the outputs of a branch in row 0: its cost in this row."""
        trellis, outputs = self._trellis, len(self._trellis.generators)
        taps = [g >> bits_for(self.count - 1) & self.rows - 1 for g in trellis.generators]
        swaps = wire(m, "swaps", Levels(m).xor("swap", row.number, taps))
        penalties = words(row.penalties, bits_for(self._largest))

        @cache
        def cost(level: int, first: int, bits: int) -> Staged:
            """Of sending these bits in the 2^level outputs from `first` on."""
            stage, span = stages[level], min(2**level, outputs - first)
            name = f"cost{first}_of_{gf2.reverse(bits, span):0{span}b}"
            note = f"What sending those bits costs, from output {first} on."
            if not level:
                same, other = penalties[2 * first + bits], penalties[2 * first + 1 - bits]
                return stage.register(name, Mux(swaps[first], other, same), note)
            if span <= (part := 2 ** (level - 1)):
                return cost(level - 1, first, bits)
            lower = cost(level - 1, first, bits & gf2.ones(part))
            total = stage[lower] + stage[cost(level - 1, first + part, bits >> part)]
            return stage.register(name, total[: bits_for(span * self._largest)], note)

        sent = {trellis.output(s | u << trellis.memory) for s in range(self.count) for u in (0, 1)}
        return {bits: cost(bits_for(outputs - 1), 0, bits) for bits in sorted(sent)}
