"""MacKay's alist, and base matrices of quasi-cyclic codes."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

from ecc_hdl.algebra import gf2
from ecc_hdl.catalog.matrix_files.matrix import Matrix, check_size
from ecc_hdl.errors import UsageError, quote
from ecc_hdl.models.circulants import base_matrix, expand

Line = tuple[int, list[int]]


def _cells(text: str) -> list[tuple[int, list[str]]]:
    lines = (re.findall(r'[^\s,;"]+', line) for line in text.split("\n"))
    numbered = [(number, cells) for number, cells in enumerate(lines, 1) if cells]
    while numbered and not numbered[0][1][0].isdecimal():
        numbered.pop(0)
    return numbered


def _lines(text: str) -> list[Line]:
    lines = []
    for number, cells in _cells(text.replace("\N{MINUS SIGN}", "-")):
        for cell in cells:
            if not re.fullmatch(r"-?[0-9]{1,9}", cell):
                raise UsageError(f"line {number} has {quote(cell)}, which is not a whole number")
        lines.append((number, list(map(int, cells))))
    return lines


def recognise(text: str) -> str:
    """The form that a header of two or three sizes stands for, or nothing."""
    head = [cells for _, cells in _cells(text[:200_000])[:3]]
    if len(head) < 2 or not all(re.fullmatch(r"[1-9][0-9]{0,8}", cell) for cell in head[0]):
        return ""
    if len(head[0]) == 3 and len(head[1]) == int(head[0][0]) > 1:
        return "qc"
    is_alist = (
        len(head) == 3 and len(head[0]) == len(head[1]) == 2 and len(head[2]) == int(head[0][0]) > 2
    )
    return "alist" if is_alist else ""


def read_alist(text: str) -> Matrix:
    """Zeros only pad, so the lists are cut by their stated lengths and line ends do not matter."""
    values = [(number, value) for number, line in _lines(text) for value in line]
    if len(values) < 4:
        raise UsageError("an alist starts with its numbers of columns and rows")
    n, m = values[0][1], values[1][1]
    check_size(m, n)
    lengths = [value for _, value in values[4 : 4 + n + m]]
    entries = iter([entry for entry in values[4 + n + m :] if entry[1]])
    lists = []
    for index, length in enumerate(lengths):
        mask, limit = 0, m if index < n else n
        for _ in range(length):
            number, value = next(entries, (0, 0))
            if not number:
                raise UsageError(f"it ends after {index} of its {n + m} lists; is it cut short?")
            if not 0 < value <= limit or mask >> value - 1 & 1:
                raise UsageError(f"line {number} has {value}, a repeat or not 1 to {limit}")
            mask |= 1 << value - 1
        lists.append(mask)
    if extra := next(entries, None):
        raise UsageError(f"line {extra[0]} has more entries than the weights call for")
    if len(lists) < n + m:
        raise UsageError("it ends within its weights; is it cut short?")
    for index, (row, implied) in enumerate(
        zip(lists[n:], gf2.transpose(lists[:n], m), strict=True)
    ):
        if row != implied:
            raise UsageError(f"the list of row {index + 1} disagrees with the lists of the columns")
    return Matrix(lists[n:], n)


def read_qc(text: str) -> Matrix:
    """Columns, rows and Z; a shift or -1 for each block; maybe a 0 for each punctured column."""
    lines = _lines(text)
    if not lines or len(lines[0][1]) != 3 or min(lines[0][1]) < 1:
        raise UsageError(
            "a .qc file starts with its numbers of columns and rows, and the block size"
        )
    (_, (columns, rows, size)), *body = lines
    check_size(rows * size, columns * size)
    for index, (number, values) in enumerate(body):
        allowed = range(-1, size) if index < rows else range(2 if index == rows else 0)
        if len(values) != columns:
            raise UsageError(
                f"line {number} has {len(values)} values, where the header says {columns}"
            )
        for value in (value for value in values if value not in allowed):
            raise UsageError(
                f"line {number} has {value}, which is out of range for {rows} rows and Z={size}"
            )
    if len(body) < rows:
        raise UsageError(f"it has {len(body)} rows, where the header says {rows}")
    sent = body[rows][1] if body[rows:] else [1] * columns
    punctured = tuple(i for i in range(columns * size) if not sent[i // size])
    return Matrix(expand([values for _, values in body[:rows]], size), columns * size, punctured)


def _text(lines: Iterable[Iterable[int]]) -> str:
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def write_alist(matrix: Matrix) -> str:
    sides = gf2.transpose(matrix.rows, matrix.n), matrix.rows
    weights = [[mask.bit_count() for mask in side] for side in sides]
    lists = (
        [*(i + 1 for i in gf2.set_bits(mask)), *[0] * (max(counts) - mask.bit_count())]
        for side, counts in zip(sides, weights, strict=True)
        for mask in side
    )
    return _text([map(len, sides), map(max, weights), *weights, *lists])


def write_qc(matrix: Matrix) -> str:
    """With the largest blocks that fit, which may be single bits."""
    common = math.gcd(matrix.n, len(matrix.rows))
    sizes = (size for size in range(common, 0, -1) if common % size == 0)
    size, base = next((z, base) for z in sizes if (base := base_matrix(matrix.rows, matrix.n, z)))
    return _text([[len(base[0]), len(base), size], *base])
