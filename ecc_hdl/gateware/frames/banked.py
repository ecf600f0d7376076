"""A deep RAM of wide words, which keeps its speed when it lies all over a device."""

from __future__ import annotations

from amaranth import Cat, Module, Value

from ecc_hdl.gateware.core import bits_for, delayed, words
from ecc_hdl.gateware.frames.lanes import is_spread, picked
from ecc_hdl.gateware.memory.store import Store, in_blocks, rows_of_folded
from ecc_hdl.gateware.pipeline import Stage


class Banked:
    """Synthesis builds a deep RAM from banks, and chooses among them in the clock that reads.

    Block RAM is too slow for that if the banks lie far apart. So with many lanes they are side by
    side in a row, which has a register. A read and a write then each take a clock more.
    """

    def __init__(self, m: Module, name: str, lanes: int, bits: int, depth: int, note: str) -> None:
        self._m, self._name, self._width, self._spread = m, name, lanes * bits, is_spread(lanes)
        rows = min(depth, rows_of_folded(depth, self._width)) if self._spread else depth
        self._row_bits, self._banks = bits_for(rows - 1), -(-depth // rows)
        note += f" A row has {self._banks} words; the first is lowest." * (self._banks > 1)
        style = in_blocks(self._width)
        self._store = Store(m, name, self._banks * self._width, rows, note=note, **style)
        self.clocks = 1 + self._spread
        """From asking for a word until it is there."""

    def write(self, address: Value, word: Value, when: Value) -> None:
        if not self._spread:
            return self._store.write(address, word, when)
        row, bank = address[: self._row_bits], address[self._row_bits :]
        enables = Cat(when & (bank == i) for i in range(self._banks))
        self._store.write_part(*a_clock_later(self._m, self._name, row, word, enables))

    def read(self, ask: Stage, name: str, address: Value) -> Value:
        """The word, as it stands `clocks` stages later."""
        there = ask.pipe.stages[ask.index + self.clocks]
        row: Value = there[ask.read(name, self._store, address[: self._row_bits])]
        if self._banks == 1:
            return row
        bank = ask.put(f"{name}_bank", address[self._row_bits :], "Which word of the row it is.")
        return picked(self._m, name, words(row, self._width), there[bank])


def a_clock_later(
    m: Module, name: str, row: Value, word: Value, enables: Value
) -> tuple[Value, Value, Value]:
    """A write to a RAM, from registers of its own, which leaves a whole clock for the way there."""
    return (
        delayed(m, f"{name}_next_row", row, note="The row to write."),
        delayed(m, f"{name}_next_word", word, note="The word to write."),
        delayed(m, f"{name}_next_enables", enables, note="Its place in the row, if any.", reset=0),
    )
