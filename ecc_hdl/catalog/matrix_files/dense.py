"""Matrices written out in full: rows of bits, spreadsheets, MATLAB and NumPy."""

from __future__ import annotations

import itertools
import re
from collections import Counter

from ecc_hdl.catalog.matrix_files.matrix import Matrix, check_size
from ecc_hdl.errors import UsageError, quote

Row = tuple[int, list[str]]
"""A line number and its cells."""

_BIT = re.compile(r"\+?([01])(?:[.,]0*)?(?:e[+-]?0+)?", re.IGNORECASE)
_TRUTH = {"false": "0", "true": "1"}


def read(text: str) -> Matrix:
    if "..." in re.sub(r"\.\.\.[ \t]*\n", "", text) or re.search(r"^\s*\.\.\.,?\s*$", text, re.M):
        raise UsageError("it was printed with '...' for part of it; save it with np.savetxt")
    is_literal = re.search(r"\[[\s\[]*([01]|true|false)", text, re.IGNORECASE)
    rows = _literal_rows(text) if is_literal else _table_rows(text)
    parsed = [(number, "".join(_bits(number, cell) for cell in cells)) for number, cells in rows]
    if not parsed:
        raise UsageError("it holds no rows of 0 and 1")
    [(n, _)] = Counter(len(bits) for _, bits in parsed).most_common(1)
    for number, bits in parsed:
        if len(bits) != n:
            raise UsageError(f"line {number} has {len(bits)} values, where other rows have {n}")
    check_size(len(parsed), n)
    return Matrix([int(bits[::-1], 2) for _, bits in parsed], n)


def _value(cell: str) -> str | None:
    if match := _BIT.fullmatch(cell):
        return match[1]
    if re.fullmatch(r"[01][01_\s|]*", cell):
        return re.sub(r"[^01]", "", cell)
    return _TRUTH.get(cell.lower())


def _bits(number: int, cell: str) -> str:
    if (bits := _value(cell)) is None:
        what = f"{quote(cell)}, which is not 0 or 1" if cell else "an empty cell; write 0 for zero"
        raise UsageError(f"line {number} has {what}")
    return bits


def _literal_rows(text: str) -> list[Row]:
    """Each innermost pair of brackets is a row. A single pair is split as MATLAB does."""
    groups = list(re.finditer(r"\[([^\[\]]*)\]", text))
    if text.count("[") != text.count("]"):
        raise UsageError("its brackets do not match; is it cut short?")
    if any(
        re.search(r"[^\s,;\[\]]", text[a.end() : b.start()]) for a, b in itertools.pairwise(groups)
    ):
        raise UsageError("it holds more than one matrix, or an expression; keep one literal")
    if re.match(r"\]*\s*(\.?'|\)?\.T\b)", text[groups[-1].end() :]):
        raise UsageError("its matrix is transposed; write it out as it is meant")
    pattern = r"[^\[\]]+" if len(groups) > 1 else r"(?:\.\.\.[ \t]*\n|[^;\n])+"
    found = (row for group in groups for row in re.compile(pattern).finditer(text, *group.span(1)))
    rows = [
        (text.count("\n", 0, row.start()) + 1, re.findall(r"[^\s,]+", row[0].replace("...", " ")))
        for row in found
    ]
    return [row for row in rows if row[1]]


def _table_rows(text: str) -> list[Row]:
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;"\xa0')
    ]
    last = lines[-1][1] if lines else ""
    delimiter = next((mark for mark in "\t;," if mark in last.strip().rstrip(";")), None)
    rows = [
        (number, [cell.strip(" \t\"'\xa0;") for cell in line.split(delimiter)])
        for number, line in lines
    ]
    if delimiter is None:
        rows = [
            (number, [cell for cell in cells if cell not in ("|", "")]) for number, cells in rows
        ]
    indexed = False
    while rows and _is_heading(rows[0][1]):
        indexed = rows.pop(0)[1][:2] == ["", "0"]
    for _, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
    # Leading columns that are empty, or that name or number the rows.
    while rows and all(cells for _, cells in rows):
        first = [cells[0] for _, cells in rows]
        counts = first in ([str(i + base) for i in range(len(rows))] for base in (0, 1))
        if not (all(map(_is_label, first)) or (counts and (indexed or len(rows) > 2))):
            break
        rows, indexed = [(number, cells[1:]) for number, cells in rows], False
    return rows


def _is_label(cell: str) -> bool:
    """Text, as opposed to a value with a slip in it."""
    mostly_bits = 3 * sum(map(cell.count, "01")) > 2 * len(cell)
    return _value(cell) is None and not mostly_bits and not re.fullmatch(r"[-+\d.]+", cell)


def _is_heading(cells: list[str]) -> bool:
    """A title, or the columns' names or numbers."""
    filled = [cell for cell in cells if cell]
    numbers = [int(cell) for cell in filled if cell.isdecimal() and len(cell) < 9]
    if len(numbers) > 2 and sorted(numbers) == list(
        range(min(numbers), min(numbers) + len(numbers))
    ):
        return True
    return 2 * sum(map(_is_label, filled)) >= len(filled) and not any(
        len(_value(c) or "") > 3 for c in filled
    )


def write(matrix: Matrix, separator: str, before: str = "", after: str = "") -> str:
    lines = (separator.join(f"{row:0{matrix.n}b}"[::-1]) for row in matrix.rows)
    return "".join(f"{before}{line}{after}\n" for line in lines)
