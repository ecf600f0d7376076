"""One path of successive cancellation: its values, its decisions, and its arithmetic.

A value is a size under a sign.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import xor
from typing import Any

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.gateware.core import register, wire, words
from ecc_hdl.gateware.memory.store import Store, in_blocks
from ecc_hdl.gateware.polar.program import Program

_LONGEST_IN_LUTS = 16


def element(m: Module, name: str, a: Value, b: Value, flip: Value, g: Value) -> Value:
    """F is the lesser size under the signs' product. G is b + a, or with `flip` b - a."""
    width = len(a) - 1
    up, down = (
        wire(m, f"{name}_{way}", x[:-1] - y[:-1]) for way, x, y in (("up", b, a), ("down", a, b))
    )
    total, larger = wire(m, f"{name}_sum", a[:-1] + b[:-1]), up[-1]
    sign = a[-1] ^ flip
    clipped = total[:-1] | total[-1].replicate(width)
    added = Mux(sign == b[-1], clipped, Mux(larger, down[:width], up[:width]))
    f = Cat(Mux(larger, b[:-1], a[:-1]), a[-1] ^ b[-1])
    return wire(m, name, Mux(g, Cat(added, Mux(larger, sign, b[-1])), f))


def field(op: Any, name: str, width: int) -> Value:
    """A ROM leaves out the bits that are never set."""
    return Cat(op[name], Const(0, width))[:width]


class Path:
    """`ask`, `land`, `work` and `store` are the program's entry at each of those stages."""

    def __init__(
        self, m: Module, name: str, program: Program, bits: int, ops: Sequence[Any]
    ) -> None:
        """`name` is the prefix of its signals' names."""
        self._name = name
        self._m, self._program, self.bits = m, program, bits
        self._ask, self._land, self._work, self._store = ops
        levels = range(program.edge + 1)
        note = "The values of the node at hand, of each level."
        self.values = [
            register(f"{self._name}values{s}", bits << s, note, reset=None) for s in levels
        ]
        note = "The decisions of each level's left child, until its parent is decided."
        self.left = [register(f"{self._name}left{s}", 1 << s, note) for s in levels]
        self.depth = (program.words - 1).bit_length()
        """The levels from the edge up, less the root."""

    def read(self, loading: Value, address: Value, channel: Value) -> tuple[Value, list[Value]]:
        """Makes its RAMs, to which a new frame's words go while `loading`.

        Returns what they give at `land`: a pair of words, and each level's decisions.
        """
        m, program, lanes, depth = self._m, self._program, self._program.lanes, self.depth
        read, write = field(self._ask, "read", depth), field(self._store, "write", depth + 1)
        target = wire(
            m, f"{self._name}target", Mux(loading, Cat(address[-1], address[:-1], 1), write)
        )
        word = wire(m, f"{self._name}word", Mux(loading, channel, self.values[-1]))
        writing = loading | field(self._store, "wide", depth)[1:].any()
        halves = []
        for bank, name in enumerate(("first", "second")):
            note, width = f"The {name} half of each large node's values.", lanes * self.bits
            style = in_blocks(width) if program.words > _LONGEST_IN_LUTS else {}
            store = Store(
                m, f"{self._name}{name}_halves", width, program.words, (), note=note, **style
            )
            store.write(target[1:], word, writing & (target[0] == bank))
            halves.append(store.read(read))

        note = "The word of the left child's decisions that G has just used."
        self._used = register(f"{self._name}used", lanes, note, reset=None)
        decisions = []
        for level in range(depth - 1):
            store = Store(
                m, f"{self._name}decided{level}", lanes, 2**level, note="A left child's decisions."
            )
            writing = field(self._store, "wide", depth)[level] & self._store.g.any()
            store.write(field(self._store, "read", depth)[:level], self._used, writing)
            decisions.append(store.read(read[:level]))
        return Cat(halves), decisions

    def compute(self, pair: Value, decisions: Sequence[Value]) -> Value:
        """F and G, from those words. Returns the value that a single bit is about to get.

        A large node's decisions are never combined as such. A word of them is the sum of the
        latest word and of words of the left children on the way down to it.
        """
        m, work, edge = self._m, self._work, self._program.edge
        operands = register(
            f"{self._name}operands", len(pair), "A word from each half of a node.", reset=None
        )
        older = register(
            f"{self._name}older", 1 << edge, "Its decisions, less the latest word.", reset=None
        )
        include = field(self._land, "include", self.depth)
        chosen = (Mux(include[level], word, 0) for level, word in enumerate(decisions))
        m.d.sync += [operands.eq(pair), older.eq(reduce(xor, chosen, Const(0)))]
        flips = wire(m, f"{self._name}flips", older ^ self.left[edge])
        m.d.sync += self._used.eq(flips)

        parents, result = [*self.values[1:], operands], pair
        wanted = [*field(work, "narrow", edge), work.wide.any()]
        for level in reversed(range(edge + 1)):
            values = words(parents[level], self.bits)
            each = zip(
                values,
                values[1 << level :],
                flips if level == edge else self.left[level],
                strict=False,
            )
            result = Cat(
                element(m, f"{self._name}unit{level}_{i}", *own, work.g.any())
                for i, own in enumerate(each)
            )
            with m.If(wanted[level]):
                m.d.sync += self.values[level].eq(result)
        return result

    def decide(self, corrections: Mapping[int, Value]) -> None:
        """A leaf's signs, with any `corrections` of its level, climb to where they wait."""
        m, work, count = self._m, self._work, len(self.left)
        leaf, completes = field(work, "leaf", count), field(work, "completes", count)
        decided: Value = Const(0, 0)
        for level, (values, left) in enumerate(zip(self.values, self.left, strict=True)):
            signs = values[self.bits - 1 :: self.bits] ^ corrections.get(level, 0)
            below = Cat(self.left[level - 1] ^ decided, decided) if level else 0
            own = Mux(work.signs.any(), signs, 0)
            decided = wire(m, f"{self._name}climbed{level}", Mux(leaf[level], own, below))
            with m.If(leaf.any() & completes[level + 1 :].any()):
                m.d.sync += left.eq(0)
            with m.Elif(leaf.any() & completes[level]):
                m.d.sync += left.eq(decided)
