"""Table cells: area and clock rate, measured as `ecc-hdl synth` does."""

import json
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

import ecc_hdl
from ecc_hdl.flow import synth, tools

FAMILIES = ("ice40", "ecp5")
THROUGHPUT = ("LUTs", "Block RAMs", "MHz", "Mbit/s of data")
Table = list[list[str]]


def measure(
    verilog: str,
    family: str,
    outputs: Sequence[str] = (),
    seeds: int = 3,
    device: str | None = None,
) -> synth.Measurement:
    """The module must be named top."""
    return synth.measure(
        verilog, "top", family, tools.toolchain(family), seeds=seeds, device=device, outputs=outputs
    )


def cells(
    verilog: str, outputs: Sequence[str] = (), families: Sequence[str] = FAMILIES, seeds: int = 3
) -> list[str]:
    def cell(family: str) -> str:
        found = measure(verilog, family, outputs, seeds)
        return f"{found.luts:,} / {found.fmax_mhz:.0f}" + f", {found.brams} RAM" * bool(found.brams)

    return [cell(family) if family in families else "" for family in FAMILIES]


def ours(spec: str, kind: str, **options: Any) -> str:
    return ecc_hdl.verilog(ecc_hdl.core(spec, kind, **options), "top")


def throughput(spec: str, **options: Any) -> list[str]:
    """A row for a stream decoder on the ECP5."""
    core = ecc_hdl.core(spec, "stream-decoder", **options)
    found = measure(ecc_hdl.verilog(core, "top"), "ecp5")
    speed = found.fmax_mhz * core.datasheet.bits_per_clock
    label = ", ".join([f"`{spec}`", *options.values()])
    return [label, f"{found.luts:,}", str(found.brams), f"{found.fmax_mhz:.0f}", f"{speed:.3g}"]


def ber(*arguments: str) -> list[dict]:
    """The curves of `ecc-hdl ber`, with nothing cached."""
    with tools.workspace() as folder:
        command = [sys.executable, "-m", "ecc_hdl", "ber", *arguments, "--json"]
        return json.loads(subprocess.check_output(command, cwd=folder))["curves"]
