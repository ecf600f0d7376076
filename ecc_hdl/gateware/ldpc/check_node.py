"""One row of a layer in the min-sum decoder."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import data

from ecc_hdl.algebra.gf2 import ones
from ecc_hdl.gateware.arithmetic import less, magnitude
from ecc_hdl.gateware.core import wire
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.pipeline import registers


class CheckNode:
    """Finds the two least sizes as a layer's edges arrive, and answers each edge as it leaves."""

    def __init__(self, m: Module, name: str, sizes: Sequence[int], place_bits: int) -> None:
        """`sizes` are those of its messages, by the least size among the other edges."""
        self._m, self._name, self._sizes = m, name, sizes
        self._width = width = (len(sizes) - 1).bit_length()
        fields = {"least": width, "second": width, "place": place_bits, "odd": 1, "crowded": 1}
        layout = data.StructLayout(fields)
        note = (
            "For each row, of the layer being {}: the two least sizes, where the least is, the "
            "signs' parity, and whether over two sizes are under the largest."
        )
        self._state = registers(name, layout, note.format("read"), reset=None)
        self._found = registers(f"{name}_found", layout, note.format("answered"), reset=None)

    def size(self, value: Value) -> Value:
        return wire(self._m, f"{self._name}_size", magnitude(value, self._width))

    def rank(self, size: Value, negative: Value, place: Value, first: Value) -> None:
        """Takes in an edge. In a clock with none, the size must be the largest, and positive."""
        m, state = self._m, self._state
        lower = wire(m, f"{self._name}_lower", first | less(size, state.least))
        with m.If(lower):
            m.d.sync += [state.least.eq(size), state.place.eq(place)]
        with m.If(first):
            m.d.sync += state.second.eq(ones(self._width))
        with m.Elif(less(size, state.second)):
            m.d.sync += state.second.eq(Mux(lower, state.least, size))
        m.d.sync += state.odd.eq(state.odd & ~first ^ negative)
        m.d.sync += state.crowded.eq(~first & (state.crowded | ~size.all() & ~state.second.all()))

    def settle(self, when: Value) -> None:
        """Fixes the answers, a clock after a layer's last edge."""
        with self._m.If(when):
            self._m.d.sync += self._found.eq(self._state)

    def choose(self, place: Value, negative: Value) -> Value:
        """The least size among the other edges, under their signs' product, under `crowded`."""
        found = self._found
        return Cat(
            Mux(found.place == place, found.second, found.least),
            found.odd ^ negative,
            found.crowded,
        )

    def answer(self, chosen: Value) -> Value:
        """The message."""
        bits = self._width + 1
        either = range(len(self._sizes)), self._sizes
        table = [sign * size % 2**bits for sizes in either for sign in (1, -1) for size in sizes]
        return lookup(self._m, f"{self._name}_answer", chosen, dict(enumerate(table)), bits)
