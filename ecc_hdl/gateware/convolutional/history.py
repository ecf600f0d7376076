"""The decisions of a folded Viterbi decoder, which are written by rows and read by bits."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Value

from ecc_hdl.gateware.core import bits_for, delayed, wire, words
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.stream.counters import Counter

_BANK_BITS, _BANK_ROWS = 2**16, 1024
"""A bank is the larger of these, which block RAMs hold side by side with no logic between."""
_SELECT_BITS = 4
"""Of an address, that one clock chooses by."""


class History:
    """It may fill most of a device, so it is cut into banks with a register after each."""

    def __init__(self, width: int, rows: int) -> None:
        self._width, self._rows = width, rows
        self._bank_rows = max(_BANK_ROWS, _BANK_BITS // width)
        self._banks = -(-rows // self._bank_rows)
        self.latency = 1 + -(-bits_for(self._banks * width - 1) // _SELECT_BITS)
        """The clocks for which an address must stand before its bit comes."""

    def build(self, m: Module, valid: Value, decisions: Value, row: Value, column: Value) -> Value:
        """Writes the rows in turn, round and round. Returns the bit at a row and a column."""
        low, rows_read = bits_for(self._bank_rows - 1), []
        head = Counter(m, "written", self._rows, valid, "The next row of the history.").value
        for bank, first in enumerate(range(0, self._rows, self._bank_rows)):
            name, rows = f"history{bank}", min(self._bank_rows, self._rows - first)
            store = Store(m, name, self._width, rows, note="Decisions: a bit a unit in each row.")
            writing = valid & (head[low:] == bank) if self._banks > 1 else valid
            store.write(head[:low], decisions, writing)
            note = "The row that was read, a clock later."
            rows_read.append(delayed(m, f"{name}_row", store.read(row[:low]), note=note))
        *early, final = words(wire(m, "wanted", Cat(column, row[low:])), _SELECT_BITS)
        bits = [each[i] for each in rows_read for i in range(self._width)]
        for stage, select in enumerate(early, 1):
            note = f"One bit of each {2 ** len(select)}, on the way to the one that is wanted."
            bits = words(delayed(m, f"chosen{stage}", _chosen(bits, select), note=note), 1)
        return _chosen(bits, final)


def _chosen(bits: list[Value], select: Value) -> Value:
    """One of each group of neighbours."""
    size = 2 ** len(select)
    padded = bits + [Const(0, 1)] * (-len(bits) % size)
    groups = (Cat(padded[first : first + size]) for first in range(0, len(padded), size))
    return Cat(group.bit_select(select, 1) for group in groups)
