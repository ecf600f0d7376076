"""Lines of Verilog: their indents, blocks and breaks."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Mapping

LINE_WIDTH = 100

Statement = list[str]
"""Its lines."""


def bit_range(width: int) -> str:
    return f"[{width - 1}:0] " if width > 1 else ""


def attributes(values: Mapping[str, int | str]) -> str:
    """To go in front of a declaration or a statement."""
    items = (key if value == 1 else f"{key} = {json.dumps(value)}" for key, value in values.items())
    return f"(* {', '.join(items)} *) " if values else ""


def indent(lines: list[str]) -> list[str]:
    return [f"  {line}" if line else "" for line in lines]


def sequence(statements: list[Statement]) -> list[str]:
    """The body of an `always` block."""
    if len(statements) == 1:
        return indent(statements[0])
    return indent(["begin", *indent([line for s in statements for line in s]), "end"])


def branch(head: str, statements: list[Statement]) -> Statement:
    lines = [line for statement in statements for line in statement]
    if len(lines) == 1 and not lines[0].startswith("if ("):
        return [f"{head} {lines[0]}"]
    return [f"{head} begin", *indent(lines), "end"]


def if_else(condition: str, then: list[Statement], rest: list[Statement]) -> Statement:
    lines = branch(f"if ({condition})", then)
    if len(rest) == 1 and rest[0][0].startswith("if ("):
        tail = [f"else {rest[0][0]}", *rest[0][1:]]
    else:
        tail = branch("else", rest) if rest else []
    if tail and lines[-1] == "end":
        tail[0] = f"{lines.pop()} {tail[0]}"
    return lines + tail


def wrap(line: str) -> list[str]:
    if len(line) <= LINE_WIDTH:
        return [line]
    margin = line[: len(line) - len(line.lstrip())]
    hanging = margin + ("// " if line.lstrip().startswith("//") else "    ")
    # Lines break between operands, never inside a comparison or a string.
    glued = re.sub(r' [=!]= |"(\\.|[^"\\])*"', lambda found: found[0].replace(" ", "\0"), line)
    lines = textwrap.wrap(
        glued, LINE_WIDTH, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False
    )
    return [part.replace("\0", " ") for part in lines]
