"""`identify`."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ecc_hdl import textfile
from ecc_hdl.cli import options
from ecc_hdl.cli.output import print_json, print_table, working
from ecc_hdl.errors import UsageError, quote, unknown, warn

if TYPE_CHECKING:
    from ecc_hdl.catalog.identify.samples import Digits, Sample
    from ecc_hdl.catalog.identify.verdict import Verdict

_MOST_BYTES = 2**22
_FAMILIES = ("crc", "prbs", "rs", "bch")
_EXAMPLE = "313233=884863d2"
Parse = Callable[[str], "Sample"]


def _bytes(data: bytes) -> Digits:
    from ecc_hdl.catalog.identify.samples import Digits

    return Digits(tuple(data), "bytes")


def _digits(text: str, family: str, as_bits: bool) -> Digits:
    from ecc_hdl.catalog.identify.samples import Digits
    from ecc_hdl.cli.notation import only_hexadecimal, parse_bits, parse_bytes, parse_numbers

    if as_bits:
        return Digits(tuple(parse_bits(text).tolist()), "bits")
    if family == "rs" and re.search(r"\w[\s,;]+\w", text) and not only_hexadecimal(text):
        in_commas, could_be_bytes = re.search("[,;]", text), textfile.parses(parse_bytes, text)
        if in_commas or not could_be_bytes:
            return Digits(tuple(parse_numbers(text, 16)), "numbers")
    if re.fullmatch(r"[01]{7,}", text.strip()):
        if len(text.strip()) % 2:
            raise UsageError(f"{quote(text)} is not bytes in hexadecimal; for bits, add --bits")
        if len(text.strip()) > 15 and "1" in text and family != "crc":
            warn(f"{quote(text)} is read as hexadecimal; if it is bits, add --bits")
    return _bytes(parse_bytes(text))


def _parse(text: str, family: str, form: str) -> Sample:
    """`form` is bytes, bits or text."""
    from ecc_hdl.catalog.identify.samples import Sample
    from ecc_hdl.cli.notation import bare

    read = partial(_digits, family=family, as_bits=form == "bits")
    message, equals, checks = (text if form == "text" else bare(text)).rpartition("=")
    if not equals and form != "text":
        if not (whole := read(text)).values:
            raise UsageError(f"the sample {quote(text)} is empty")
        return Sample(whole)
    if family == "crc" and (form != "bits" or "0x" in checks):
        digits = re.sub(r"0x|[\s:_]", "", checks.lower())
        if not equals or not re.fullmatch(r"[0-9a-f]+", digits):
            raise UsageError(
                f"{quote(text)} needs its CRC in hexadecimal after =, as in {_EXAMPLE}"
            )
        after = _bytes(bytes.fromhex("0" * (len(digits) % 2) + digits))
    elif not equals or not (after := read(checks)).values:
        raise UsageError(f"{quote(text)} needs its checks after =")
    return Sample(_bytes(os.fsencode(message)) if form == "text" else read(message), after)


def _typed_samples(typed: Sequence[str], parse: Parse, form: str) -> list[Sample]:
    """One byte is no frame, so it is a piece of one that was typed without quotes."""
    piece = {"bytes": r"(?i)(0x)?[0-9a-f]{2},?|[0-9]{1,5},|=", "bits": "[01],?|="}.get(form)
    if piece and len(typed) > 1 and any(re.fullmatch(piece, text) for text in typed):
        warn(f"the {len(typed)} arguments are read as one sample; put each sample in quotes")
        typed = [" ".join(typed)]
    return list(map(parse, typed))


def _text_samples(path: Path, content: str, parse: Parse) -> list[Sample]:
    """A message may hold any character, so only whole lines are comments."""
    lines = [line for line in textfile.numbered(content) if not re.match(r"\s*(#|//)", line.text)]
    # A sample that lacks its CRC looks like a heading, so only the first line may be one.
    count = textfile.skip_heading(path, lines[:2], partial(textfile.parses, parse))
    return textfile.parse_each(path, lines[count:], parse)


def _readings(
    typed: Sequence[str], listed: Path | None, family: str, form: str
) -> Iterator[tuple[list[Sample], str]]:
    """The samples as they were given; then as they may have been meant, with a word on how."""
    parse = partial(_parse, family=family, form=form)
    samples = _typed_samples(typed, parse, form)
    content = textfile.read_text(listed) if listed else ""
    if listed is None:
        yield samples, ""
        with suppress(UsageError):
            # Longer pieces are frames, and any bytes at all fit some CRC of 8 bits.
            if len(samples) > 1 and all(sample.whole.size <= 32 for sample in samples):
                joined = [parse(" ".join(typed))]
                yield joined, "the arguments fit only as one sample; put each sample in quotes"
    elif form != "text":
        yield samples + textfile.parse_lines(listed, parse, content=content), ""
    else:
        in_hexadecimal = []
        with suppress(UsageError), warnings.catch_warnings(action="ignore"):
            parse_hexadecimal = partial(parse, form="bytes")
            in_hexadecimal = textfile.parse_lines(listed, parse_hexadecimal, content=content)
        try:
            yield samples + _text_samples(listed, content, parse), ""
        except UsageError:
            if not in_hexadecimal:
                raise
        if in_hexadecimal:
            yield (
                samples + in_hexadecimal,
                f"{quote(listed)} is read as hexadecimal, since it does not fit as --text",
            )


def _whole_file(path: Path) -> Sample:
    from ecc_hdl.catalog.identify.samples import Sample

    with textfile.opened(path) as file:
        data = file.read(_MOST_BYTES + 1)
    if not 0 < len(data) <= _MOST_BYTES:
        raise UsageError(f"{quote(path)} must hold one sample, of 1 to {_MOST_BYTES:,} bytes")
    return Sample(_bytes(data))


def _report(verdict: Verdict, count: int, as_json: bool) -> None:
    matches, unconfirmed = (
        [{"spec": fit.spec} | fit.details for fit in fits]
        for fits in (verdict.matches, verdict.unconfirmed)
    )
    if as_json:
        found = {"matches": matches, "unconfirmed": unconfirmed, "advice": verdict.advice}
        return print_json({"samples": count} | found)
    if unconfirmed:
        click.echo("Nothing is sure. These give the samples, but may do so by chance:")
    # A spec that is its own parameters need not say them twice.
    print_table(
        [("" if f"crc:{cell}" == fit["spec"] else cell) for cell in fit.values()]
        for fit in matches + unconfirmed
    )
    for line in verdict.advice:
        click.echo(line)


@click.command(cls=options.WordsCommand)
@click.argument("typed", nargs=-1, metavar="[SAMPLE]...")
@click.option("--family", default="crc", metavar="|".join(_FAMILIES), help="Default: crc.")
@click.option("--samples", "listed", type=options.PATH, metavar="FILE", help="A sample a line.")
@click.option(
    "--file",
    "files",
    type=options.PATH,
    multiple=True,
    metavar="FILE",
    help="Its bytes are one sample; repeat it.",
)
@click.option("--text", "as_text", is_flag=True, help="The messages are text.")
@click.option("--bits", "as_bits", is_flag=True, help="The samples are bits in the order sent.")
@options.as_json
def identify(
    typed: tuple[str, ...],
    family: str,
    listed: Path | None,
    files: tuple[Path, ...],
    as_text: bool,
    as_bits: bool,
    as_json: bool,
) -> int:
    """Find the CRC, scrambler, Reed-Solomon or BCH code of some samples. Exits 1 if none is found.

    A SAMPLE is MESSAGE=CHECKS in hexadecimal, or a whole frame that ends in its checks. For rs it
    may be numbers such as 3,0,12. For prbs it is a stretch of the sequence, or DATA=SCRAMBLED.
    """
    from ecc_hdl.catalog import identify as search

    if (family := family.lower()) not in _FAMILIES:
        raise unknown("family to identify", family, _FAMILIES)
    if as_bits and (as_text or files):
        raise UsageError(f"--bits does not go with {'--text' if as_text else '--file'}, of bytes")
    if not (typed or listed or files):
        raise UsageError(f"give some samples, as in `ecc-hdl identify {_EXAMPLE}`")
    if not (typed or listed):
        options.ignored("as_text", "on --file, which is a whole frame")
    form, wholes = (
        "text" if as_text else "bits" if as_bits else "bytes",
        list(map(_whole_file, files)),
    )
    readings = [(samples + wholes, how) for samples, how in _readings(typed, listed, family, form)]
    if not readings[0][0]:
        raise UsageError(f"{quote(listed)} holds no samples; give some, as in {_EXAMPLE}")
    searched = []
    with working("Searching"):
        for samples, how in readings:
            searched.append((samples, how, search.identify(family, samples)))
            if searched[-1][2].matches:
                break
    samples, how, verdict = searched[-1 if searched[-1][2].matches else 0]
    if how:
        warn(how)
    _report(verdict, len(samples), as_json)
    return int(not verdict.matches)
