"""Generated Verilog against its model."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecc_hdl.errors import Failure, UsageError, warn
from ecc_hdl.flow.verilog import Design
from ecc_hdl.verify.bench import Mismatch
from ecc_hdl.verify.benches import Bench, bench_for
from ecc_hdl.verify.player.pace import Limits
from ecc_hdl.verify.simulators import TooSlow, play
from ecc_hdl.verify.verilator import check_verilator

Progress = Callable[[str, float], None]
"""Gets the simulator at work, and the share of the job that it has done."""

LEAST_SECONDS = 8
"""What a core is given, however late its run starts."""


@dataclass(frozen=True)
class Report:
    checks: dict[str, int]
    """What was compared, and how many times."""
    left_out: dict[str, int]
    """What there was no time for."""
    mismatches: list[Mismatch]
    simulator: str
    waveform: bytes


def simulate(
    design: Design,
    *,
    seed: int = 1,
    simulator: str | None = "icarus",
    wave: bool = False,
    seconds: float = math.inf,
    progress: Progress = lambda simulator, share: None,
) -> Report:
    """With no `simulator`, Icarus starts, and hands over to Verilator if that will end sooner."""
    end = time.monotonic() + seconds
    bench = bench_for(design.core)(design, design.core, np.random.default_rng(seed))

    def run(simulator: str, *, spent: float = 0, worth_leaving: float = math.inf) -> Report:
        left = max(end - time.monotonic() - spent, min(seconds, LEAST_SECONDS))
        progress(simulator, 0)
        return run_bench(
            bench,
            seed=seed,
            simulator=simulator,
            wave=wave,
            limits=Limits(left, worth_leaving),
            progress=lambda share: progress(simulator, share),
        )

    build = _verilator_seconds(design)
    if simulator or build == math.inf or build > max(seconds, 30):
        return run(simulator or "icarus")
    with suppress(TooSlow):
        return run("icarus", worth_leaving=build)
    try:
        return run("verilator", spent=build)
    except Failure as error:
        warn(f"Icarus is used after all, since {error}")
        return run("icarus")


def _verilator_seconds(design: Design) -> float:
    """About what it takes to build, on two cores."""
    try:
        check_verilator()
    except UsageError:
        return math.inf
    return 10 + len(design.verilog) / 100_000


def run_bench(bench: Bench, *, seed: int = 1, simulator: str = "icarus", **how: Any) -> Report:
    """`how` goes to `play`."""
    record, waveform = play(bench.design, bench.job(seed), simulator, **how)
    made, left_out = bench.tally(record)
    return Report(dict(made), dict(left_out), list(bench.judge(record)), simulator, waveform)
