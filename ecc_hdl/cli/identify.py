"""`identify`."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ecc_hdl import textfile
from ecc_hdl.cli import options
from ecc_hdl.cli.output import print_json, print_table
from ecc_hdl.errors import UsageError, quote, warn

if TYPE_CHECKING:
    from ecc_hdl.catalog.lfsr.identify import Sample


def _parse(text: str, as_text: bool = False) -> Sample:
    from ecc_hdl.catalog.lfsr.identify import Sample
    from ecc_hdl.cli.notation import bare, parse_bytes

    message, equals, crc = (text if as_text else bare(text)).rpartition("=")
    if not equals and not as_text:
        return Sample(parse_bytes(text), None)
    digits = re.sub(r"0x|[\s:_]", "", crc.lower())
    if not equals or not re.fullmatch(r"[0-9a-f]+", digits):
        raise UsageError(
            f"{quote(text)} needs its CRC in hexadecimal after =, as in 313233=884863d2"
        )
    return Sample(os.fsencode(message) if as_text else parse_bytes(message), int(digits, 16))


def _typed_samples(typed: Sequence[str], as_text: bool) -> list[Sample]:
    """One byte is no frame, so it is a piece of one that was typed without quotes."""
    if (
        not as_text
        and len(typed) > 1
        and any(re.fullmatch(r"(?i)(0x)?[0-9a-f]{2},?|=", t) for t in typed)
    ):
        warn(f"the {len(typed)} arguments are read as one sample; put each sample in quotes")
        typed = [" ".join(typed)]
    return [_parse(text, as_text) for text in typed]


def _text_samples(path: Path, content: str) -> list[Sample]:
    """A message may hold any character, so only whole lines are comments."""
    lines = [line for line in textfile.numbered(content) if not re.match(r"\s*(#|//)", line.text)]
    parse = partial(_parse, as_text=True)
    # A sample that lacks its CRC looks like a heading, so only the first line may be one.
    count = textfile.skip_heading(path, lines[:2], partial(textfile.parses, parse))
    return textfile.parse_each(path, lines[count:], parse)


def _readings(
    typed: Sequence[str], listed: Path | None, as_text: bool
) -> Iterator[tuple[list[Sample], str]]:
    """The samples as they were given; then as they may have been meant, with a word on how."""
    samples = _typed_samples(typed, as_text)
    content = textfile.read_text(listed) if listed else ""
    if listed is None:
        yield samples, ""
        with suppress(UsageError):
            joined = [_parse(" ".join(typed), as_text)]
            yield joined, "the arguments fit only as one sample; put each sample in quotes"
    elif not as_text:
        yield samples + textfile.parse_lines(listed, _parse, content=content), ""
    else:
        in_hexadecimal = []
        with suppress(UsageError), warnings.catch_warnings(action="ignore"):
            in_hexadecimal = textfile.parse_lines(listed, _parse, content=content)
        try:
            yield samples + _text_samples(listed, content), ""
        except UsageError:
            if not in_hexadecimal:
                raise
        if in_hexadecimal:
            yield (
                samples + in_hexadecimal,
                f"{quote(listed)} is read as hexadecimal, since it does not fit as --text",
            )


@click.command()
@click.argument("typed", nargs=-1, metavar="[SAMPLE]...")
@click.option("--samples", "listed", type=options.PATH, metavar="FILE", help="A sample a line.")
@click.option("--text", "as_text", is_flag=True, help="The messages are text.")
@options.as_json
def identify(typed: tuple[str, ...], listed: Path | None, as_text: bool, as_json: bool) -> int:
    """Name the catalogue CRCs that fit some samples. Exits 1 if none does.

    A SAMPLE is MESSAGE=CRC in hexadecimal, or a whole frame that ends in its CRC.
    """
    from ecc_hdl.catalog.lfsr.identify import candidates

    if not (typed or listed):
        raise UsageError("give some samples, as in `ecc-hdl identify 313233=884863d2`")
    readings = list(_readings(typed, listed, as_text))
    if not readings[0][0]:
        raise UsageError(f"{quote(listed)} holds no samples; give some, as in 313233=884863d2")
    searched = ((samples, how, list(candidates(samples))) for samples, how in readings)
    samples, how, fitting = next((each for each in searched if each[2]), (*readings[0], []))
    if how:
        warn(how)
    found = [
        {"spec": crc.spec, "byte_order": order, "parameters": crc.parameters}
        for crc, order in fitting
    ]
    if as_json:
        print_json({"samples": len(samples), "matches": found})
    elif found:
        print_table(list(match.values()) for match in found)
        if len(found) > 1 or len(set(samples)) == 1:
            click.echo("Give more samples to rule out chance.")
    else:
        click.echo("No catalogue CRC fits every sample. Check which bytes the CRC covers.")
    return int(not found)
