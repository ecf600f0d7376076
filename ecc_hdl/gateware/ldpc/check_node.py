"""One row of a layer in the min-sum decoder."""

from __future__ import annotations

import numpy as np
from amaranth import Cat, Module, Mux, Value
from amaranth.lib import data

from ecc_hdl.algebra.gf2 import ones
from ecc_hdl.gateware.core import wire
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.pipeline import record, registers
from ecc_hdl.models.soft import three_quarters


class CheckNode:
    """Finds the two least sizes as a layer's blocks arrive, and answers each block as it leaves."""

    def __init__(self, m: Module, name: str, soft_bits: int) -> None:
        self._m, self._name, self._width = m, name, soft_bits - 1
        self._layout = data.StructLayout({"least": self._width, "second": self._width, "odd": 1})
        note = (
            "For each row, of the layer being answered: the two least sizes, and the signs' parity."
        )
        self._found = registers(f"{name}_found", self._layout, note, reset=None)

    def size(self, value: Value) -> Value:
        """The absolute value, clipped."""
        width, negative = self._width, value[-1]
        low, high = value[:width], value[width:]
        # Negating flips each bit above the lowest one.
        size = Cat(low[i] ^ (negative & low[:i].any()) if i else low[0] for i in range(width))
        large = Mux(negative, ~high.all() | ~low.any(), high.any())
        return wire(self._m, f"{self._name}_size", Mux(large, ones(width), size))

    def rank(self, size: Value, negative: Value, valid: Value, last: Value, clear: Value) -> None:
        """Takes in a value. The `last` of a layer fixes the answers, and `clear` starts anew."""
        m, name = self._m, self._name
        note = "For each row, of the layer being read: the two least sizes, and the signs' parity."
        state = registers(name, self._layout, note, reset=None)
        lower = wire(m, f"{name}_lower", _less(size, state.least))
        runner_up = Mux(_less(size, state.second), size, state.second)
        ranked = record(
            least=wire(m, f"{name}_least_next", Mux(lower, size, state.least)),
            second=wire(m, f"{name}_second_next", Mux(lower, state.least, runner_up)),
            odd=state.odd ^ negative,
        )
        with m.If(clear):
            largest = ones(self._width)
            m.d.sync += [state.least.eq(largest), state.second.eq(largest), state.odd.eq(0)]
        with m.Elif(valid):
            m.d.sync += state.eq(ranked)
        with m.If(last):
            m.d.sync += self._found.eq(ranked)

    def answer(self, size: Value, negative: Value) -> Value:
        """The message to one value: 3/4 of the least of the others, with their signs' product."""
        m, found, bits = self._m, self._found, self._width + 1
        least = Mux(found.least == size, found.second, found.least)
        key = wire(m, f"{self._name}_chosen", Cat(least, found.odd ^ negative))
        sizes = three_quarters(np.arange(2**self._width)).tolist()
        table = [sign * scaled % 2**bits for sign in (1, -1) for scaled in sizes]
        return lookup(m, f"{self._name}_answer", key, dict(enumerate(table)), bits)


def _less(a: Value, b: Value) -> Value:
    """In gates, which at a few bits are quicker than a carry chain."""
    less = ~a[0] & b[0]
    for i in range(1, len(a)):
        less = Mux(a[i] ^ b[i], b[i], less)
    return less
