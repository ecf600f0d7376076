"""`identify`."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ecc_hdl.cli import options
from ecc_hdl.cli.output import print_json, print_table
from ecc_hdl.errors import UsageError, quote

if TYPE_CHECKING:
    from ecc_hdl.catalog.identify import Sample


def _parse(text: str, as_text: bool) -> Sample:
    from ecc_hdl.catalog.identify import Sample
    from ecc_hdl.cli.notation import parse_bytes

    message, equals, crc = text.rpartition("=")
    if not equals and not as_text:
        return Sample(parse_bytes(text), None)
    digits = re.sub(r"0x|[\s:_]", "", crc.lower())
    if not equals or not re.fullmatch(r"[0-9a-f]+", digits):
        raise UsageError(
            f"{quote(text)} needs its CRC in hexadecimal after =, as in 313233=884863d2"
        )
    return Sample(os.fsencode(message) if as_text else parse_bytes(message), int(digits, 16))


@click.command()
@click.argument("typed", nargs=-1, metavar="[SAMPLE]...")
@click.option("--samples", "listed", type=options.PATH, metavar="FILE", help="A sample a line.")
@click.option("--text", "as_text", is_flag=True, help="Messages on the command line are text.")
@options.as_json
def identify(typed: tuple[str, ...], listed: Path | None, as_text: bool, as_json: bool) -> int:
    """Name the catalogue CRCs that fit some samples. Exits 1 if none does.

    A SAMPLE is MESSAGE=CRC in hexadecimal, or a whole frame that ends in its CRC.
    """
    from ecc_hdl.catalog.identify import candidates
    from ecc_hdl.textfile import parse_lines

    samples = [_parse(text, as_text) for text in typed]
    samples += parse_lines(listed, lambda line: _parse(line, False)) if listed else []
    if not samples:
        raise UsageError("give some samples, as in `ecc-hdl identify 313233=884863d2`")
    found = [
        {"spec": crc.spec, "byte_order": order, "parameters": crc.parameters}
        for crc, order in candidates(samples)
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
