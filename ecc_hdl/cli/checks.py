"""`sim` and `prove`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ecc_hdl.cli import existing, options
from ecc_hdl.cli.output import print_json, print_mismatch, print_table, working

if TYPE_CHECKING:
    from ecc_hdl.flow.verilog import Design

_SHOWN_MISMATCHES = 3


def designs_to_check(
    spec: str, kinds: Sequence[str], name: str | None, source: Path | None, hardware: dict[str, Any]
) -> list[Design]:
    if source is None:
        return options.designs(spec, kinds, name, hardware)
    return [existing.design_in(source, spec, kinds, name, hardware)]


@click.command()
@options.spec
@options.cores
@existing.option
@click.option("--simulator", default="icarus", metavar="icarus|verilator", help="Default: icarus.")
@options.seed
@click.option("--wave", is_flag=True, help="Save the waveform in the output folder.")
@options.folder
@options.hardware
@options.as_json
def sim(
    spec: str,
    kinds: Sequence[str],
    name: str | None,
    source: Path | None,
    simulator: str,
    seed: int,
    wave: bool,
    folder: Path,
    as_json: bool,
    **hardware: Any,
) -> int:
    """Simulate the generated Verilog against the model. Exits 1 on a mismatch."""
    from ecc_hdl.flow.files import check_writable, write_files
    from ecc_hdl.verify.simulate import simulate
    from ecc_hdl.verify.simulators import WAVE_SUFFIXES, check_simulator

    check_simulator(simulator := simulator.lower())
    if wave:
        check_writable(folder)
    else:
        options.ignored("folder", "without --wave")
    results = []
    for design in designs_to_check(spec, kinds, name, source, hardware):
        with working(f"Simulating {design.name}"):
            report = simulate(design, seed=seed, simulator=simulator, wave=wave)
        result: dict[str, Any] = {
            "top": design.name,
            "core": design.core.kind,
            "passed": not report.mismatches,
            "checks": report.checks,
            "mismatch_count": len(report.mismatches),
            "mismatches": [asdict(found) for found in report.mismatches[:_SHOWN_MISMATCHES]],
        }
        if wave:
            file = design.name + WAVE_SUFFIXES[simulator]
            result["waveform"] = str(write_files(folder, {file: report.waveform})[0])
        results.append(result)
        if not as_json:
            _print_simulation(result, simulator, seed)
    passed = all(result["passed"] for result in results)
    if as_json:
        print_json({"passed": passed, "simulator": simulator, "seed": seed, "cores": results})
    return int(not passed)


def _print_simulation(result: dict[str, Any], simulator: str, seed: int) -> None:
    verdict = "pass" if result["passed"] else f"FAIL, {result['mismatch_count']} mismatches"
    click.echo(f"{result['top']}: {verdict} ({simulator}, seed {seed})")
    if result["passed"]:
        print_table(((f"{count:7,}", check) for check, count in result["checks"].items()), "  ")
    for mismatch in result["mismatches"]:
        click.echo(f"  mismatch in: {mismatch['check']}")
        print_mismatch(mismatch)
    if "waveform" in result:
        click.echo(f"  waveform: {result['waveform']}")


@click.command()
@options.spec
@options.cores
@existing.option
@options.hardware
@options.as_json
def prove(
    spec: str,
    kinds: Sequence[str],
    name: str | None,
    source: Path | None,
    as_json: bool,
    **hardware: Any,
) -> int:
    """Prove the generated Verilog right for all data. Exits 1 if it is not."""
    from ecc_hdl import catalog
    from ecc_hdl.verify import proof

    if not (kinds or source) and "decoder" in catalog.builders(catalog.code(spec)):
        kinds = ("encoder", "decoder")
    results: list[dict[str, Any]] = []
    for design in designs_to_check(spec, kinds, name, source, hardware):
        with working(f"Proving {design.name}"):
            verdicts = proof.prove(design)
        claims = [asdict(verdict) | {"proved": not verdict.counterexample} for verdict in verdicts]
        results.append({"top": design.name, "core": design.core.kind, "claims": claims})
    proved = all(claim["proved"] for result in results for claim in result["claims"])
    if as_json:
        print_json({"proved": proved, "cores": results})
    for result in [] if as_json else results:
        click.echo(result["top"])
        for claim in result["claims"]:
            click.echo(f"  {'proved' if claim['proved'] else 'FALSE'}: {claim['claim']}")
            if not claim["proved"]:
                print_mismatch(claim["counterexample"])
    return int(not proved)
