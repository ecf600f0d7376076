"""`encode` and `decode`: the golden model on words and files."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ecc_hdl.cli import options
from ecc_hdl.cli.output import print_json, working
from ecc_hdl.errors import Failure, UsageError, quote

if TYPE_CHECKING:
    from ecc_hdl.cli.notation import Word
    from ecc_hdl.models.code import Code
    from ecc_hdl.models.files import Counts

_BATCH = 1024

_inputs = options.together(
    options.spec,
    click.argument("typed", nargs=-1, metavar="[WORD]..."),
    click.option(
        "--words", "listed", type=options.PATH, metavar="FILE", help="A word a line; - is stdin."
    ),
    click.option("--file", type=options.PATH, metavar="FILE", help="A whole file of any bytes."),
    click.option(
        "-o", "--output", type=options.FILE, metavar="FILE", help="For --file; - is stdout."
    ),
    click.option(
        "--readmemh", type=options.PATH, metavar="DIR", help="Also write vectors for $readmemh."
    ),
    options.as_json,
)


def _read(code: Code, typed: Sequence[str], listed: Path | None, *, sent: bool) -> list[Word]:
    from ecc_hdl.cli.notation import Reader
    from ecc_hdl.cli.wordlist import listed_words, typed_words

    reader = Reader.of(code, sent=sent)
    words = typed_words(reader, typed) + (listed_words(reader, listed) if listed else [])
    if not words:
        hint = (
            f"{quote(listed)} holds none" if listed else "give them after the spec, or --words FILE"
        )
        raise UsageError(f"there are no words: {hint}")
    return words


def _batches(words: list[Word]) -> Iterator[tuple[list[Word], Any]]:
    import numpy as np

    for _, alike in groupby(enumerate(words), lambda at: (at[0] // _BATCH, len(at[1].symbols))):
        batch = [word for _, word in alike]
        yield batch, np.array([word.symbols for word in batch])


def _watcher(
    code: Code, folder: Path | None, file: Path | None, stack: ExitStack, *, decoding: bool
) -> Any:
    from ecc_hdl.cli.vectors import Vectors

    if file and code.covers_a_file:
        options.ignored("readmemh", "on a whole file with a CRC, which is not cut into words")
        folder = None
    if folder is None:
        return lambda words, results: None
    vectors = Vectors(code, folder, stack, decoding=decoding)
    return vectors.decoded if decoding else vectors.encoded


def _convert(
    convert: Callable[..., Counts],
    code: Code,
    file: Path | None,
    output: Path | None,
    watch: Any,
    others: bool,
) -> Counts:
    from ecc_hdl.flow.files import is_open_as, is_stdout, replacing
    from ecc_hdl.textfile import opened

    if file is None or output is None or others:
        raise UsageError("--file and -o go together, with no words: --file data.bin -o data.ecc")
    with ExitStack() as stack, working(f"Reading {file}"):
        source = stack.enter_context(opened(file))
        in_place = output.is_file() and is_open_as(output, source)
        if in_place and is_stdout(output):
            raise UsageError(f"{quote(file)} is also standard output; name it with -o instead")
        counts = convert(code, source, stack.enter_context(replacing(output)).write, watch)
        if in_place and counts.failed:
            raise Failure(
                f"{_summary(counts)}\n{quote(output)} is the input, so it is left as it was. For "
                "what can be recovered, name another file with -o."
            )
        return counts


def _report(code: Code, counts: Counts, summary: str, output: Path | None, as_json: bool) -> None:
    from ecc_hdl.flow.files import is_stdout

    text = json.dumps({"spec": code.spec} | asdict(counts), indent=2) if as_json else summary
    click.echo(text, err=is_stdout(output))


@click.command()
@_inputs
@click.option("--text", metavar="TEXT", help="For a code on bytes: the message as text.")
def encode(
    spec: str,
    typed: tuple[str, ...],
    listed: Path | None,
    file: Path | None,
    output: Path | None,
    readmemh: Path | None,
    as_json: bool,
    text: str | None,
) -> None:
    """Encode messages or a file with the model.

    A WORD is bits, highest first, or hexadecimal after 0x. For a code on bytes it is bytes in
    hexadecimal, and for a Reed-Solomon code also numbers such as 3,0,12.
    """
    from ecc_hdl import catalog
    from ecc_hdl.models.files import encode_file

    code = catalog.code(spec)
    if text is not None:
        if code.notation != "bytes":
            raise UsageError(f"--text is for codes on bytes, such as a CRC; {code.spec} is not one")
        typed += (os.fsencode(text).hex(),)
    results = []
    with ExitStack() as stack:
        watch = _watcher(code, readmemh, file, stack, decoding=False)
        if file or output:
            counts = _convert(encode_file, code, file, output, watch, bool(typed or listed))
            return _report(
                code, counts, f"{counts.bytes:,} bytes in {counts.blocks:,} blocks", output, as_json
            )
        for batch, messages in _batches(_read(code, typed, listed, sent=False)):
            watch(messages, codewords := code.encode(messages))
            for word, codeword in zip(batch, codewords, strict=True):
                shown = word.show(word.symbols), word.show(codeword, sent=True)
                results.append(dict(zip(("message", "codeword"), shown, strict=True)))
                results[-1] |= code.remarks(word.symbols)
    if as_json:
        return print_json({"spec": code.spec, "words": results})
    for result in results:
        click.echo(result["codeword"] + (f"  # crc {result['crc']}" if "crc" in result else ""))


@click.command()
@_inputs
def decode(
    spec: str,
    typed: tuple[str, ...],
    listed: Path | None,
    file: Path | None,
    output: Path | None,
    readmemh: Path | None,
    as_json: bool,
) -> int:
    """Decode words or a file with the model. Exits 1 if anything is uncorrectable."""
    from ecc_hdl import catalog
    from ecc_hdl.models.files import decode_file

    code = catalog.code(spec)
    results: list[dict[str, Any]] = []
    with ExitStack() as stack:
        watch = _watcher(code, readmemh, file, stack, decoding=True)
        if file or output:
            counts = _convert(decode_file, code, file, output, watch, bool(typed or listed))
            _report(code, counts, _summary(counts), output, as_json)
            return int(counts.failed)
        for batch, words in _batches(_read(code, typed, listed, sent=True)):
            watch(words, decoded := code.decode(words))
            results += [
                {
                    "received": word.show(word.symbols, sent=True),
                    "data": word.show(decoded.data[i]),
                    "repaired": word.show(decoded.repaired[i]),
                    "syndrome": word.show_syndrome(decoded.syndrome[i]),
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


def _summary(counts: Counts) -> str:
    doubt = "\nThe result fails its check: the file is damaged, cut short, or of another spec."
    return (
        f"{counts.bytes:,} bytes from {counts.blocks:,} blocks: {counts.corrected_blocks:,} "
        f"corrected ({counts.corrected_symbols:,} errors), {counts.uncorrectable_blocks:,} "
        "uncorrectable"
    ) + ("" if counts.intact else doubt)


def _verdict(result: dict[str, Any]) -> str:
    if not (result["corrected"] or result["uncorrectable"]):
        return "clean"
    outcome = "uncorrectable" if result["uncorrectable"] else f"corrected {result['errors']}"
    return outcome + (
        f", syndrome {result['syndrome']}" if 0 < len(result["syndrome"]) <= 66 else ""
    )
