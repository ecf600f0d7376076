"""A matrix in brackets, as in MATLAB, Python, C or Verilog. The file is never run.

So the literal must be the whole matrix: code around it is refused, unless it is known to leave
the values as they are.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from itertools import pairwise

from ecc_hdl.catalog.matrix_files.account import Account, cut_short, several, transposed
from ecc_hdl.catalog.matrix_files.matrix import Matrix
from ecc_hdl.catalog.matrix_files.rows import Row, assemble, holds_bits
from ecc_hdl.errors import UsageError, quote
from ecc_hdl.textfile import Line, line_of, numbered

PROMPT = r"(?:>>>?|\.\.\.:?|In \[\d*\]:|Out\[\d+\][:=]|sage:|julia>|octave(?::\d+)?>)"

_CLOSING = {"[": "]", "{": "}", "(": ")"}
_START = re.compile(
    r"""(?<![\w\]])(?:[\[{]|\((?=\s*[(\[]\s*[01]\s*,[^()]*\)\s*,))(?:\s*'?[\[{(])*\s*["']?"""
    r"(?:\+?[01](?!\d*:|\d*\s*\][\s:]*=)|\d*'[bh]|true|false)",
    re.IGNORECASE,
)
_TOKEN = re.compile(
    r"""'?[\[{(]|[\]})]|[,;\n]|\.\.\.[ \t]*\n|"[^"\n]*"|'(?![bh])[^'\n]*'|[^\s,;|\[\]{}()]+"""
)
_DECLARATION = re.compile(
    r"(?P<type>(?:[\w:<>,*]+(?:\[\])*\s+|\[\w+(?:-1)?:\w+\]\s*)*)[A-Za-z_][\w.]*\s*"
    r"(?P<sizes>(?:\[[\w :*+-]*\]\s*)*)"
    r"(?::\s*(?:[A-Za-z_.\[\], ]+|\[\[\w+;[\w ]+\];[\w ]+\]\s*))?(?::?=|<-|:)\s*"
)
_CALL = re.compile(
    r"(?:\w+\.)*(?:(?:as)?array|[mM]atrix|mat|tensor|logical|double|u?int8|sparse|cs[rc]_matrix|"
    r"gf|GF2?|GF\(2\))\(\s*(?:GF\(2\)\s*,\s*)?"
)
_TYPE = r"""["']?(?:\w+\.)?(?:u?int|bool|float)\w*["']?"""
_CALL_END = re.compile(
    rf"(?:\s*,\s*(?:(?:dtype\s*=\s*)?{_TYPE}|order=2|shape=\([\d, ]+\)))*[\s,]*\)"
    rf"(?:\.astype\({_TYPE}\))?"
)
_JSON_ITEM = r'"[^"]*"\s*:\s*(?:\d+|"[^"]*")'
_JSON_BEFORE = re.compile(rf'\s*\{{(?:\s*{_JSON_ITEM}\s*,)*\s*"[^"]*"\s*:\s*')
_JSON_AFTER = re.compile(rf"(?:\s*,\s*{_JSON_ITEM})*\s*\}}\s*")
_HARMLESS = re.compile(
    rf"{PROMPT}?\s*(?:end|(?:print|disp)\(\w+\);?|(?:[\w ]+ )?[nkmrNKMR]\s*=\s*\d+;?|"
    r"(?:import|from) [\w., *]+)?"
)
_PROSE = re.compile(r"[^\W\d]+[:,.]?(?: +[^\s=\[\]{}]+)+")


@dataclass
class _Group:
    """What stands between a pair of brackets."""

    line: int
    items: list[_Group | Line] = field(default_factory=list)
    gaps: list[str] = field(default_factory=lambda: [""])
    """The punctuation and line ends before each item, and after the last."""

    def add(self, item: _Group | Line) -> None:
        self.items.append(item)
        self.gaps.append("")


def is_present(text: str) -> bool:
    return bool(_START.search(text))


def read(text: str, account: Account) -> Matrix:
    text = _last_output(text, account)
    if not (found := _START.search(text)):
        raise UsageError("it holds no rows of 0 and 1")
    _check_brackets(text)
    outer, end = _parse(text, found.start())
    sizes = _check_surroundings(text, found.start(), end, account)
    if len(outer.items) > 1:
        account.row_lines = [item.line for item in outer.items if isinstance(item, _Group)]
    while len(outer.items) == 1 and isinstance(outer.items[0], _Group):
        outer = outer.items[0]
    if any(isinstance(item, _Group) for item in outer.items):
        rows = _nested_rows(outer)
        commas = "," in "".join(gap for row in outer.items for gap in getattr(row, "gaps", ()))
        matrix = assemble(rows, account, commas=commas)
    else:
        gaps = "".join(outer.gaps[1:-1])
        rows = _flat_rows(outer, sizes)
        one_list = ";" not in gaps and all("," in gap for gap in outer.gaps[1:-1])
        several_bits = any(len(cell) > 1 and cell.isdigit() for row in rows for cell in row.cells)
        matrix = assemble(rows, account, commas="," in gaps and several_bits, one_list=one_list)
    _check_sizes(sizes, matrix)
    return matrix


def _last_output(text: str, account: Account) -> str:
    """Of an IPython transcript, what it printed. Line numbers stay."""
    outputs = list(re.finditer(r"^[ \t]*Out\[\d+\][:=]", text, re.MULTILINE))
    if len(outputs) > 1:
        raise several(line_of(text, outputs[1].start()))
    if not outputs:
        return text
    for line in numbered(text[: outputs[0].start()]):
        account.skip("input", line)
    return "\n" * text.count("\n", 0, outputs[0].end()) + text[outputs[0].end() :]


def _check_brackets(text: str) -> None:
    for opening, closing in "[]", "{}":
        if text.count(opening) != text.count(closing):
            line = line_of(text, len(text.rstrip()))
            raise UsageError(f"its brackets do not match by line {line}; is it cut short?")


def _parse(text: str, start: int) -> tuple[_Group, int]:
    """The groups that follow one another from `start`, as the items of one, and where they end."""
    line = line_of(text, start)
    stack, closers, end = [_Group(line)], list[str](), start
    for token in _TOKEN.finditer(text, start):
        word, group = token[0], stack[-1]
        # Straight after a whole matrix, a bracket is an index.
        indexes = not closers and token.start() == end and text.endswith("]]", start, end)
        if word[-1] in _CLOSING and (closers or word[-1] == text[start]) and not indexes:
            group.add(inner := _Group(line))
            stack.append(inner)
            closers.append(_CLOSING[word[-1]])
        elif word in (",", ";", "\n"):
            group.gaps[-1] += word
        elif not closers:
            break
        elif word in ("]", "}", ")"):
            if word != closers.pop():
                raise UsageError(f"its brackets do not match in line {line}")
            stack.pop()
            end = token.end()
        elif word[-1] != "\n":
            quoted = len(word) > 1 and word[0] == word[-1] and word[0] in "\"'"
            group.add(Line(line, word[1:-1] if quoted else word))
        elif not text[text.rfind("\n", 0, token.start()) + 1 : token.start()].strip():
            raise cut_short(line)
        line += word[-1] == "\n"
    if closers:
        raise UsageError(f"its brackets do not match by line {line}; is it cut short?")
    return stack[0], end


def _code(number: int, text: str) -> UsageError:
    return UsageError(
        f"line {number} has code around the matrix, {quote(text.strip())}. A file is never run, so "
        "write the matrix out in full"
    )


def _check_surroundings(text: str, start: int, end: int, account: Account) -> list[int]:
    """Returns the sizes that the matrix is declared with."""
    before, after = text[:start].removesuffix("'"), text[end:]
    if _JSON_BEFORE.fullmatch(before) and _JSON_AFTER.fullmatch(after):
        return []
    # The statement may begin on an earlier line, with `H =`, `np.array(` or `int H[3][7]`.
    *earlier, statement = before.split("\n")
    while earlier and re.search(r"(^|[=(\[{,~!*+&|^\\-]|\.\.\.|\w(\[\w*\])+)\s*$", earlier[-1]):
        if re.fullmatch(r"\s*[-=*]{3,}\s*", earlier[-1]):
            break
        statement = f"{earlier.pop()} {statement}"
    first, last = line_of(text, start), line_of(text, end)
    for line in numbered("\n".join(earlier)):
        if holds_bits(line.text):
            raise several(first)
        account.skip("text", line)
    if "\n".join(earlier).count("(") > "\n".join(earlier).count(")"):
        raise _code(first, earlier[-1])

    rest, sizes = re.sub(rf"^\s*{PROMPT}?\s*", "", statement), []
    if declared := _DECLARATION.match(rest):
        if declared["sizes"] and not declared["type"]:
            raise _code(first, statement)
        sizes = _declared_sizes(declared["sizes"])
        rest = rest[declared.end() :]
    while call := _CALL.match(rest):
        if not (closed := _CALL_END.match(after)):
            break
        rest, after, last = rest[call.end() :], after[closed.end() :], last + closed[0].count("\n")
    ending, *later = after.split("\n")
    if re.match(r"[\s)]*(\.?'|\.T\b|\.transpose\b|\^\s*T)", ending):
        raise transposed(last)
    if rest.strip():
        raise _code(last, ending) if _CALL.match(rest) else _code(first, statement)
    for line in numbered("\n" * (last - 1) + "\n".join([ending.lstrip(" \t;."), *later])):
        if is_present(line.text) and re.match(r"\s*\w+\s*=\s*[\[{]+\s*[01]", line.text):
            raise several(line.number)
        if not _HARMLESS.fullmatch(line.text.strip()):
            if line.number == last or holds_bits(line.text) or not _is_prose(line.text):
                raise _code(*line)
            account.skip("note", line)
    return sizes


def _declared_sizes(brackets: str) -> list[int]:
    """0 for one that is not a plain number."""
    sizes = (size.strip() for size in re.findall(r"\[(.*?)\]", brackets))
    return [int(size) if re.fullmatch(r"[0-9]{1,9}", size) else 0 for size in sizes]


def _check_sizes(sizes: list[int], matrix: Matrix) -> None:
    rows, n = len(matrix.rows), matrix.n
    if len(sizes) == 1 and sizes[0] in (0, rows, rows * n):
        return
    if len(sizes) > 1 and rows == 1 != sizes[0] and 0 in sizes:
        raise UsageError("it is declared with rows, but is one list; put each row in braces")
    if len(sizes) > 2 or any(a not in (0, b) for a, b in zip(sizes, (rows, n), strict=False)):
        declared = " by ".join(str(size or "?") for size in sizes)
        raise UsageError(f"it is declared as {declared}, but holds {rows} by {n}")


def _is_prose(text: str) -> bool:
    return bool(_PROSE.fullmatch(text.strip())) and not re.search(r"\w\(|;\s*$", text)


def _cells(group: _Group) -> list[Line]:
    """Of a group that holds no other."""
    cells = [item for item in group.items if isinstance(item, Line)]
    for item in group.items:
        if isinstance(item, _Group):
            raise UsageError(f"line {item.line} has brackets within a row; write it out in full")
    for cell, gap in zip(cells, group.gaps, strict=False):
        if gap.count(",") > (cell is not cells[0]):
            raise UsageError(f"line {cell.number} has an empty cell; write 0 for zero")
    return cells


def _flat_rows(group: _Group, sizes: list[int]) -> list[Row]:
    """Rows end at semicolons and line ends, or where a C array's declared sizes say."""
    rows: list[Row] = []
    cells = _cells(group)
    by_sizes = len(sizes) == 2 and math.prod(sizes) == len(cells)
    for index, (cell, gap) in enumerate(zip(cells, group.gaps, strict=False)):
        if not rows or (index % sizes[1] == 0 if by_sizes else re.search("[;\n]", gap)):
            rows.append(Row(cell.number, []))
        rows[-1].cells.append(cell.text)
    return rows


def _nested_rows(outer: _Group) -> list[Row]:
    """Each inner group is a row. MATLAB would join blocks here, so any sign of that is refused."""
    groups = [item for item in outer.items if isinstance(item, _Group)]
    for item in outer.items:
        if isinstance(item, Line):
            raise cut_short(item.number) if "..." in item.text else _code(*item)
    between = outer.gaps[1:-1]
    kinds = [gap.replace("\n", "") or gap[:1] for gap in between]
    rows = []
    for group, gap, (kind, next_kind) in zip(
        groups, [*between, "\n"], pairwise([*kinds[:1], *kinds, *kinds[-1:]]), strict=True
    ):
        if group.items and all(isinstance(item, _Group) for item in group.items):
            raise several(groups[1].line)
        inside = "".join(group.gaps[1:-1])
        if ";" in inside or kind != next_kind or ("\n" in inside and "\n" not in gap):
            raise UsageError(
                f"line {group.line} joins blocks or several matrices; write one matrix out in full"
            )
        rows.append(Row(group.line, [cell.text for cell in _cells(group)]))
    return rows
