"""Specs of concatenated and product codes: parts, with a slash before each next one."""

from __future__ import annotations

import math
import re
from typing import Any

from ecc_hdl.catalog.spec import Arguments, integer
from ecc_hdl.errors import UsageError, check_range, quote
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon
from ecc_hdl.models.block.linear import LinearCode
from ecc_hdl.models.chain.code import Chain, Link, block_interleaver, coded, forney, reversible
from ecc_hdl.models.chain.coding import Encode, Repair
from ecc_hdl.models.chain.steps import Resize, Select
from ecc_hdl.models.convolutional import Convolutional

MAX_FRAME = 2**16


def parts(arguments: Arguments) -> list[str]:
    given = re.split(r"/(?=[A-Za-z]+:)", arguments.take_whole())
    if not 0 < len(given) <= 16 or not all(":" in part for part in given):
        raise arguments.misuse("give up to 16 parts with a slash between them")
    return given


def setting(given: list[str], name: str, most: int) -> int | None:
    """Takes a part such as `rounds:4` out of the list."""
    for part in given:
        if part.lower().startswith(f"{name}:"):
            given.remove(part)
            return check_range(name, integer(part.partition(":")[2].strip(), name), 1, most)
    return None


def _numbers(part: str) -> list[int]:
    return [
        integer(text.strip(), f"each number in {quote(part)}")
        for text in part.partition(":")[2].split(",")
    ]


class _Builder:
    """Follows a frame from the message to the channel, and grows it until every part fits."""

    def __init__(self) -> None:
        self.link, self.names = Link(), list[str]()
        self.frame = self.size = self.last_word = 1
        self.message_bits = self.bits = 0
        self.flush = 0.0
        self.sealed = False

    def _fit(self, multiple: int) -> None:
        factor = multiple // math.gcd(self.size, multiple)
        self.frame, self.size, self.flush = (
            self.frame * factor,
            self.size * factor,
            self.flush / factor,
        )
        check_range("the number of symbols in a frame", self.size, 1, MAX_FRAME)

    def convert(self, bits: int) -> None:
        if self.sealed:
            raise UsageError(
                "a convolutional code decodes soft values, so only interleavers may follow it"
            )
        self.message_bits, self.bits = self.message_bits or bits, self.bits or bits
        common = math.gcd(self.bits, bits)
        if self.bits > common:
            self.link += reversible(Resize(common, self.bits // common, split=True))
            self.size *= self.bits // common
        if bits > common:
            self._fit(bits // common)
            self.link += reversible(Resize(common, bits // common))
            self.size //= bits // common
        self.bits = bits

    def code(self, code: Any) -> None:
        if not isinstance(code, LinearCode | ReedSolomon | Convolutional):
            raise UsageError(
                f"{code.spec} cannot be a part; use a classical block code or a convolutional one"
            )
        self.convert(getattr(code, "symbol_bits", 1))
        block = code.as_block(self.size)
        self._fit(block.k)
        self.link += coded(block)
        self.size, self.last_word = self.size // block.k * block.n, block.n
        self.sealed = isinstance(code, Convolutional)
        self._fit(1)

    def interleaver(self, kind: str, numbers: list[int]) -> None:
        self.message_bits, self.bits = self.message_bits or 1, self.bits or 1
        if kind == "table":
            if sorted(numbers) != list(range(len(numbers))):
                raise UsageError(f"a table must hold each number from 0 to {len(numbers) - 1} once")
            self._fit(len(numbers))
            self.link += reversible(Select(tuple(numbers), len(numbers)))
            return
        numbers += [self.last_word] if kind == "block" and len(numbers) == 1 else []
        if (
            len(numbers) != 2
            or min(numbers) < 1
            or math.prod(numbers) * (numbers[0] if kind == "forney" else 1) > MAX_FRAME
        ):
            raise UsageError(
                f"write block:ROWS,COLUMNS or forney:BRANCHES,CELLS, of up to {MAX_FRAME:,} symbols"
            )
        self._fit(math.prod(numbers) if kind == "block" else numbers[0])
        if kind == "forney" and self.sealed:
            # A Viterbi decoder that has begun a frame holds the one before, so give it whole ones.
            self.link += Link((), (Select(tuple(range(self.size)), self.size),))
        self.link += (block_interleaver if kind == "block" else forney)(*numbers)
        self.flush += (kind == "forney") * (numbers[0] - 1) * math.prod(numbers) / self.size


def parse_concat(arguments: Arguments) -> Chain:
    built, names = _Builder(), []
    for part in parts(arguments):
        kind = part.partition(":")[0].strip().lower()
        if kind in ("block", "forney", "table", "bits"):
            numbers = _numbers(part)
            names.append(f"{kind}:{','.join(map(str, numbers))}")
            if kind == "bits":
                built.convert(check_range("bits", numbers[0] if len(numbers) == 1 else 0, 1, 16))
            else:
                built.interleaver(kind, numbers)
        else:
            built.code(code := arguments.lookup(part))
            names.append(code.spec)
    return Chain(
        built.link,
        built.frame,
        built.message_bits,
        built.size,
        spec="concat:" + "/".join(names),
        title=f"Concatenation of {', '.join(names)}",
        channel_bits=built.bits,
        flush=math.ceil(built.flush - 1e-9)
        + (built.flush > 0) * (sum(name.startswith("forney") for name in names) - 1),
    )


def parse_product(arguments: Arguments) -> Chain:
    """The message is sent row by row to the encoders, and the codeword column by column."""
    given = parts(arguments)
    rounds = setting(given, "rounds", 8) or 2
    codes = [arguments.lookup(part) for part in given]
    if len(codes) != 2 or not all(
        isinstance(code, LinearCode) and not code.inverted for code in codes
    ):
        raise arguments.misuse("give two binary block codes with no inverted bits")
    rows, columns = codes
    check_range("the number of bits in a frame", rows.n * columns.n, 1, MAX_FRAME)
    [to_columns], [to_rows] = (
        block_interleaver(columns.n, rows.n).send,
        block_interleaver(columns.n, rows.n).receive,
    )
    turn = block_interleaver(columns.k, rows.n)
    one_round = (Repair(columns), to_rows, Repair(rows), to_columns)
    link = Link(
        (Encode(rows), *turn.send, Encode(columns)),
        (
            *one_round * rounds,
            Repair(columns, verify=True),
            *turn.receive,
            Repair(rows, verify=True),
        ),
    )
    return Chain(
        link,
        rows.k * columns.k,
        1,
        rows.n * columns.n,
        spec=f"product:{rows.spec}/{columns.spec}" + (f"/rounds:{rounds}" if rounds != 2 else ""),
        title=f"Product of {rows.spec} in rows and {columns.spec} in columns",
    )
