"""`trace`: one word through the generated Verilog, clock by clock."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import click

from ecc_hdl.cli import options
from ecc_hdl.cli.output import print_json, print_table, working
from ecc_hdl.errors import UsageError


@click.command()
@options.spec
@click.argument("typed", nargs=-1, metavar="WORD")
@click.option("--core", "kind", metavar="CORE", help="Which core to run.")
@click.option(
    "--signal",
    "signals",
    multiple=True,
    metavar="NAME",
    help="Show this signal of the Verilog instead; repeat it, or say all for every register.",
)
@options.hardware
@options.as_json
def trace(
    spec: str,
    typed: Sequence[str],
    kind: str | None,
    signals: Sequence[str],
    as_json: bool,
    **hardware: Any,
) -> None:
    """Run one word through a core's Verilog, and print a row for each clock.

    WORD is a message as `encode` takes it, or for a core that decodes, a word as `decode` does.
    Registers are shown before the clock's edge, the first cell on the left; the output is what
    that clock causes.
    """
    from ecc_hdl import catalog
    from ecc_hdl.cli.notation import Reader
    from ecc_hdl.flow.verilog import export
    from ecc_hdl.verify import trace as tracing

    code = catalog.code(spec)
    if kind is None or kind.lower() == "all":
        known = ", ".join(catalog.builders(code)) or "none"
        raise UsageError(f"name one core to trace with --core; {code.spec} has {known}")
    [core] = catalog.cores(code, [kind], options.given(hardware))
    sent = tracing.takes_codewords(core)
    if len(typed) != 1:
        raise UsageError(
            f"trace takes one word, as `{'decode' if sent else 'encode'}` does, not {len(typed)}"
            + ("; a word with spaces goes in quotes" if typed else "")
        )
    written = core.code if hardware["variable_length"] else tracing.word_code(core, code)
    word = Reader.of(written, sent=sent).parse(typed[0])
    with working("Tracing"):
        design = export(core)
        found = tracing.trace(design, word.symbols, signals)
    if as_json:
        return print_json({"spec": code.spec, "core": core.kind} | asdict(found))
    first = found.rows[0]
    table: list[list[Any]] = [["clock", "input", *first.registers, *first.detector, "output"]]
    for row in found.rows:
        cells = row.input, *row.registers.values(), *row.detector.values(), row.output
        table.append([row.clock, *(cell or "-" for cell in cells)])
    print_table(table)
    click.echo(", ".join(f"{name} {value}" for name, value in found.result.items()))
