"""Vectors as a Verilog memory, in hexadecimal that people can read."""

from __future__ import annotations

from collections.abc import Mapping

from ecc_hdl.flow.verilog.header import comment, paragraph
from ecc_hdl.flow.verilog.layout import bit_range

_LINE_DIGITS = 72


class Table:
    """Rows of named fields. Each field is whole digits, and the first is leftmost.

    With `packed`, a word of the memory holds as many rows as fit on a line.
    """

    def __init__(self, name: str, fields: Mapping[str, int], *, packed: bool = False) -> None:
        self.name, self._widths = name, dict(fields)
        self._digits = {field: -(-width // 4) for field, width in fields.items()}
        digits = sum(self._digits.values())
        self._bits, self._per_word = 4 * digits, max(1, packed * _LINE_DIGITS // (digits + 1))
        self._rows: list[str] = []
        self._notes: dict[int, list[str]] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def note(self, text: str) -> None:
        """A comment on the rows from the next one on."""
        self._notes.setdefault(len(self) // self._per_word, []).append(f"From {len(self)}: {text}")

    def add(self, values: Mapping[str, int]) -> None:
        """Fields that are left out are 0."""
        texts = (f"{values.get(field, 0):0{size}x}" for field, size in self._digits.items())
        self._rows.append(("_" if self._per_word == 1 else "").join(texts))

    def _words(self) -> list[str]:
        """A spare row at the end keeps an index that has passed them all in range."""
        count, blank = self._per_word, "0" * (self._bits // 4)
        rows = self._rows + [blank] * (count - len(self) % count)
        return ["_".join(rows[first : first + count]) for first in range(0, len(rows), count)]

    def reading(self, index: str, names: Mapping[str, str] = {}) -> str:
        """Declares the memory, and a wire for each field of the row that an integer chooses."""
        name, count, row = self.name, self._per_word, f"{self.name}_row"
        chosen = f"{name}[{index}]"
        if count > 1:
            place = f"({count - 1} - {index} % {count}) * {self._bits} +: {self._bits}"
            chosen = f"{name}[{index} / {count}][{place}]"
        lines = [
            f"reg [{count * self._bits - 1}:0] {name} [0:{len(self._words()) - 1}];",
            f"wire [{self._bits - 1}:0] {row} = {chosen};",
        ]
        low = self._bits
        for field, width in self._widths.items():
            low -= 4 * self._digits[field]
            bits = f"{low + width - 1}:{low}" if width > 1 else f"{low}"
            lines.append(f"wire {bit_range(width)}{names.get(field, field)} = {row}[{bits}];")
        return "\n  ".join(lines)

    def contents(self) -> str:
        count = self._per_word
        fields = ", ".join(f"{field} ({size})" for field, size in self._digits.items())
        what = f"Each of the {count} rows on a line" if count > 1 else "A row"
        legend = paragraph("", f"{what} has these fields, of so many digits: {fields}.")
        lines = [*comment(legend).splitlines(), "initial begin"]
        for index, word in enumerate(self._words()):
            lines += [f"  {comment([text])}" for text in self._notes.get(index, ())]
            lines.append(f"  {self.name}[{index}] = {count * self._bits}'h{word};")
        return "\n  ".join([*lines, "end"])
