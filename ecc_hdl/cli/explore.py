"""`list` and `info`."""

from __future__ import annotations

import textwrap
from typing import Any

import click

from ecc_hdl.cli import options
from ecc_hdl.cli.output import print_json, print_table, working
from ecc_hdl.errors import UsageError, unknown


@click.command("list")
@click.argument("family", required=False)
@options.as_json
def list_(family: str | None, as_json: bool) -> None:
    """Families, cores and boards; or the presets of one FAMILY."""
    from ecc_hdl import catalog
    from ecc_hdl.board.boards import BOARDS
    from ecc_hdl.catalog.families import FAMILIES

    if family and family.lower() not in FAMILIES:
        raise unknown("family", family, FAMILIES)
    families: list[dict[str, Any]] = [
        {
            "name": name,
            "summary": entry.summary,
            "examples": entry.examples,
            "cores": list(catalog.builders(catalog.code(entry.examples[0]))),
            "presets": entry.presets(),
        }
        for name, entry in FAMILIES.items()
        if not family or name == family.lower()
    ]
    boards = {name: board.title for name, board in BOARDS.items()}
    if as_json:
        return print_json({"families": families, "boards": boards})
    for entry in families:
        click.echo(f"{entry['name']}: {entry['summary']}")
        rows = [("example", example) for example in entry["examples"]]
        if len(presets := entry["presets"]) > 6 and not family:
            rows.append(("presets", f"{len(presets)}; see `ecc-hdl list {entry['name']}`"))
        else:
            rows += [("preset", preset) for preset in presets]
        print_table([*rows, ("cores", ", ".join(entry["cores"]))], "  ")
    if not family:
        click.echo("\nBoards, as in `ecc-hdl bitstream hamming:15,11 --board icebreaker`")
        print_table(boards.items(), "  ")


@click.command()
@options.spec
@click.option("--length", type=int, metavar="BITS", help="For a CRC: its distance at this length.")
@options.as_json
def info(spec: str, length: int | None, as_json: bool) -> None:
    """The facts of a code."""
    from ecc_hdl import catalog
    from ecc_hdl.models.crc import Crc

    code = catalog.code(spec)
    if length is not None and not isinstance(code, Crc):
        raise UsageError(f"--length is for a CRC, and {code.spec} is not one")
    with working(f"Analysing {code.spec}"):
        facts = {"spec": code.spec, **code.facts()}
        if length is not None and isinstance(code, Crc):
            facts |= code.distance_facts(length)
        facts["cores"] = list(catalog.builders(code))
    if as_json:
        return print_json({"title": code.title} | facts)
    click.echo(code.title)
    print_table(
        (
            (key.replace("_", " ") * (index == 0), line)
            for key, value in facts.items()
            for index, line in enumerate(_lines(value))
        ),
        "  ",
    )


def _lines(value: Any) -> list[str]:
    if value is None:
        return ["not computed: too costly"]
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    if isinstance(value, float):
        return [f"{value:.4g}"]
    if isinstance(value, dict):
        entries = [f"{key}:{count}" for key, count in value.items()]
        value = entries if len(entries) <= 24 else [*entries[:8], "... (all with --json)"]
    if isinstance(value, list):
        return textwrap.wrap(", ".join(map(str, value)), 76, break_on_hyphens=False) or ["none"]
    return str(value).split("\n")
