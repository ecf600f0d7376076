"""`sim` and `prove`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ecc_hdl.cli import existing, options
from ecc_hdl.cli.output import print_json, print_mismatch, print_table, working

if TYPE_CHECKING:
    from ecc_hdl.flow.verilog import Design

_SHOWN_MISMATCHES = 3
_QUICK_SECONDS = 50
"""For all cores together, from the start of the command."""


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
@click.option(
    "--simulator",
    metavar="icarus|verilator",
    help="Default: Icarus, or Verilator if it is installed and the run is long.",
)
@click.option("--full", is_flag=True, help="Make every check, however long it takes.")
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
    simulator: str | None,
    full: bool,
    seed: int,
    wave: bool,
    folder: Path,
    as_json: bool,
    **hardware: Any,
) -> int:
    """Simulate the generated Verilog against the model. Exits 1 on a mismatch.

    It stops after about a minute, and says what it left out.
    """
    from ecc_hdl.flow.files import check_writable, write_files
    from ecc_hdl.verify.simulate import LEAST_SECONDS, simulate
    from ecc_hdl.verify.simulators import WAVE_SUFFIXES, check_simulator

    end = time.monotonic() + (math.inf if full else _QUICK_SECONDS)
    # The kind of a waveform file must not depend on how long the run is.
    simulator = simulator.lower() if simulator else "icarus" if wave else None
    check_simulator(simulator or "icarus")
    if wave:
        check_writable(folder)
    else:
        options.ignored("folder", "without --wave")
    results = []
    with working("Generating"):
        designs = designs_to_check(spec, kinds, name, source, hardware)
    for index, design in enumerate(designs):
        if source:
            existing.check_ports(design)
        share = len(design.verilog) / sum(len(each.verilog) for each in designs[index:])
        seconds = max(LEAST_SECONDS, share * (end - time.monotonic()))
        with working(f"Simulating {design.name}", heartbeat=True) as show:
            report = simulate(
                design,
                seed=seed,
                simulator=simulator,
                wave=wave,
                seconds=seconds,
                progress=partial(_tell, show, design.name),
            )
        result: dict[str, Any] = {
            "top": design.name,
            "core": design.core.kind,
            "passed": not report.mismatches,
            "simulator": report.simulator,
            "checks": report.checks,
            "left_out": report.left_out,
            "mismatch_count": len(report.mismatches),
            "mismatches": [asdict(found) for found in report.mismatches[:_SHOWN_MISMATCHES]],
        }
        if wave:
            file = design.name + WAVE_SUFFIXES[report.simulator]
            result["waveform"] = str(write_files(folder, {file: report.waveform})[0])
        results.append(result)
        if not as_json:
            _print_simulation(result, seed)
    passed = all(result["passed"] for result in results)
    if as_json:
        last = results[-1]["simulator"]
        print_json({"passed": passed, "simulator": last, "seed": seed, "cores": results})
    return int(not passed)


def _tell(show: Callable[[str], None], top: str, simulator: str, share: float) -> None:
    show(f"Simulating {top} with {simulator}: {share:.0%}")


def _print_simulation(result: dict[str, Any], seed: int) -> None:
    verdict = "pass" if result["passed"] else f"FAIL, {result['mismatch_count']} mismatches"
    click.echo(f"{result['top']}: {verdict} ({result['simulator']}, seed {seed})")
    if result["passed"]:
        print_table(((f"{count:7,}", check) for check, count in result["checks"].items()), "  ")
    if result["left_out"]:
        click.echo("  left out to save time; --full makes these checks too:")
        print_table(((f"{count:7,}", check) for check, count in result["left_out"].items()), "  ")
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

    chosen = kinds or source or hardware["variable_length"]
    if not chosen and "decoder" in catalog.builders(catalog.code(spec)):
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
