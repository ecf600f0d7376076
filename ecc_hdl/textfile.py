"""The one place where users' text files are opened and decoded."""

from __future__ import annotations

import codecs
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO, TypeVar

from ecc_hdl.errors import UsageError, quote

Item = TypeVar("Item")

MAX_BYTES = 256 * 2**20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """The file, or standard input for `-`."""
    try:
        file = nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb")
    except (OSError, ValueError) as error:
        raise UsageError(
            f"cannot read {quote(path)}: {getattr(error, 'strerror', error)}"
        ) from None
    with file as stream:
        yield stream


def read_bytes(path: Path) -> bytes:
    with opened(path) as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise UsageError(f"{quote(path)} is larger than the limit of {MAX_BYTES >> 20} MiB")
    return raw


def decode(raw: bytes) -> str:
    """Text with Unix line ends. Only ASCII carries meaning, so a legacy code page needs no name."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 4 * raw[:4096].count(0) > len(raw[:4096]):
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def read_text(path: Path) -> str:
    return decode(read_bytes(path))


def parse_lines(path: Path, parse: Callable[[str], Item]) -> list[Item]:
    """An item from each line that holds more than a `#` or `//` comment. Errors name their line."""
    items = []
    for number, whole in enumerate(without_comments(read_text(path)).split("\n"), 1):
        line = whole.strip()
        try:
            items += [parse(line)] if line else []
        except UsageError as error:
            raise UsageError(f"{quote(path)} line {number}: {error}") from None
    return items


def without_comments(text: str, marks: str = "#|//") -> str:
    """A spreadsheet's error value also starts with #, but stands where data was meant to be."""
    if found := re.search(r'(?:^|[,;\t])"?(#N/A|#[A-Z/0]+[!?])', text, re.MULTILINE):
        number = text.count("\n", 0, found.start(1)) + 1
        raise UsageError(f"line {number} has the spreadsheet error {found[1]}")
    return re.sub(rf"(?:{marks}|^```).*", "", text, flags=re.MULTILINE)
