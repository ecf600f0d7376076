"""Generated Verilog against its model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ecc_hdl.flow.verilog import Design
from ecc_hdl.verify.bench import CycleBench, Mismatch, StreamBench
from ecc_hdl.verify.benches import bench_for
from ecc_hdl.verify.simulators import play


@dataclass(frozen=True)
class Report:
    checks: dict[str, int]
    """What was compared, and how many times."""
    mismatches: list[Mismatch]
    waveform: bytes


def simulate(
    design: Design, *, seed: int = 1, simulator: str = "icarus", wave: bool = False
) -> Report:
    bench = bench_for(design.core)(design, design.core, np.random.default_rng(seed))
    return run_bench(bench, seed=seed, simulator=simulator, wave=wave)


def run_bench(
    bench: CycleBench | StreamBench, *, seed: int = 1, simulator: str = "icarus", wave: bool = False
) -> Report:
    design = bench.design
    job, widths = bench.job(seed), {port.name: port.width for port in design.ports}
    record, waveform = play(design.verilog, design.name, job, simulator, wave=wave, widths=widths)
    return Report(dict(bench.checks), list(bench.judge(record)), waveform)
