"""Tables that LaTeX sets, and that MATLAB prints in parts."""

from __future__ import annotations

import re

from ecc_hdl.catalog.matrix_files import table
from ecc_hdl.catalog.matrix_files.account import Account, several, transposed
from ecc_hdl.catalog.matrix_files.matrix import Matrix
from ecc_hdl.errors import UsageError, quote
from ecc_hdl.models.code import check_size
from ecc_hdl.textfile import Line, line_of, numbered

LATEX = re.compile(
    r"\\begin\{(?P<kind>\w*matrix\*?|array|tabular)\}(?:\[\w\])?"
    r"(?:\{(?:[lcr|:\s]|[@*]\{[^{}]*\}(?:\{\w\})?)*\})?(?P<body>.*?)\\end\{(?P=kind)\}",
    re.DOTALL,
)
COLUMNS = re.compile(r"^\s*Columns? (\d{1,6})(?: (?:through|and) (\d{1,6}))?:?\s*$", re.MULTILINE)

_SIZE = re.compile(r"(?m)^\s*(\d{1,6})[x\N{MULTIPLICATION SIGN}](\d{1,6}) \w+ (array|matrix)")
_FRAMING = re.compile(
    r"\\(?:begin|end)\{(?:equation|align|displaymath|center|table|document)\*?\}(?:\[\w+!?\])?"
    r"|\\(?:left|right|[bB]igg?[lr]?)\s*(?:[\[\]().|]|\\[{}])|\\[\[\]()]|\$+"
    r"|\\(?:label|caption|tag)\{[^{}]*\}|\\(?:centering|nonumber|[,;!])"
)
_STYLE = re.compile(r"\\(?:math\w+|text\w*|bm|boldsymbol)\s*\{([^{}]*)\}")
_RULES = re.compile(r"\\(?:[hv]line|(?:top|mid|bottom)rule)|\$|(?<=\\\\)\[\w+\]")


def read_latex(text: str, account: Account) -> Matrix:
    first, *others = LATEX.finditer(text)
    if others:
        raise several(line_of(text, others[0].start()))
    number = line_of(text, first.start("body"))
    before, after = (
        _STYLE.sub(r"\1", _FRAMING.sub(" ", part))
        for part in (text[: first.start()], text[first.end() :])
    )
    lines, body = [], _RULES.sub(" ", _STYLE.sub(r"\1", first["body"]))
    for row in body.split("\\\\"):
        start = number + row[: len(row) - len(row.lstrip())].count("\n")
        if row.strip():
            lines.append(Line(start, " ".join(row.split())))
        number += row.count("\n")
    _check_around(before, "\n" * (number - 1) + after, account)
    return table.read(lines, account, "&")


def _check_around(before: str, after: str, account: Account) -> None:
    """Only a name may stand in the formula beside the matrix."""
    leading, trailing = numbered(before), numbered(after)
    for line in leading[-1:]:
        if re.search(r"(\^|')[^=]*=\s*$", line.text):
            raise transposed(line.number)
        if not re.search(r"[=:.]\s*$|[^\W\d]{2}\s*$", line.text) or re.search(
            r"\\\w+\s*$", line.text
        ):
            raise _formula(line)
    for line in trailing[:1]:
        if re.match(r"\s*[\^']", line.text):
            raise transposed(line.number)
        if not re.match(r"\s*([.,]|[^\W\d]{2})", line.text):
            raise _formula(line)
    for line in leading + trailing:
        if "&" in line.text.strip().removesuffix("&=") or "\\begin" in line.text:
            raise _formula(line)
        if line.text.strip() != ".":
            account.skip("text", line)


def _formula(line: Line) -> UsageError:
    return UsageError(
        f"line {line.number} has a formula around the matrix, {quote(line.text.strip())}; write "
        "the matrix out in full"
    )


def read_in_parts(text: str, account: Account) -> Matrix:
    """Each part is headed `Columns 1 through 20`, and they go side by side."""
    parts: list[tuple[Line, list[Line]]] = []
    for line in numbered(text):
        if COLUMNS.fullmatch(line.text):
            parts.append((line, []))
        elif parts:
            parts[-1][1].append(line)
        elif table.has_bare_rows(f"{line.text}\n" * 2):
            raise UsageError(f"line {line.number} has bits above the first part of the display")
        else:
            account.skip("title", line)
    whole = Matrix([], 0)
    for head, lines in parts:
        bounds = [int(bound) for bound in re.findall(r"\d+", head.text)]
        if bounds[0] == 1 and whole.n:
            raise several(head.number)
        if bounds[0] != whole.n + 1:
            raise UsageError(f"line {head.number} starts at column {bounds[0]}, not {whole.n + 1}")
        part = table.read(lines, account)
        rows = whole.rows or [0] * len(part.rows)
        if (len(part.rows), whole.n + part.n) != (len(rows), bounds[-1]):
            raise UsageError(
                f"the part under line {head.number} is {len(part.rows)} by {part.n}, not "
                f"{len(rows)} by {bounds[-1] - whole.n}"
            )
        whole = Matrix([a | b << whole.n for a, b in zip(rows, part.rows, strict=True)], bounds[-1])
    check_size(len(whole.rows), whole.n)
    size = _SIZE.search(text)
    if size and (int(size[1]), int(size[2])) != (len(whole.rows), whole.n):
        raise UsageError(f"it is headed {quote(size[0].strip())}, but has {whole.n} columns")
    return whole
