"""`encode --file` and `decode --file`."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import BinaryIO

import click

from ecc_hdl.cli.output import working
from ecc_hdl.errors import Failure, UsageError, quote
from ecc_hdl.flow.files import is_open_as, is_stdout, replacing
from ecc_hdl.models.code import Code
from ecc_hdl.models.files import Counts, Write
from ecc_hdl.textfile import opened


def convert(
    work: Callable[[BinaryIO, Write], Counts],
    file: Path,
    output: Path,
    summary: Callable[[Counts], str],
) -> Counts:
    with ExitStack() as stack, working(f"Reading {file}"):
        source = stack.enter_context(opened(file))
        in_place = output.is_file() and is_open_as(output, source)
        if in_place and is_stdout(output):
            raise UsageError(f"{quote(file)} is also standard output; name it with -o instead")
        counts = work(source, stack.enter_context(replacing(output)).write)
        if in_place and counts.failed:
            raise Failure(
                f"{summary(counts)}\n{quote(output)} is the input, so it is left as it was. For "
                "what can be recovered, name another file with -o."
            )
        return counts


def report(code: Code, counts: Counts, summary: str, output: Path, as_json: bool) -> None:
    text = json.dumps({"spec": code.spec} | asdict(counts), indent=2) if as_json else summary
    click.echo(text, err=is_stdout(output))


def encoded(counts: Counts) -> str:
    return f"{counts.bytes:,} bytes in {counts.blocks:,} blocks"


def decoded(code: Code, raw: bool, counts: Counts) -> str:
    summary = (
        f"{counts.bytes:,} bytes from {counts.blocks:,} blocks: {counts.corrected_blocks:,} "
        f"corrected ({counts.corrected_symbols:,} errors), {counts.uncorrectable_blocks:,} "
        "uncorrectable"
    )
    return summary if counts.intact else f"{summary}\n{_doubt(code, raw, counts)}"


def _doubt(code: Code, raw: bool, counts: Counts) -> str:
    from ecc_hdl.models.raw import can_vary

    doubt = "The result fails its check: the file is damaged, cut short, or of another spec."
    if code.covers_a_file or (counts.trailer and not raw):
        return doubt
    if raw:
        hint = " If it is a shortened one, add --variable-length." * can_vary(code)
        return f"The file ends within a codeword, which is left out.{hint}"
    if counts.uncorrectable_blocks:
        return f"{doubt} If it is codewords alone, with no trailer, add --raw."
    return "The file has no trailer. If it is codewords alone, add --raw; if not, it is cut short."
