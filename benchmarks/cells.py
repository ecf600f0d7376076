"""Table cells: area and clock rate, measured as `ecc-hdl synth` does."""

import inspect
import json
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import ecc_hdl
from ecc_hdl.flow import placement, synth, tools
from ecc_hdl.flow.tune import cache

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
    """The module must be named top. Placements are seeded, so each is kept for later runs."""
    toolchain, fpga = tools.toolchain(family), tools.FPGAS[family]
    setting = [toolchain.banners, asdict(fpga), fpga.device(device), seeds, outputs]
    key = cache.digest([*map(inspect.getsource, (synth, placement)), verilog, *setting])
    if kept := cache.load(key):
        return synth.Measurement(**kept)
    found = synth.measure(
        verilog, "top", family, toolchain, seeds=seeds, device=device, outputs=outputs
    )
    cache.save(key, asdict(found))
    return found


def cells(
    verilog: str, outputs: Sequence[str] = (), families: Sequence[str] = FAMILIES, seeds: int = 3
) -> list[str]:
    def cell(family: str) -> str:
        found = measure(verilog, family, outputs, seeds)
        return f"{found.luts:,} / {found.fmax_mhz:.0f}" + f", {found.brams} RAM" * bool(found.brams)

    return [cell(family) if family in families else "" for family in FAMILIES]


def ours(spec: str, kind: str, **options: Any) -> str:
    return ecc_hdl.verilog(ecc_hdl.core(spec, kind, **options), "top")


def label(spec: str, options: dict[str, Any]) -> str:
    flags = (f"--{name.replace('_', '-')} {value}" for name, value in options.items())
    return f"`{' '.join([spec, *flags])}`"


def placed(spec: str, kind: str, device: str | None = None, **options: Any) -> list[str]:
    """A row of `THROUGHPUT`, on the ECP5. A core for a named device is placed only once."""
    core = ecc_hdl.core(spec, kind, **options)
    found = measure(ecc_hdl.verilog(core, "top"), "ecp5", seeds=1 if device else 3, device=device)
    speed = found.fmax_mhz * core.datasheet.bits_per_clock
    name = label(spec, options) + (f", on the {device.upper()}" if device else "")
    return [name, f"{found.luts:,}", str(found.brams), f"{found.fmax_mhz:.0f}", f"{speed:.3g}"]


def ber(*arguments: str) -> list[dict]:
    """The curves of `ecc-hdl ber`, with nothing cached."""
    with tools.workspace() as folder:
        command = [sys.executable, "-m", "ecc_hdl", "ber", *arguments, "--json"]
        return json.loads(subprocess.check_output(command, cwd=folder))["curves"]
