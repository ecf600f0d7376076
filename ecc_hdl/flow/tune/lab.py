"""Measuring candidates with the real tools, and never the same Verilog twice."""

from __future__ import annotations

import inspect
import math
import sys
from dataclasses import asdict, dataclass, replace

from ecc_hdl.errors import Failure, UsageError
from ecc_hdl.flow import placement, synth
from ecc_hdl.flow.placement import DoesNotFit
from ecc_hdl.flow.tools import FPGAS, Toolchain
from ecc_hdl.flow.tune import cache
from ecc_hdl.flow.tune.cache import Entry
from ecc_hdl.flow.tune.search import Outcome
from ecc_hdl.flow.verilog import Design
from ecc_hdl.flow.verilog.export import command

_METHOD = [inspect.getsource(module) for module in (synth, placement, sys.modules[__name__])]
"""The code that gives an entry its figures and its form. A change to it leaves old ones unread."""


@dataclass(frozen=True)
class Lab:
    family: str
    tools: Toolchain
    seeds: int
    """0 for area alone."""
    timeout: float
    fresh: bool = False
    """Whether to pass over what the cache holds."""
    device: str | None = None

    def measure(self, design: Design, most_luts: float = math.inf) -> Outcome:
        """A core of more than `most_luts` need not be placed."""
        fpga = FPGAS[self.family]
        chip = fpga.device(self.device)
        most_luts = min(most_luts, chip.capacity or math.inf)
        setting = [self.tools.banners, asdict(fpga), chip, self.seeds]
        key = cache.digest([_METHOD, design.verilog, *setting])
        kept = None if self.fresh else cache.load(key)
        if kept and self._answers(kept, most_luts):
            outcome = replace(self._outcome(kept), cached=True)
        else:
            try:
                entry = self._run(design, most_luts)
            except (Failure, UsageError) as error:  # Such as a crash, which may not happen again.
                outcome = Outcome(problem=" ".join(str(error).split()))
            else:
                cache.save(key, entry)
                outcome = self._outcome(entry)
        return replace(outcome, command=command(design.core, design.name))

    def _run(self, design: Design, most_luts: float) -> Entry:
        """One of: a `measurement`; why it `does_not_fit`; the seconds it was `stopped_after`."""
        try:
            found = synth.measure(
                design.verilog,
                design.name,
                self.family,
                self.tools,
                seeds=self.seeds,
                device=self.device,
                most_luts=most_luts,
                timeout=self.timeout,
            )
        except DoesNotFit as error:
            return {"does_not_fit": str(error)}
        except TimeoutError:
            return {"stopped_after": self.timeout}
        return {"measurement": asdict(found)}

    def _answers(self, entry: Entry, most_luts: float) -> bool:
        """The run that left the entry may have had less time, or no use for a clock rate."""
        if found := entry.get("measurement"):
            return len(found["fmax_runs"]) == self.seeds or found["luts"] > most_luts
        return entry.get("stopped_after", math.inf) >= self.timeout

    def _outcome(self, entry: Entry) -> Outcome:
        if "does_not_fit" in entry:
            return Outcome(problem=entry["does_not_fit"], too_large=True)
        if "stopped_after" in entry:
            problem = f"stopped after {entry['stopped_after']:g} s; a longer --time-limit may do"
            return Outcome(problem=problem, too_large=True)
        found = synth.Measurement(**entry["measurement"])
        chip = FPGAS[self.family].device(self.device)
        if chip.capacity and found.luts > chip.capacity:
            problem = f"it does not fit the {chip.name}: {found.luts:,} of {chip.capacity:,} LUTs"
            return Outcome(found, problem, too_large=True)
        skipped = self.seeds > len(found.fmax_runs)
        return Outcome(found, "too large to be the best, so not placed" if skipped else "")
