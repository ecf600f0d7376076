"""One clock of a CRC whose `start` may come with the first word.

Choosing between the state and init would cost a level of its own, so the choice rides along:

- A state bit that meets a data bit at the register's top is chosen and added to it in one *entry*
  table. The table's spare input takes another data bit that goes much the same way.
- A state bit that only shifts is chosen in the last table of its row.
- Where a row would still be a level too deep, a *group* of its state bits is summed and chosen in
  one table.
"""

from __future__ import annotations

import operator
from collections import Counter
from functools import reduce
from itertools import combinations

from amaranth import Cat, Mux, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.core import each_bit
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.lfsr.crc import Crc


class _Rows:
    """Masks over the state, the data and then the groups. A state bit stands for its entry."""

    def __init__(self, code: Crc, width: int, fan_in: int) -> None:
        self.r, self.fan_in, self.first_group = code.width, fan_in, code.width + width
        self.rows, self.invert = code.step_equations(width)
        top_down = range(self.r) if code.refout else reversed(range(self.r))
        self.entries: dict[int, int] = {}
        """State bit -> the data that its entry adds."""
        for i, j in zip(top_down, code.bit_order(width), strict=False):
            self._absorb(i, self.r + j)
        self.shifting = gf2.ones(self.r) & ~sum(1 << i for i in self.entries)
        self.groups: list[int] = []
        self.depth = 2
        self._fill_spare_inputs()
        self._flatten()

    def _absorb(self, i: int, column: int) -> None:
        self.entries[i] = self.entries.get(i, 0) | 1 << column
        self.rows = [row ^ (row >> i & 1) << column for row in self.rows]

    def _fill_spare_inputs(self) -> None:
        columns = gf2.transpose(self.rows, self.first_group)
        offers = sorted(
            ((columns[j] ^ columns[i]).bit_count() - columns[j].bit_count(), i, j)
            for i in self.entries
            for j in range(self.r, self.first_group)
        )
        taken: set[int] = set()
        for change, i, j in offers:
            if change < -1 and not taken & {i, j}:
                taken |= {i, j}
                self._absorb(i, j)

    def excess(self, row: int, depth: int) -> int:
        """By how much a row overflows a tree of this depth, in Kraft's measure."""
        state = row & gf2.ones(self.r)
        tables = (state & ~self.shifting).bit_count() + (row >> self.first_group).bit_count()
        raw = (row & gf2.ones(self.first_group) ^ state).bit_count()
        late = 2 * self.fan_in ** (depth - 1) * bool(state & self.shifting)
        return tables * self.fan_in + raw + late - self.fan_in**depth

    def _flatten(self) -> None:
        """Take a level off nearly all rows, if about one group for each row will do it."""
        while max(self.excess(row, self.depth) for row in self.rows) > 0:
            self.depth += 1
        if self.depth == 2:
            return
        rows, groups, goal = list(self.rows), list[int](), self.depth - 1
        while heavy := [
            j
            for j, row in enumerate(rows)
            if self.excess(row, goal) > 0 >= self._least_excess(row, goal)
        ]:
            if len(groups) > self.r:
                return
            worth: Counter[int] = Counter()
            for j in heavy:
                before = self.excess(rows[j], goal)
                for mask in self._candidates(rows[j]):
                    after = self.excess(rows[j] ^ mask ^ self._data_of(mask), goal) + self.fan_in
                    worth[mask] += before - max(after, 0)
            mask = worth.most_common(1)[0][0]
            swap = mask | 1 << self.first_group + len(groups) | self._data_of(mask)
            groups.append(mask)
            for j in heavy:
                if rows[j] & mask == mask:
                    rows[j] ^= swap
        stuck = [j for j, row in enumerate(rows) if self.excess(row, goal) > 0]
        if 8 * len(stuck) <= self.r:
            self.rows, self.groups, self.depth = rows, groups, goal
            for j in stuck:
                self._go_alone(j)

    def _go_alone(self, j: int) -> None:
        """Give a row groups of its own, the last filled up with data, to be placed beside it."""
        state = self.rows[j] & gf2.ones(self.r)
        self.rows[j] ^= self._data_of(state)
        bits = list(gf2.set_bits(self.rows[j] & gf2.ones(self.first_group)))
        for first in range(0, state.bit_count(), 3):
            self.groups.append(sum(1 << i for i in bits[first : first + 3]))
            self.rows[j] ^= self.groups[-1] | 1 << self.first_group + len(self.groups) - 1

    def _data_of(self, mask: int) -> int:
        return reduce(operator.xor, (self.entries.get(i, 0) for i in gf2.set_bits(mask)), 0)

    def _candidates(self, row: int) -> list[int]:
        bits = sorted(gf2.set_bits(row & gf2.ones(self.r)), key=self.entries.__contains__)[:18]
        return [sum(1 << i for i in group) for group in combinations(bits, min(3, len(bits)))]

    def _least_excess(self, row: int, depth: int) -> int:
        """With every state bit in a group."""
        state = row & gf2.ones(self.r)
        tables = -(-state.bit_count() // 3)
        return self.excess(row ^ state ^ self._data_of(state), depth) + tables * self.fan_in


def next_crc(
    levels: Levels, code: Crc, state: Value, start: Value, data: Value, fresh: Value | None
) -> Value:
    """`fresh` is a start value from a port. The tables have no room for it, so it costs a level."""
    r, empty = code.width, code.finish(code.init)
    if levels.style.plain or fresh is not None:
        rows, invert = code.step_equations(len(data))
        chosen = levels.close("current", Mux(start, empty if fresh is None else fresh, state), 1)
        return levels.xor("sum", Cat(chosen, data), rows, invert=invert)

    def current(mask: int) -> Value:
        bits = Cat(state[i] for i in gf2.set_bits(mask))
        return Mux(start, gf2.apply([mask], empty), bits.xor() if len(bits) > 1 else bits)

    def table(mask: int) -> Value:
        added = (data[j] for j in gf2.set_bits(mask >> r))
        return reduce(operator.xor, added, current(mask & gf2.ones(r)))

    plan = _Rows(code, len(data), levels.style.lut_inputs)
    entries = [1 << i | mask for i, mask in plan.entries.items()]
    note = "The state, or init on start, meets the data."
    first = levels.close("entry", Cat(map(table, entries + plan.groups)), 1, note)
    entered = {i: first[index] for index, i in enumerate(plan.entries)}
    inputs = Cat(*(entered.get(i, state[i]) for i in range(r)), data, first[len(entries) :])
    sums: dict[int, Value] = {}
    for name, deep in ("sum", False), ("long_sum", True):
        part = [j for j, row in enumerate(plan.rows) if deep == (plan.excess(row, plan.depth) > 0)]
        lone = [plan.rows[j] & plan.shifting for j in part]
        result = levels.xor(
            name,
            inputs,
            [plan.rows[j] & ~plan.shifting for j in part],
            invert=sum((plan.invert >> j & 1) << index for index, j in enumerate(part)),
            arrivals=[1] * r + [0] * len(data) + [1] * len(plan.groups),
            late=[current(mask) if mask else None for mask in lone],
        )
        sums |= dict(zip(part, each_bit(result), strict=True))
    return Cat(sums[j] for j in range(r))
