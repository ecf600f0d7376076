"""Small pieces of integer arithmetic."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Value

from ecc_hdl.gateware.core import bits_for, wire
from ecc_hdl.gateware.xor import Levels


def count_ones(m: Module, name: str, bits: Value) -> Value:
    """A tree of adders, with one wire for each level."""
    counts, span = [bits[i] for i in range(len(bits))], 1
    while len(counts) > 1:
        span *= 2
        width = bits_for(min(span, len(bits)))
        pairs = [counts[i : i + 2] for i in range(0, len(counts), 2)]
        sums = (Cat(pair[0] + pair[1] if pair[1:] else pair[0], 0)[:width] for pair in pairs)
        level = wire(m, f"{name}_by{span}", Cat(sums))
        counts = [level.word_select(i, width) for i in range(len(pairs))]
    return counts[0]


def saturating_sum(m: Module, name: str, total: Value, more: Value) -> Value:
    # Merged with the adder, the overflow would make a loop of iCE40 carry cells in Yosys 0.71.
    exact = Levels(m).close(name, total + more, 1)
    return Mux(exact[len(total) :].any(), 2 ** len(total) - 1, exact[: len(total)])


def opposite(value: Value) -> Value:
    """The other bit, or the negated soft value. The most negative becomes the most positive."""
    if len(value) == 1:
        return ~value
    return Mux(value == 1 << len(value) - 1, ~value, (-value)[: len(value)])


def extended(value: Value, width: int) -> Value:
    """A two's complement number, made wider."""
    return Cat(value, value[-1].replicate(width - len(value))) if width > len(value) else value
