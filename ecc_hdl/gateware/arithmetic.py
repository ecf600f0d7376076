"""Small pieces of integer arithmetic."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Value

from ecc_hdl.gateware.core import bits_for, delayed, wire
from ecc_hdl.gateware.xor import Levels


def count_ones(m: Module, name: str, bits: Value, *, most: int = 0, clocks: int = 1) -> Value:
    """A tree of adders, with one wire for each level. No more than `most` ones may come.

    With the `clocks` that `counting_clocks` gives, the register that ends the last is the caller's.
    """
    counts, span = [bits[i] for i in range(len(bits))], 1
    cuts = [8 * 4**clock for clock in range(clocks - 1)]
    while len(counts) > 1:
        span *= 2
        width = bits_for(min(span, len(bits), most or span))
        pairs = [counts[i : i + 2] for i in range(0, len(counts), 2)]
        sums = Cat(Cat(pair[0] + pair[1] if pair[1:] else pair[0], 0)[:width] for pair in pairs)
        if span in cuts:
            level = delayed(m, f"{name}_by{span}", sums, note=f"The ones in each group of {span}.")
        else:
            level = wire(m, f"{name}_by{span}", sums)
        counts = [level.word_select(i, width) for i in range(len(pairs))]
    return counts[0]


def counting_clocks(bits: int) -> int:
    """The first clock counts groups of 8, and each further one adds up four of the last."""
    return max(1, (bits - 1).bit_length() // 2)


def lowest_one(bits: Value) -> Value:
    """With every other bit cleared."""
    return Cat(bits[j] & ~bits[:j].any() if j else bits[0] for j in range(len(bits)))


def saturating_sum(m: Module, name: str, total: Value, more: Value) -> Value:
    # Merged with the adder, the overflow would make a loop of iCE40 carry cells in Yosys 0.71.
    exact = Levels(m).close(name, total + more, 1)
    return Mux(exact[len(total) :].any(), 2 ** len(total) - 1, exact[: len(total)])


def opposite(value: Value) -> Value:
    """The other bit, or the negated soft value. The most negative becomes the most positive."""
    if len(value) == 1:
        return ~value
    return Mux(value == 1 << len(value) - 1, ~value, (-value)[: len(value)])


def signs_of(values: Value, width: int) -> Value:
    """Of two's complement numbers that lie side by side."""
    return values[width - 1 :: width]


def saturated(value: Value, width: int) -> Value:
    """A two's complement number, made narrower."""
    if len(value) <= width:
        return value
    negative, high = value[-1], value[width - 1 : -1]
    beyond = Mux(negative, ~high.all(), high.any())
    return Cat(Mux(beyond, (~negative).replicate(width - 1), value[: width - 1]), negative)


def magnitude(value: Value, width: int) -> Value:
    """The absolute value of a two's complement number, clipped to so many bits."""
    negative, low, high = value[-1], value[:width], value[width:]
    # Negating flips each bit above the lowest one.
    size = Cat(low[i] ^ (negative & low[:i].any()) if i else low[0] for i in range(width))
    large = Mux(negative, ~high.all() | ~low.any(), high.any())
    return Mux(large, 2**width - 1, size)


def less(a: Value, b: Value) -> Value:
    """In gates, which at a few bits are quicker than a carry chain."""
    result = ~a[0] & b[0]
    for i in range(1, len(a)):
        result = Mux(a[i] ^ b[i], b[i], result)
    return result


def extended(value: Value, width: int) -> Value:
    """A two's complement number, made wider."""
    return Cat(value, value[-1].replicate(width - len(value))) if width > len(value) else value
