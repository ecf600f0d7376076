"""Measuring candidates with the real tools, and never the same Verilog twice."""

from __future__ import annotations

import hashlib
import json
import math
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ecc_hdl.errors import Failure, UsageError, warn
from ecc_hdl.flow import synth
from ecc_hdl.flow.cache import cache_folder
from ecc_hdl.flow.files import write_files
from ecc_hdl.flow.placement import DoesNotFit
from ecc_hdl.flow.tools import FPGAS, Toolchain
from ecc_hdl.flow.tune.search import Outcome
from ecc_hdl.flow.verilog import Design
from ecc_hdl.flow.verilog.export import command

_METHOD = 1
"""Raise it when `synth.measure` would give other figures, or an entry changes its form."""

Entry = dict[str, Any]
"""One of: a `measurement`; why it `does_not_fit`; the seconds that it was `stopped_after`."""


@dataclass(frozen=True)
class Lab:
    family: str
    tools: Toolchain
    versions: str
    seeds: int
    """0 for area alone."""
    timeout: float
    fresh: bool = False
    """Whether to pass over what the cache holds."""

    def measure(self, design: Design, most_luts: float = math.inf) -> Outcome:
        """A core of more than `most_luts` need not be placed."""
        fpga = FPGAS[self.family]
        most_luts = min(most_luts, fpga.capacity or math.inf)
        key = _digest([_METHOD, design.verilog, self.versions, fpga.synth, fpga.place, self.seeds])
        kept = None if self.fresh else _load(key)
        if kept and self._answers(kept, most_luts):
            outcome = replace(self._outcome(kept), cached=True)
        else:
            try:
                entry = self._run(design, most_luts)
            except (Failure, UsageError) as error:  # Such as a crash, which may not happen again.
                outcome = Outcome(problem=" ".join(str(error).split()))
            else:
                _save(key, entry)
                outcome = self._outcome(entry)
        return replace(outcome, command=command(design.core, design.name))

    def _run(self, design: Design, most_luts: float) -> Entry:
        try:
            found = synth.measure(
                design.verilog,
                design.name,
                self.family,
                self.tools,
                seeds=self.seeds,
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
            problem = f"stopped after {entry['stopped_after']:g} s; a longer --timeout may do"
            return Outcome(problem=problem, too_large=True)
        found, fpga = synth.Measurement(**entry["measurement"]), FPGAS[self.family]
        if fpga.capacity and found.luts > fpga.capacity:
            problem = f"it does not fit the {fpga.device}: {found.luts:,} of {fpga.capacity:,} LUTs"
            return Outcome(found, problem, too_large=True)
        return Outcome(
            found, "too many LUTs, so not placed" if self.seeds > len(found.fmax_runs) else ""
        )


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _path(key: str) -> Path:
    return cache_folder("ecc-hdl") / "tune" / f"{key}.json"


def _load(key: str) -> Entry | None:
    """An entry that is damaged in any way is as good as none."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        stored = json.loads(_path(key).read_bytes())
        if stored["check"] == _digest([key, stored["entry"]]):
            return stored["entry"]
    return None


def _save(key: str, entry: Entry) -> None:
    """A file for each entry, which appears whole, so runs side by side need no lock."""
    try:
        path, stored = _path(key), {"entry": entry, "check": _digest([key, entry])}
        write_files(path.parent, {path.name: json.dumps(stored)})
    except UsageError as error:
        warn(f"a measurement is not kept for later runs: {error}")
