"""`encode` and `decode`: the golden model on words."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ecc_hdl.cli import options
from ecc_hdl.cli.output import print_json
from ecc_hdl.errors import UsageError, quote

if TYPE_CHECKING:
    from ecc_hdl.cli.notation import Word
    from ecc_hdl.models.code import Code

_BATCH = 1024

_inputs = options.together(
    options.spec,
    click.argument("typed", nargs=-1, metavar="[WORD]..."),
    click.option(
        "--words", "listed", type=options.PATH, metavar="FILE", help="A word a line; - is stdin."
    ),
    options.as_json,
)


def _read(code: Code, typed: Sequence[str], listed: Path | None, length: int | None) -> list[Word]:
    from ecc_hdl.cli.notation import Word
    from ecc_hdl.textfile import parse_lines

    words = [Word.parse(code, text, length) for text in typed]
    words += parse_lines(listed, lambda line: Word.parse(code, line, length)) if listed else []
    if not words:
        hint = (
            f"{quote(listed)} holds none" if listed else "give them after the spec, or --words FILE"
        )
        raise UsageError(f"there are no words: {hint}")
    return words


def _batches(words: list[Word]) -> Iterator[list[Word]]:
    for _, alike in groupby(enumerate(words), lambda at: (at[0] // _BATCH, len(at[1].symbols))):
        yield [word for _, word in alike]


@click.command()
@_inputs
@click.option("--text", metavar="TEXT", help="For a CRC: the message as text.")
def encode(
    spec: str, typed: tuple[str, ...], listed: Path | None, as_json: bool, text: str | None
) -> None:
    """Encode messages with the model.

    A WORD is bits, highest first, or hexadecimal after 0x. For a CRC it is bytes in hexadecimal.
    """
    from ecc_hdl import catalog
    from ecc_hdl.models.crc import Crc

    code = catalog.code(spec)
    if text is not None:
        if code.notation != "bytes":
            raise UsageError(f"--text is for codes on bytes, such as a CRC; {code.spec} takes bits")
        typed += (os.fsencode(text).hex(),)
    results = []
    for batch in _batches(_read(code, typed, listed, getattr(code, "k", None))):
        for word, codeword in zip(batch, code.encode([w.symbols for w in batch]), strict=True):
            results.append({"message": word.show(word.symbols), "codeword": word.show(codeword)})
            if isinstance(code, Crc):
                results[-1]["crc"] = code.show(code.compute(word.symbols.tobytes()))
    if as_json:
        return print_json({"spec": code.spec, "words": results})
    for result in results:
        click.echo(result["codeword"] + (f"  # crc {result['crc']}" if "crc" in result else ""))


@click.command()
@_inputs
def decode(spec: str, typed: tuple[str, ...], listed: Path | None, as_json: bool) -> int:
    """Decode words with the model. Exits 1 if one is uncorrectable."""
    from ecc_hdl import catalog

    code = catalog.code(spec)
    results: list[dict[str, Any]] = []
    for batch in _batches(_read(code, typed, listed, getattr(code, "n", None))):
        decoded = code.decode([word.symbols for word in batch])
        results += [
            {
                "received": word.show(word.symbols),
                "data": word.show(decoded.data[i]),
                "repaired": word.show(decoded.repaired[i]),
                "syndrome": word.show_number(decoded.syndrome[i]),
                "errors": int(decoded.errors[i]),
                "corrected": bool(decoded.corrected[i]),
                "uncorrectable": bool(decoded.uncorrectable[i]),
            }
            for i, word in enumerate(batch)
        ]
    if as_json:
        print_json({"spec": code.spec, "words": results})
    else:
        for result in results:
            click.echo(f"{result['data']}  # {_verdict(result)}")
    return int(any(result["uncorrectable"] for result in results))


def _verdict(result: dict[str, Any]) -> str:
    if not (result["corrected"] or result["uncorrectable"]):
        return "clean"
    outcome = "uncorrectable" if result["uncorrectable"] else f"corrected {result['errors']}"
    return outcome + f", syndrome {result['syndrome']}" * bool(result["syndrome"])
