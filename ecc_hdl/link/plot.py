"""Curves as a picture or a table."""

from __future__ import annotations

import csv
import io
import os
from typing import Any

import numpy as np

from ecc_hdl.link.channels import crossover

FORMATS = ("png", "svg")


def label(curve: dict[str, Any]) -> str:
    options = "".join(
        f" {key.replace('_', '-')}={value}" for key, value in curve["options"].items()
    )
    kind = "RTL" + options if curve["engine"] == "rtl" else "soft" if curve["soft"] else "hard"
    # A file's name need not be valid text.
    return f"{os.fsencode(curve['spec']).decode(errors='replace')} ({kind})"


def as_csv(curves: list[dict[str, Any]]) -> str:
    rows = [
        {"spec": c["spec"], "engine": c["engine"], **point} for c in curves for point in c["points"]
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0], lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def as_picture(curves: list[dict[str, Any]], form: str) -> bytes:
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    points = [point for curve in curves for point in curve["points"]]
    across = "p" if points[0]["ebn0_db"] is None else "ebn0_db"
    figure = Figure(figsize=(10, 5), layout="constrained")
    bits, frames = figure.subplots(1, 2, sharex=True)
    for axes, rate in (bits, "ber"), (frames, "fer"):
        for index, curve in enumerate(curves):
            _draw(axes, curve, across, rate, f"C{index % 10}")
        floor = min(point[f"{rate}_low"] or point[f"{rate}_high"] for point in points)
        axes.set(
            yscale="log",
            ylim=(floor / 3, 1.2),
            ylabel={"ber": "Bit", "fer": "Frame"}[rate] + " error rate",
        )
        axes.set_xlabel("Eb/N0 (dB)" if across == "ebn0_db" else "Channel error probability")
        axes.grid(True, which="major", alpha=0.35)
    xs = np.linspace(min(p[across] for p in points), max(p[across] for p in points), 200)
    raw = np.array([crossover(x) for x in xs]) if across == "ebn0_db" else xs
    channel = curves[0]["channel"]
    raw = (
        raw / (1 + (channel["kind"] == "z")) * (1 - channel["erasure_rate"])
        + channel["erasure_rate"] / 2
    )
    bits.plot(xs, raw, color="black", linewidth=1)
    if across == "p" and xs[0] > 0:
        bits.set_xscale("log")

    keys = [
        Line2D([], [], color=f"C{i % 10}", marker="o", label=label(c).replace("$", r"\$"))
        for i, c in enumerate(curves)
    ]
    keys.append(Line2D([], [], color="black", linewidth=1, label="uncoded"))
    if any(point["theory_fer"] for point in points):
        keys.append(Line2D([], [], color="black", linestyle=":", marker="x", label="theory"))
    if not all(point["bit_errors"] for point in points):
        keys.append(
            Line2D(
                [],
                [],
                color="black",
                linestyle="",
                marker="v",
                fillstyle="none",
                label="no errors: upper bound",
            )
        )
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(f"Channel: {channel['kind']}. Bars are 95% intervals.", fontsize="medium")
    return rendered(figure, form)


def throughput_picture(curves: list[dict[str, Any]], form: str) -> bytes:
    from matplotlib.figure import Figure

    across = "p" if curves[0]["points"][0]["ebn0_db"] is None else "ebn0_db"
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.subplots()
    for index, curve in enumerate(curves):
        points, colour = sorted(curve["points"], key=lambda p: p[across]), f"C{index % 10}"
        xs, measured, theory = (
            np.array([point[key] for point in points], float)
            for key in (across, "efficiency", "theory_efficiency")
        )
        axes.plot(xs, measured, "o-", color=colour, label=f"{curve['spec']} ({curve['engine']})")
        axes.plot(xs, theory, ":x", color=colour, linewidth=0.8)
    axes.plot([], [], ":x", color="black", linewidth=0.8, label="textbook")
    axes.set(ylim=(0, 1), ylabel="Share of the line that carries data")
    axes.set_xlabel("Eb/N0 (dB)" if across == "ebn0_db" else "Channel error probability")
    if across == "p" and xs[0] > 0:
        axes.set_xscale("log")
    axes.grid(True, alpha=0.35)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(f"Channel: {curves[0]['channel']['kind']}, both ways.", fontsize="medium")
    return rendered(figure, form)


def rendered(figure: Any, form: str) -> bytes:
    picture = io.BytesIO()
    figure.savefig(
        picture, format=form, dpi=110, metadata={"Date": None} if form == "svg" else None
    )
    return picture.getvalue()


def _draw(axes: Any, curve: dict[str, Any], across: str, rate: str, colour: str) -> None:
    points = sorted(curve["points"], key=lambda point: point[across])

    def series(key: str, among: list[dict[str, Any]]) -> Any:
        return np.array([point[key] for point in among], float)

    seen, clean = [p for p in points if p[rate]], [p for p in points if not p[rate]]
    values = series(rate, seen)
    bars = [values - series(f"{rate}_low", seen), series(f"{rate}_high", seen) - values]
    axes.errorbar(
        series(across, seen),
        values,
        np.clip(bars, 0, None),
        color=colour,
        marker="o",
        markersize=4,
        capsize=2,
    )
    axes.plot(
        series(across, clean), series(f"{rate}_high", clean), "v", color=colour, fillstyle="none"
    )
    axes.plot(
        series(across, points),
        series(f"theory_{rate}", points),
        ":x",
        color="black",
        linewidth=0.8,
        markersize=4,
        zorder=3,
    )
