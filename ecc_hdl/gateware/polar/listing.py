"""What makes several paths a list: their costs, the fork, and the way back along the best."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.arithmetic import count_ones, lowest_one
from ecc_hdl.gateware.core import bits_for, delayed, register, wire, words
from ecc_hdl.gateware.frames.lanes import picked
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.pipeline import Pipeline
from ecc_hdl.gateware.polar.path import Path, field
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.polar.structure import Checks

TRACING = 5
"""The clocks of the way back, beyond one a word."""


def cost_bits(bits: int) -> int:
    """For values of so many."""
    return bits + 2


def _one_of(choices: Iterable[tuple[Value, Value]]) -> Value:
    """The value whose bit is set, if one is."""
    return reduce(or_, (Mux(wanted, value, 0) for wanted, value in choices), Const(0))


class Listing:
    """A path's large nodes stay in the RAMs of whichever path made them, which it points to.

    | Clock of a bit | Does |
    |---|---|
    | offer | Finds the bit's value, and the path's cost with its sign and against it. |
    | rank | Ranks all the offers. Each path takes its sign as its decision. |
    | swap | Path i copies the registers of the offer of rank i, and flips the bit if that is due. |
    """

    def __init__(
        self, m: Module, paths: Sequence[Path], checks: Checks, ops: Sequence[Any], idle: Value
    ) -> None:
        self._m, self._paths, self._checks, self._idle = m, paths, checks, idle
        self._ask, _, self._work, _ = ops
        self._width, self._pointer = cost_bits(paths[0].bits), bits_for(len(paths) - 1)

        def each(name: str, width: int, note: str) -> list[Signal]:
            return [register(f"{name}{i}", width, note, reset=None) for i in range(len(paths))]

        self._costs = each("cost", self._width, "The sizes of the values that a path went against.")
        self._sums = each("checks", checks.width, "The checks that a path fails so far.")
        self._origins = each("origin", self._pointer, "Which path it was when the last word ended.")
        note = "For each large level, the path whose RAMs hold this one's values and decisions."
        self._holders = each("holders", self._pointer * paths[0].depth, note)

    def borrowed(
        self, index: int, reads: Sequence[tuple[Value, list[Value]]]
    ) -> tuple[Value, list[Value]]:
        """What a path's holders read, from what each path's RAMs give."""
        m, depth = self._m, self._paths[0].depth
        holders = words(self._holders[index], self._pointer)
        parents = zip(field(self._ask, "wide", depth), holders[1:], strict=False)
        lender = _one_of(parents) | Const(0, self._pointer)
        parent = delayed(m, f"lender{index}", lender, note="The path whose values this one reads.")
        pair = picked(m, f"pair{index}", [pair for pair, _ in reads], parent)
        decisions = [
            picked(m, f"decisions{index}_{level}", [own[level] for _, own in reads], holder)
            for level, holder in enumerate(holders[:-1])
        ]
        for wanted, holder in zip(field(self._work, "wide", depth), holders, strict=True):
            with m.If(wanted):
                m.d.sync += holder.eq(index)
        return pair, decisions

    def fork(self, values: Sequence[Value], closed: Value) -> None:
        """`values` are what each path's bit is about to get. `closed` follows a word's end."""
        m, count, dearest = self._m, len(self._paths), 2**self._width - 1
        column, both = field(self._work, "column", self._checks.width), []
        for i, value in enumerate(values):
            both.append(self._offers(i, value, column))
            self._weigh(i)
            with m.If(closed):
                m.d.sync += self._origins[i].eq(i)
        offers = [kept for kept, _ in both] + [turned for _, turned in both]
        held = [
            delayed(m, f"offer{i}", each, note="A cost on offer.") for i, each in enumerate(offers)
        ]
        ranks = self._ranks(offers)
        note = "Every path has spent half of what it can, so they get that back."
        refund = delayed(m, "refund", Cat(cost[-1] for cost in self._costs).all(), note=note)
        for index in range(count):
            self._swap(index, ranks, held, refund, column)
        with m.If(self._idle):
            m.d.sync += [cost.eq(dearest * bool(i)) for i, cost in enumerate(self._costs)]
            m.d.sync += [sums.eq(self._checks.target) for sums in self._sums]
            m.d.sync += [origin.eq(0) for origin in self._origins]
            m.d.sync += [holders.eq(0) for holders in self._holders]

    def _offers(self, i: int, value: Value, column: Value) -> tuple[Value, Value]:
        """A clock later, the path's cost if it keeps the bit's sign, and if it flips that."""
        m, cost, forced, dearest = self._m, self._costs[i], self._work.forced, 2**self._width - 1
        agrees = wire(m, f"agrees{i}", (self._sums[i] & column).any() == value[-1])
        against = Mux(forced.any() & agrees, dearest, self._spent(f"against{i}", cost, value[:-1]))
        kept: Value = cost
        if len(forced):
            note = "The path's cost if it keeps the bit's sign."
            kept = delayed(m, f"kept{i}", Mux(forced & ~agrees, dearest, cost), note=note)
        return kept, delayed(m, f"turned{i}", against, note="Its cost if it flips the sign.")

    def _spent(self, name: str, cost: Value, more: Value) -> Value:
        total = wire(self._m, name, cost + more)
        return total[: self._width] | total[self._width :].any().replicate(self._width)

    def _weigh(self, index: int) -> None:
        """A frozen leaf's negative values add to the cost, in two clocks."""
        m, path, work = self._m, self._paths[index], self._work
        leaf = field(work, "leaf", len(path.values))
        terms: list[Value] = [Const(0, 1)] * len(path.left[-1])
        for wanted, node in zip(leaf, path.values, strict=True):
            for i, value in enumerate(words(node, path.bits)):
                terms[i] |= Mux(wanted & work.weighed.any() & value[-1], value[:-1], 0)
        name = f"penalty{index}"
        sizes: list[Value] = [wire(m, f"{name}_{i}", term) for i, term in enumerate(terms)]
        while sizes[1:]:
            name, pairs = f"{name}_sum", zip(sizes[::2], sizes[1::2], strict=True)
            sums: Value = Cat(a + b for a, b in pairs)
            late = len(sizes) == min(4, len(terms))
            sums = delayed(m, name, sums, note="Sizes to pay for.") if late else wire(m, name, sums)
            sizes = words(sums, len(sizes[0]) + 1)
        cost = self._costs[index]
        m.d.sync += cost.eq(self._spent(f"weighed{index}", cost, sizes[0]))

    def _ranks(self, offers: Sequence[Value]) -> list[Value]:
        """How many offers are better than each. Of equal ones, the first is."""
        m, count = self._m, len(offers)
        pairs = [(i, j) for j in range(count) for i in range(j)]
        beaten = wire(m, "beaten", Cat(offers[j] < offers[i] for i, j in pairs))
        ranks = []
        for index in range(count):
            rivals = (
                beaten[n] if i == index else ~beaten[n]
                for n, (i, j) in enumerate(pairs)
                if index in (i, j)
            )
            rank = count_ones(m, f"better{index}", wire(m, f"better{index}", Cat(rivals)))
            ranks.append(delayed(m, f"rank{index}", rank, note="How many offers are better."))
        return ranks

    def _swap(
        self,
        index: int,
        ranks: Sequence[Value],
        offers: Sequence[Value],
        refund: Value,
        column: Value,
    ) -> None:
        m, paths, work, count = self._m, self._paths, self._work, len(self._paths)
        chosen = wire(m, f"chosen{index}", Cat(rank == index for rank in ranks))
        flipped = wire(m, f"flipped{index}", chosen[count:].any())
        either = chosen[:count] | chosen[count:]
        ones = ([either[i] for i in range(count) if i >> bit & 1] for bit in range(self._pointer))
        # Seeing through these, synthesis would make a path's own case a slow clock enable.
        levels = Levels(m)
        source = levels.close(f"source{index}", Cat(Cat(some).any() for some in ones), 1)

        def registers(i: int) -> Value:
            return Cat(*paths[i].values[1:], self._origins[i], self._holders[i])

        def copy(name: str, each: Sequence[Value]) -> Value:
            if not len(each[0]):
                return each[0]
            return levels.close(f"{name}{index}", picked(m, f"{name}{index}", each, source), 2)

        state = copy("state", [*map(registers, range(count))])
        signs = Cat(path.values[0][-1] for path in paths)
        bit = levels.close(f"bit{index}", (chosen & Cat(signs, ~signs)).any(), 1)
        sums = copy("sums", self._sums) ^ Mux(bit, column, 0)
        cost = wire(m, f"spent{index}", _one_of(zip(chosen, offers, strict=True)))
        # The bit is the last of the node that it completes, and so is in all of its decisions.
        completes = field(work, "completes", len(paths[0].left))
        flips = Cat((flipped & completes[s]).replicate(1 << s) for s in range(len(completes)))
        left = copy("left", [Cat(path.left) for path in paths]) ^ flips
        with m.If(work.swap):
            m.d.sync += [registers(index).eq(state), Cat(paths[index].left).eq(left)]
            m.d.sync += [
                self._sums[index].eq(sums),
                self._costs[index].eq(Cat(cost[:-1], cost[-1] & ~refund)),
            ]

    def trace(self, closed: Value, place: Value, ended: Value, count: int) -> tuple[Value, ...]:
        """Stores each path's word at `place` when one is `closed`. Once they have `ended`, gives
        the `count` words of the first path that passes its checks, from the last.

        Returns when there is one, its place, and its decisions.

        | Stage | Does |
        |---|---|
        | ask, fetch | Reads every path's word, and the path that it came from. |
        | follow | Takes those of the path at hand. |
        """
        m, entries = (
            self._m,
            [Cat(o, p.left[-1]) for o, p in zip(self._origins, self._paths, strict=True)],
        )
        note = "For each word of u and each path: the path that it came from, and its decisions."
        history = Store(m, "history", len(Cat(entries)), count, note=note)
        history.write(place, Cat(entries), closed)
        tracing = register("tracing", note="The best path is being followed back.")
        back = register("back", len(place), "The word to read.", reset=None)
        m.d.sync += [
            tracing.eq(ended | tracing & (back != 0)),
            back.eq(Mux(tracing, back - 1, count - 1)),
        ]

        ask, _, follow, give = Pipeline(m, "trace", ["ask", "fetch", "follow", "give"]).stages
        valid, at = ask.valid("valid", tracing), ask.put("place", back, "The word's place.")
        best = register("best", self._pointer, "The path at hand.", reset=None)
        entry = picked(
            m, "entry", words(follow[ask.read("entries", history, back)], len(entries[0])), best
        )
        passing = lowest_one(wire(m, "passing", Cat(sums == 0 for sums in self._sums)))
        first = reduce(or_, (Mux(on, i, 0) for i, on in enumerate(wire(m, "winner", passing))))
        with m.If(ended | follow[valid]):
            m.d.sync += best.eq(Mux(ended, first, entry[: self._pointer]))
        word = follow.register("word", entry[self._pointer :], "The best path's decisions.")
        return give[valid], give[at], give[word]
