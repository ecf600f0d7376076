"""The textbook's table of deep-space codes: the Eb/N0 that each needs for a BER of 1e-5."""

from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import ecc_hdl
from benchmarks.cells import Table, ber
from ecc_hdl.catalog import refusals
from ecc_hdl.link.plot import rendered

PLOT = Path(__file__).resolve().parent.parent / "docs" / "deep-space.png"
GOAL = 1e-5


class System(NamedTuple):
    name: str
    spec: str
    quoted: float
    step: float
    bits: float
    """The most for a point."""
    start: float
    rtl_start: float | None = None
    """Both are a little too noisy. With none, no Verilog is simulated."""
    rtl_core: str = "stream-decoder"


SYSTEMS = [
    System("Mariner", "rm:1,5", 3.2, 0.4, 3e7, 5.6, 5.8, "soft-decoder"),
    System("Pioneer", "conv:pioneer", 2.7, 0.5, 5e7, 4.0, 4.0),
    System("K=7", "conv:171,133", 4.5, 0.3, 5e7, 3.7, 4.0),
    System("K=7 and RS", "chain:ccsds", 2.5, 0.1, 3e7, 2.1, 2.3),
    System("Galileo", "conv:galileo", 1.7, 0.3, 2e7, 1.2),
    System("Galileo and RS", "concat:rs:ccsds/block:8/conv:galileo", 0.9, 0.1, 1.5e7, 0.7),
    System("Turbo", "turbo:37,21,k=65536,rate=1/2,iterations=18", 0.7, 0.1, 4e6, 0.7),
]


def _needed(system: System, start: float, *options: str) -> tuple[float, str]:
    """Goes up in steps until the goal is passed, and interpolates on a logarithmic scale."""
    limits = "--frame-errors", "50", "--max-bits", str(system.bits)
    noisier = None
    for index in count():
        level = f"{start + index * system.step:.2f}"
        [point] = ber(system.spec, "--ebn0", level, *limits, *options)[0]["points"]
        if point["ber"] < GOAL:
            break
        noisier = point
    assert noisier, f"{system.name} needs a lower start"
    low, high = noisier["ebn0_db"], point["ebn0_db"]
    errors = f"({noisier['frame_errors']}, {point['frame_errors']})"
    if not point["ber"]:
        return (low + high) / 2, f"{low:g} to {high:g} {errors}"
    level = low + system.step * np.log(noisier["ber"] / GOAL) / np.log(
        noisier["ber"] / point["ber"]
    )
    return level, f"{level:.2f} {errors}"


def _bpsk_capacity(esn0: np.ndarray) -> np.ndarray:
    """In bits a use, by Gauss-Hermite quadrature over the LLR."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    llrs = 4 * esn0[:, None] + np.sqrt(8 * esn0[:, None]) * nodes
    return 1 - np.logaddexp(0, -llrs) @ weights / weights.sum() / np.log(2)


def _draw(found: list[tuple[System, float, float | None]]) -> None:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes, esn0 = figure.subplots(), np.geomspace(0.005, 1.2, 200)
    for rates, style, label in [
        (np.log2(1 + 2 * esn0) / 2, "-", "Shannon's limit"),
        (_bpsk_capacity(esn0), "--", "the same, for BPSK"),
    ]:
        axes.plot(10 * np.log10(esn0 / rates), rates, style, color="black", lw=1, label=label)
    for system, model, rtl in found:
        rate = ecc_hdl.code(system.spec).as_block().rate
        axes.plot([system.quoted, model], [rate, rate], color="C0", lw=0.5)
        axes.plot(system.quoted, rate, "o", color="C0", fillstyle="none")
        axes.plot(model, rate, "o", color="C0")
        axes.plot(np.array(rtl, float), rate, "x", color="C1")
        axes.annotate(system.name, (model, rate), (0, 7), textcoords="offset points", ha="center")
    axes.plot([], [], "o", color="C0", label="model")
    axes.plot([], [], "x", color="C1", label="Verilog")
    axes.plot([], [], "o", color="C0", fillstyle="none", label="quoted")
    axes.set(xlabel="Eb/N0 for a BER of 1e-5 (dB)", ylabel="Code rate", xlim=(-2, 7), ylim=(0, 0.6))
    axes.grid(True, alpha=0.35)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    PLOT.write_bytes(rendered(figure, "png"))


def table() -> Table:
    """Also draws the plot."""
    rows, found = [["System", "Spec", "Quoted", "Model", "Verilog"]], []
    for system in SYSTEMS:
        model, model_text = _needed(system, system.start)
        rtl, rtl_text = None, "no core" if refusals(ecc_hdl.code(system.spec)) else "too slow"
        if system.rtl_start:
            options = "--engine", "rtl", "--core", system.rtl_core
            rtl, rtl_text = _needed(system, system.rtl_start, *options)
        rows.append([system.name, f"`{system.spec}`", str(system.quoted), model_text, rtl_text])
        found.append((system, model, rtl))
    _draw(found)
    return rows


def pioneer() -> Table:
    rows = [["Decoder", "Eb/N0, dB", "Frames", "Abandoned", "Wrong, and not flagged"]]
    limits = "--frame-errors", "1000", "--max-bits", "1e7"
    for curve in ber("conv:pioneer", "--ebn0", "2.7,3.35,4", "--engine", "both", *limits):
        for point in curve["points"]:
            counts = point["frames"], point["flagged"], point["frame_errors"] - point["flagged"]
            name = {"model": "Model", "rtl": "Verilog"}[curve["engine"]]
            rows.append([name, f"{point['ebn0_db']:g}", *(f"{each:,}" for each in counts)])
    return rows
