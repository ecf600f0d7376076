"""Reading nextpnr's log."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecc_hdl.errors import Failure

Usage = dict[str, tuple[int, int]]
"""Resource -> how many are used, and how many there are."""

_RESOURCES = {
    "ICESTORM_LC": "logic cells",
    "ICESTORM_RAM": "block RAMs",
    "TRELLIS_COMB": "LUTs",
    "TRELLIS_FF": "flip-flops",
    "DP16KD": "block RAMs",
}


class DoesNotFit(Failure):
    """The design is too large for the device, so another try would fail too."""


def clock_rates(log: str) -> list[float]:
    """Each figure in the log; the last is the routed one."""
    return [float(rate) for rate in re.findall(r"Max frequency for clock.*: ([\d.]+) MHz", log)]


def usage(log: str) -> Usage:
    rows = re.findall(r"(\w+): +(\d+)/ *(\d+) +\d+%", log)
    return {
        _RESOURCES.get(kind, kind): (int(used), int(available))
        for kind, used, available in sorted(rows, key=lambda row: -int(row[1]))
        if kind in _RESOURCES or int(used) > int(available)
    }


def show_usage(found: Usage) -> str:
    return ", ".join(f"{used:,} of {total:,} {name}" for name, (used, total) in found.items())


@contextmanager
def fitting(device: str, log_file: Path) -> Iterator[None]:
    """Turns a failure to place or route into one that gives the numbers."""
    try:
        yield
    except Failure:
        log = log_file.read_text(errors="replace") if log_file.exists() else ""
        found = usage(log)
        if over := {key: (used, total) for key, (used, total) in found.items() if used > total}:
            raise DoesNotFit(f"it does not fit {device}: {show_usage(over)}") from None
        if found and (stuck := re.search(r"ERROR: .*?(plac|rout)", log, re.IGNORECASE)):
            step = "placed" if stuck[1].lower() == "plac" else "routed"
            raise DoesNotFit(
                f"it does not fit {device}: it takes {show_usage(found)}, which is too full to be "
                f"{step}. Try a smaller core or a larger device."
            ) from None
        raise
