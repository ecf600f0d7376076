"""Matrices written out in full: telling their form, and writing them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ecc_hdl.algebra import gf2
from ecc_hdl.catalog.matrix_files import literal, printed, table
from ecc_hdl.catalog.matrix_files.account import Account, several
from ecc_hdl.catalog.matrix_files.matrix import Matrix
from ecc_hdl.errors import UsageError
from ecc_hdl.textfile import Line, line_of, numbered

_NAMES_A_MATRIX = re.compile(r"(?<![\w'])[GH](?![\w(\[])|(?i:generator|matrix)")
_NAMES_ROWS = re.compile(r"(?i)\b(rows?|layers?|bands?)\b")


def read(text: str, commented: str, account: Account) -> Matrix:
    """`commented` is the same text with its comments, which may caption several matrices."""
    if choice := re.search(
        r"^[ \t]*#[ \t]*(else|elif|if 0)[ \t]*$|^#elif\b", commented, re.MULTILINE
    ):
        number = line_of(commented, choice.start())
        raise UsageError(
            f"line {number} is for the C preprocessor, which is not run; keep one branch"
        )
    if re.search(r"^\s*\[,1\]", text, re.MULTILINE):  # R numbers its rows and columns so.
        text = re.sub(r"\[(\d+),\]", r"r\1", re.sub(r"\[,(\d+)\]", r"c\1", text))
    if printed.LATEX.search(text):
        return printed.read_latex(text, account)
    if printed.COLUMNS.search(text):
        return printed.read_in_parts(text, account)
    if literal.is_present(text) and not table.has_bare_rows(text):
        matrix = literal.read(text, account)
    else:
        matrix = table.read(numbered(text), account)
    if len(account.row_lines) == len(matrix.rows):
        lines = commented.split("\n")
        _see_commented_heading(matrix, lines, account)
        _check_gaps(matrix, lines, account)
    return matrix


def _see_commented_heading(matrix: Matrix, lines: list[str], account: Account) -> None:
    """As `np.savetxt` writes its header."""
    number = account.row_lines[0] - 1
    names = re.findall(r"[^\s,;|#%/]+", lines[number - 1]) if number else []
    if len(names) in (matrix.n, matrix.n + 1):
        account.see_heading(Line(number, lines[number - 1]), names)


def _check_gaps(matrix: Matrix, lines: list[str], account: Account) -> None:
    """Rows may have gaps and comments between them, but not such as part two matrices."""
    at = account.row_lines
    gaps = {i: " ".join(lines[at[i - 1] : at[i] - 1]) for i in range(1, len(at))}
    gaps = {i: text for i, text in gaps.items() if at[i] > at[i - 1] + 1}
    for before, first, end in zip([0, *gaps], gaps, [*gaps, len(at)][1:], strict=False):
        caption = re.sub(r"[\W\d_]", "", gaps[first]) and gaps[first]
        blocks = min(first - before, end - first) > 1
        captioned = caption and not _NAMES_ROWS.search(caption)
        if captioned and (blocks or _NAMES_A_MATRIX.search(caption)):
            raise several(at[first])
        if len(gaps) == 1 and _are_dual(matrix.rows[:first], matrix.rows[first:], matrix.n):
            raise several(at[first])
        if blocks and not caption:
            account.doubts.append("its blocks of rows are read as one matrix")


def _are_dual(upper: Sequence[int], lower: Sequence[int], n: int) -> bool:
    """Whether they are a code's G and H."""
    return len(upper) + len(lower) == n and not any(gf2.apply(upper, row) for row in lower)


def write(matrix: Matrix, separator: str, before: str = "", after: str = "") -> str:
    lines = (separator.join(f"{row:0{matrix.n}b}"[::-1]) for row in matrix.in_full())
    return "".join(f"{before}{line}{after}\n" for line in lines)
