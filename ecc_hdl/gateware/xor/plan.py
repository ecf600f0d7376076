"""Plan a set of XOR equations as lookup tables that share terms.

A row is first a plain set of inputs. Groups of terms that several rows hold are pulled out as
gates, greedily. Then a few rows at a time are torn up and covered again, and the result is kept
unless it is worse. The search is seeded and its effort is counted in steps, never in seconds, so
the same equations give the same plan on every machine.

Depth is held by Kraft's inequality: terms at levels l fit under a tree of depth d exactly when
the sum of fan_in**l is at most fan_in**d.
"""

from __future__ import annotations

import heapq
import random
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ecc_hdl.algebra.gf2 import set_bits

_BAND = 64  # Rows planned together. More would share little more and take quadratic time.
_FEW_ROWS = 16


@dataclass(frozen=True)
class Plan:
    """Terms are numbered inputs first, then gates; a gate reads only earlier terms."""

    gates: tuple[tuple[int, ...], ...]
    levels: tuple[int, ...]
    """Of every term."""
    outputs: tuple[int | None, ...]
    """The term that is each row, or None for an empty row."""

    @property
    def depth(self) -> int:
        return max((self.levels[term] for term in self.outputs if term is not None), default=0)


def load(row: int, arrivals: Sequence[int], fan_in: int) -> int:
    return sum(fan_in ** arrivals[i] for i in set_bits(row))


def least_depth(rows: Iterable[int], arrivals: Sequence[int], fan_in: int) -> int:
    """The fewest levels in which every row can be summed."""
    heaviest = max((load(row, arrivals, fan_in) for row in rows), default=0)
    depth = 0
    while fan_in**depth < heaviest:
        depth += 1
    return depth


@lru_cache(maxsize=256)
def plan(rows: tuple[int, ...], arrivals: tuple[int, ...], fan_in: int = 4, depth: int = 0) -> Plan:
    """Plan `rows`, each a mask of inputs, where input i is ready at level `arrivals[i]`.

    The plan is no deeper than `depth`, or than the least possible depth if that is more.
    """
    depth = max(depth, least_depth(rows, arrivals, fan_in))
    distinct = list(dict.fromkeys(rows))
    netlist = _Netlist(arrivals, fan_in)
    outputs: dict[int, int | None] = {}
    for first in range(0, len(distinct), _BAND):
        band = distinct[first : first + _BAND]
        search = _Search(band, arrivals, fan_in, depth)
        search.run(search.effort * len(band) // len(distinct))
        outputs.update(zip(band, search.build(netlist), strict=True))
    return Plan(tuple(netlist.gates), tuple(netlist.levels), tuple(outputs[row] for row in rows))


class _Netlist:
    """The finished gates, each made once."""

    def __init__(self, arrivals: Sequence[int], fan_in: int) -> None:
        self.fan_in = fan_in
        self.levels = list(arrivals)
        self.gates: dict[tuple[int, ...], int] = {}

    def gate(self, terms: Iterable[int]) -> int:
        key = tuple(sorted(terms))
        if key not in self.gates:
            self.gates[key] = len(self.levels)
            self.levels.append(1 + max(self.levels[term] for term in key))
        return self.gates[key]

    def tree(self, terms: Iterable[int]) -> int | None:
        """Huffman's tree, which has both the fewest gates and the least depth."""
        heap = sorted((self.levels[term], term) for term in terms)
        while len(heap) > 1:
            size = (len(heap) - 2) % (self.fan_in - 1) + 2
            gate = self.gate([heapq.heappop(heap)[1] for _ in range(size)])
            heapq.heappush(heap, (self.levels[gate], gate))
        return heap[0][1] if heap else None


class _Search:
    """A term is named by the mask of the inputs that it sums."""

    def __init__(self, rows: list[int], arrivals: Sequence[int], fan_in: int, depth: int) -> None:
        self.fan_in = fan_in
        self.capacity = fan_in**depth
        self.random = random.Random(0)
        # Many rows hold many groups of near-equal worth, and repay a wider and longer search.
        self.beam, self.effort = (8, 2_000_000) if len(rows) > _FEW_ROWS else (4, 800_000)
        self.steps = 0
        self.targets = rows
        self.rows = [{1 << i for i in set_bits(row)} for row in rows]
        self.gates: dict[int, tuple[int, ...]] = {}
        self.load = {1 << i: fan_in**level for i, level in enumerate(arrivals)}

    def run(self, effort: int) -> None:
        everything = list(range(len(self.rows)))
        self._share(everything)
        cost = self._cost()
        size = sum(map(int.bit_count, self.targets))
        limit = self.steps + min(effort, 32 // self.beam * size**2)
        while self.gates and self.steps < limit:
            before = [set(row) for row in self.rows], dict(self.gates), dict(self.load)
            self._rework(
                self.random.sample(everything, min(len(everything), self.random.randint(1, 3)))
            )
            if (new_cost := self._cost()) <= cost:
                cost = new_cost
            else:
                self.rows, self.gates, self.load = before

    def build(self, netlist: _Netlist) -> list[int | None]:
        def number(term: int) -> int:
            if term in self.gates:
                return netlist.gate(map(number, self.gates[term]))
            return term.bit_length() - 1

        return [netlist.tree(map(number, sorted(row))) for row in self.rows]

    def _cost(self) -> int:
        spare = self.fan_in - 2
        return len(self.gates) + sum(
            max(len(row) - 1 + spare, 0) // (spare + 1) for row in self.rows
        )

    def _slack(self, row: set[int]) -> int:
        return self.capacity - sum(map(self.load.__getitem__, row))

    def _rework(self, torn: list[int]) -> None:
        for index in torn:
            self.rows[index] = {1 << i for i in set_bits(self.targets[index])}
            self._reuse(index)
        self._share(sorted({*torn, *self._dissolve()}))
        self.steps += 4 * len(self.gates)

    def _reuse(self, index: int) -> None:
        """Cover a bare row with gates that exist, mostly the widest first."""
        row, bare = self.rows[index], self.targets[index]
        slack = self._slack(row)
        fitting = [gate for gate in self.gates if gate & bare == gate]
        fitting.sort(key=lambda gate: -gate.bit_count() * (0.5 + self.random.random()))
        for gate in fitting:
            if gate & bare == gate:
                inputs = [1 << i for i in set_bits(gate)]
                extra = self.load[gate] - sum(map(self.load.__getitem__, inputs))
                if extra <= slack:
                    row.difference_update(inputs)
                    row.add(gate)
                    bare ^= gate
                    slack -= extra

    def _dissolve(self) -> set[int]:
        """Hand back to its row each gate that nothing shares. Returns the rows that changed."""
        changed = set()
        inner = Counter(term for terms in self.gates.values() for term in terms)
        outer = Counter(term for row in self.rows for term in row)
        for gate in reversed(list(self.gates)):
            if inner[gate] or outer[gate] > 1:
                continue
            terms = self.gates.pop(gate)
            inner.subtract(terms)
            for index, row in enumerate(self.rows):
                if gate in row:
                    row.remove(gate)
                    row.update(terms)
                    outer.update(terms)
                    changed.add(index)
        return changed

    def _share(self, pending: list[int]) -> None:
        """Pull out groups that the pending rows have in common with any others."""
        holders: dict[int, int] = {}
        for index, row in enumerate(self.rows):
            for term in row:
                holders[term] = holders.get(term, 0) | 1 << index
        slacks = [self._slack(row) for row in self.rows]
        self.steps += len(holders)
        offers = [(-(1 << 30), 0.0, index) for index in pending]
        while offers:
            index = heapq.heappop(offers)[2]
            gain, group, users = self._best_group(index, holders, slacks)
            if gain <= 0:
                continue
            if not offers or -gain <= offers[0][0]:
                gate = sum(group)
                if gate not in self.gates:
                    self.gates[gate] = group
                    self.load[gate] = self.fan_in * max(self.load[term] for term in group)
                holders[gate] = holders.get(gate, 0) | users
                for term in group:
                    holders[term] &= ~users
                for user in set_bits(users):
                    self.rows[user].difference_update(group)
                    self.rows[user].add(gate)
                    slacks[user] -= self._extra_load(group)
            heapq.heappush(offers, (-gain, self.random.random(), index))

    def _extra_load(self, group: tuple[int, ...]) -> int:
        loads = [self.load[term] for term in group]
        gate = sum(group)
        return (self.load[gate] if gate in self.gates else self.fan_in * max(loads)) - sum(loads)

    def _best_group(
        self, index: int, holders: dict[int, int], slacks: list[int]
    ) -> tuple[int, tuple[int, ...], int]:
        """Beam search in one row. Returns the gate inputs saved, the group and its users."""
        terms = sorted(term for term in self.rows[index] if holders[term] != 1 << index)
        self.random.shuffle(terms)
        columns = [(term, holders[term]) for term in terms]
        best: tuple[int, tuple[int, ...], int] = (0, (), 0)
        beam: list[tuple[tuple[int, ...], int]] = [((), -1)]
        for size in range(1, self.fan_in + 1):
            grown: dict[int, tuple[tuple[int, ...], int]] = {}
            for group, users in beam:
                ranked = sorted(columns, key=lambda column: -(column[1] & users).bit_count())
                self.steps += len(columns)
                for term, column in ranked[: self.beam + size]:
                    if term not in group and (column & users).bit_count() > 1:
                        bigger = (*group, term)
                        grown.setdefault(sum(bigger), (bigger, column & users))
            beam = sorted(grown.values(), key=lambda entry: -entry[1].bit_count())[: self.beam]
            self.steps += 2 * len(grown)
            for group, users in beam:
                if users.bit_count() * (size - 1) - (self.fan_in - 1) <= best[0]:
                    break
                if extra := self._extra_load(group):
                    users = sum(1 << user for user in set_bits(users) if slacks[user] >= extra)
                gain = users.bit_count() * (size - 1) - (self.fan_in - 1)
                if gain > best[0]:
                    best = gain, group, users
        return best
