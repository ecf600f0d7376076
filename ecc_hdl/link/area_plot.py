"""The candidates of `tune`, as a picture of area against throughput."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from ecc_hdl.flow.tune.need import Need
from ecc_hdl.link.plot import rendered

_MARKS: dict[str, dict[str, Any]] = {
    "misses the need": {"marker": "o", "color": "C1", "fillstyle": "none"},
    "meets the need": {"marker": "o", "color": "C0"},
    "chosen": {"marker": "*", "color": "C2", "markersize": 15},
    "nearest": {"marker": "*", "color": "C3", "markersize": 15, "fillstyle": "none"},
}
_PANELS_A_ROW = 3


def area_against_throughput(
    cores: Sequence[dict[str, Any]], need: Need, title: str, form: str
) -> bytes | None:
    """A panel for each core of the report that has a usable candidate; None if there is none."""
    from matplotlib.figure import Figure

    if not (cores := [core for core in cores if core["best"]]):
        return None
    across = min(len(cores), _PANELS_A_ROW)
    down = -(-len(cores) // across)
    figure = Figure(figsize=(2 + 5 * across, 5 * down), layout="constrained")
    keys: dict[object, Any] = {}
    for number, core in enumerate(cores, 1):
        _draw(axes := figure.add_subplot(down, across, number), core, need)
        keys |= {line.get_label(): line for line in axes.lines}
    figure.legend(handles=[*keys.values()], loc="outside lower center", ncols=5, frameon=False)
    # A file's name, within a spec, need not be valid text.
    title = os.fsencode(title).decode(errors="replace")
    figure.suptitle(title, fontsize="medium", parse_math=False, wrap=True)
    return rendered(figure, form)


def _draw(axes: Any, core: dict[str, Any], need: Need) -> None:
    rows = [row for row in core["candidates"] if not row["problem"]]
    speed = "mbit_s" if core["best"]["mbit_s"] else "bits_per_clock"
    for row in rows:
        if row == core["best"]:
            mark = "chosen" if row["meets"] else "nearest"
        else:
            mark = "meets the need" if row["meets"] else "misses the need"
        axes.plot(row[speed], row["luts"], linestyle="", label=mark, **_MARKS[mark])
    limit = {"color": "black", "linestyle": "--", "linewidth": 1, "label": "the need"}
    if need.mbit_s:
        axes.axvline(need.mbit_s, **limit)
    if need.luts:
        axes.axhline(need.luts, **limit)
    right = 1.1 * max(need.mbit_s or 0, *(row[speed] for row in rows))
    top = 1.15 * max(need.luts or 1, *(row["luts"] for row in rows))
    axes.set(title=core["core"], ylabel="LUTs", xlim=(0, right), ylim=(0, top))
    axes.set_xlabel("Throughput (Mbit/s)" if speed == "mbit_s" else "Bits a clock")
    axes.grid(True, alpha=0.35)
    _label(axes, [(row[speed] / right, row["luts"] / top, row["options"]) for row in rows])


def _label(axes: Any, points: list[tuple[float, float, dict[str, int]]]) -> None:
    """Points are in fractions of the axes. They crowd near the answer, so each label has its own
    height, and a line to its point."""
    height = 1.0
    for x, y, options in sorted(points, key=lambda point: (-point[1], -point[0])):
        if not options:
            continue
        height, side = min(y + 0.06, height - 0.045), -1 if x > 0.5 else 1
        # Clear of the points that are near this one.
        edge = side * max(side * u for u, v, _ in points if abs(u - x) < 0.25 and abs(v - y) < 0.2)
        axes.annotate(
            ", ".join(f"{knob} {value}" for knob, value in options.items()),
            (x, y),
            (edge + 0.07 * side, height),
            xycoords="axes fraction",
            ha="left" if side > 0 else "right",
            va="center",
            fontsize="small",
            arrowprops={"arrowstyle": "-", "color": "0.7", "relpos": (side < 0, 0.5), "shrinkB": 5},
        )
