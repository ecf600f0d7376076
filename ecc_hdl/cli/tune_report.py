"""What `tune` found, as JSON's values and as text."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from ecc_hdl.cli.needs import show_need, show_rate
from ecc_hdl.cli.output import print_table

if TYPE_CHECKING:
    from ecc_hdl.flow.tune.candidates import Space
    from ecc_hdl.flow.tune.need import Need
    from ecc_hdl.flow.tune.search import Search, Trial

Report = dict[str, Any]

_COLUMNS = {
    "bits_per_clock": ("bits/clock", ".4g"),
    "latency": ("latency", ","),
    "luts": ("LUTs", ","),
    "ffs": ("FFs", ","),
    "brams": ("RAMs", ","),
    "fmax_mhz": ("MHz", ".1f"),
    "mbit_s": ("Mbit/s", ",.1f"),
}
_MISSES = {
    "throughput": "too little throughput",
    "mhz": "too slow a clock",
    "luts": "too many LUTs",
}


def of_trial(trial: Trial, need: Need) -> Report:
    outcome, found, figures = trial.outcome, trial.outcome.measurement, trial.figures
    usable = None if outcome.problem else figures
    mbit_s = usable and need.throughput(usable)
    return {
        "options": trial.candidate.settings,
        "bits_per_clock": trial.candidate.bits_per_clock,
        "latency": trial.candidate.latency,
        **(
            asdict(found) if found else dict.fromkeys(["luts", "ffs", "brams", "dsps", "fmax_runs"])
        ),
        "fmax_mhz": found and found.fmax_mhz,
        "mbit_s": mbit_s and round(mbit_s, 4),
        "meets": bool(usable and not need.misses(usable)),
        "misses": list(need.misses(usable)) if usable else [],
        "problem": outcome.problem or None,
        "cached": outcome.cached,
        "command": outcome.command or None,
    }


def of_core(kind: str, space: Space, search: Search) -> Report:
    return {
        "core": kind,
        "knobs": space.knobs,
        "met": search.met,
        "best": search.best and of_trial(search.best, search.need),
        "candidates": [of_trial(trial, search.need) for trial in search.trials],
        "settled": search.choose() is None,
        "considered": len(space.candidates),
        "most_bits_per_clock": max(each.bits_per_clock for each in space.candidates),
        "refused": [{"options": options, "reason": why} for options, why in space.refused],
    }


def flags(settings: Mapping[str, int]) -> str:
    return " ".join(f"--{knob} {value}" for knob, value in settings.items())


def figures(row: Report) -> str:
    speed = f"{row['bits_per_clock']:.4g} bits a clock"
    clock = [f"{row['fmax_mhz']:.1f} MHz"] if row["fmax_mhz"] else []
    return ", ".join(
        [f"{row['luts']:,} LUTs", *clock, show_rate(row["mbit_s"]) if row["mbit_s"] else speed]
    )


def show(report: Report, need: Need) -> None:
    click.echo(f"{report['device']}; {report['toolchain']}")
    click.echo("\n".join([f"Need: {show_need(need)}", *report["notes"]]))
    if report["plot"]:
        click.echo(f"Plot: {report['plot']}")
    for core in report["cores"]:
        click.echo(f"\n{core['core']} of {report['spec']}")
        if core["candidates"]:
            print_table(_table(core))
        for line in (*_left_out(core, report["finished"]), *_verdict(core, need)):
            click.echo(line)


def _table(core: Report) -> Iterator[list[object]]:
    rows = sorted(core["candidates"], key=lambda row: (row["bits_per_clock"], row["latency"]))
    knobs = [knob for knob in core["knobs"] if any(knob in row["options"] for row in rows)]
    keys = [key for key in _COLUMNS if any(row[key] is not None for row in rows)]
    yield ["", *knobs, *(_COLUMNS[key][0] for key in keys), ""]
    for row in rows:
        yield [
            "*" if row == core["best"] else "",
            *(row["options"].get(knob, "default") for knob in knobs),
            *("-" if row[key] is None else format(row[key], _COLUMNS[key][1]) for key in keys),
            row["problem"] or _misses(row) or "meets the need",
        ]


def _misses(row: Report) -> str:
    return " and ".join(_MISSES[part] for part in row["misses"])


def _left_out(core: Report, finished: bool) -> Iterator[str]:
    from ecc_hdl.gateware.core import count_of

    if not core["knobs"]:
        yield "It has no option left to tune."
    else:
        yield f"Measured {len(core['candidates'])} of {count_of(core['considered'], 'candidate')}."
    if core["best"] and "throughput" in core["best"]["misses"]:
        most = core["most_bits_per_clock"]
        yield f"By the datasheets, no candidate carries over {most:.4g} bits a clock."
    if refused := core["refused"]:
        first = refused[0]
        yield f"Refused: {len(refused)}, such as {flags(first['options'])}: {first['reason']}"
    if finished and not core["settled"]:
        yield "The search ran out of tries; with more --tries it may find a better core."


def _verdict(core: Report, need: Need) -> list[str]:
    if not (best := core["best"]):
        return ["No candidate gave a usable core."]
    if core["met"]:
        what = f"The {'fastest' if need.wants_speed else 'smallest'} found that meets the need"
    else:
        what = f"None meets the need. The nearest has {_misses(best)}"
    return [f"{what}: {figures(best)}", best["command"]]
