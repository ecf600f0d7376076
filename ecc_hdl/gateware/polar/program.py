"""A polar decoder's work, clock by clock, compiled from the steps of its code's tree.

Nodes of up to `lanes` values lie in registers, and a step on one takes a clock. Larger ones lie in
RAM, their first half in one bank and their second in another, and take a clock for each word.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from ecc_hdl.gateware.frames.walk import Table
from ecc_hdl.models.polar.structure import Structure
from ecc_hdl.models.polar.tree import Kind, Step

STAGES = "count", "fetch", "ask", "land", "work", "store"
_THROUGH_RAM = STAGES.index("store") - STAGES.index("ask") + 1
"""Clocks from the step that makes a word to the first that can use it."""
_AFTER_A_FORK = STAGES.index("work") - STAGES.index("ask") + 1
_WEIGHING = 2

FIELDS = {
    "g": "the step is G, not F",
    "wide": "one-hot, the level in RAM or at its edge that gets values",
    "read": "the parent's word",
    "write": "the child's, above its bank",
    "include": "the levels whose decisions add to G's",
    "narrow": "one-hot, the level in registers that gets values",
    "leaf": "one-hot, the level of a leaf",
    "completes": "one-hot, the level of the node that it completes",
    "signs": "its signs decide",
    "parity": "its weakest may be flipped",
    "weighed": "paths pay for it",
    "forced": "a check sets the next bit",
    "swap": "the best paths go on",
    "column": "the checks that the bit is in",
    "closes": "a word of u is decided",
}


def parity_clocks(level: int) -> int:
    """To find the weakest of a node's values, four at a time."""
    return -(-level // 2)


class Program:
    def __init__(self, structure: Structure, steps: Sequence[Step], lanes: int) -> None:
        self.lanes, self.edge = lanes, lanes.bit_length() - 1
        """`edge` is the level of a node of one word."""
        self.words = structure.size // lanes
        self.parity_levels = {step.level for step in steps if step.kind is Kind.PARITY}
        self._structure = structure
        self._clocks: list[dict[str, int]] = []
        self._ready: dict[object, int] = defaultdict(int)
        """The first clock at which each thing can be used."""
        self._live = 0
        """The levels in RAM whose left child's decisions count."""
        for step, following in zip(steps, [*steps[1:], steps[0]], strict=True):
            if step.kind > Kind.G:
                self._leaf(step)
            elif step.level >= self.edge:
                self._wide(step)
            else:
                self._narrow(step, following)
        self.length = len(self._clocks)
        self.table = Table([{key: [clock.get(key, 0) for clock in self._clocks] for key in FIELDS}])

    def _add(self, *needs: object, **fields: int) -> int:
        """Returns its clock."""
        earliest = max((self._ready[need] for need in needs), default=0)
        self._clocks += [{} for _ in range(earliest - len(self._clocks))]
        self._clocks.append(fields)
        return len(self._clocks) - 1

    def _wide(self, step: Step) -> None:
        level, g = step.level - self.edge, step.kind is Kind.G
        count = 2**level
        half = count // 2
        # In this order the child's first pair of words is soon whole.
        for word in [w + h for w in range(half) for h in (0, half)] or [0]:
            include = self._live & ~word & count - 1 if g else 0
            earlier = [("decisions", j, word % 2**j) for j in range(level) if include >> j & 1]
            child = half and half + word % half
            clock = self._add(
                *(("values", count + word), "holders", *earlier),
                g=g,
                wide=1 << level,
                read=count + word,
                write=2 * child + (word >= half > 0),
                include=include,
            )
            self._ready["values", child] = clock + _THROUGH_RAM
            self._ready["decisions", level, word] = clock + _THROUGH_RAM
        self._live |= g << level

    def _narrow(self, step: Step, following: Step) -> None:
        """The step before a fork also works out what each choice would cost."""
        forks = following.kind >= Kind.FORK
        self._add(
            *["costs"] * forks,
            g=step.kind is Kind.G,
            narrow=1 << step.level,
            forced=following.kind is Kind.FORCED,
            column=self._structure.checks_of_u[step.first] * (following.kind is Kind.FORCED),
        )

    def _leaf(self, step: Step) -> None:
        kind, level, completed = step.kind, step.level, min(step.completed, self.edge)
        closes = completed == self.edge
        if kind is Kind.FROZEN and level == completed < self.edge:
            return  # Decisions that have been used are cleared, so these are zeros already.
        if kind is Kind.PARITY:
            self._ready["weakest"] = len(self._clocks) + parity_clocks(level)
        self._live &= -(2 ** max(0, level - self.edge))
        for _ in range(2 ** max(0, level - self.edge)):
            clock = self._add(
                "weakest",
                leaf=1 << min(level, self.edge),
                completes=1 << completed,
                signs=kind not in (Kind.FROZEN, Kind.WEIGHED),
                parity=kind is Kind.PARITY,
                weighed=kind is Kind.WEIGHED,
                closes=closes and kind < Kind.FORK,
            )
        if kind is Kind.WEIGHED:
            self._ready["costs"] = clock + _WEIGHING
        if kind >= Kind.FORK:
            column = self._structure.checks_of_u[step.first]
            clock = self._add(swap=1, completes=1 << completed, column=column, closes=closes)
            self._ready["holders"] = clock + _AFTER_A_FORK
