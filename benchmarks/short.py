"""Codes of about (128,64): each decoder's frame error rate, beside its size."""

from itertools import count
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ecc_hdl
from benchmarks.cells import Table, measure
from ecc_hdl.link.channels import Channel, Point
from ecc_hdl.link.plot import rendered
from ecc_hdl.models.stream import Stream

PLOT = Path(__file__).resolve().parent.parent / "docs" / "short-codes.png"
_SPECS = [
    "conv:171,133,tail=biting",
    "ldpc:ccsds,n=128,iterations=20",
    "turbo:lte,k=64,rate=1/2",
    "polar:128,64",
    "polar:5g-uplink,k=64,n=128,list=8",
]
_GOAL, _ERRORS, _BATCH = 1e-3, 100, 2000


def _rate(core, level: float) -> float:
    """Of wrong messages, from the model that the core matches bit for bit."""
    code, point, rng = core.code.as_block(64), Point(level), np.random.default_rng(0)
    wrong: list[bool] = []
    while sum(wrong) < _ERRORS:
        messages = code.random_messages(rng, _BATCH)
        llrs = Channel().transmit(code.encode(messages), 1, point, code.rate, rng)
        values = Channel().quantise(llrs, core.takes.soft, point, code.rate)
        wrong += (core.reference(Stream.of(values)).values != messages).any(axis=1).tolist()
    return float(np.mean(wrong))


def table() -> Table:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    rows = [["Code", "Eb/N0 for FER 1e-3, dB", "LUTs", "Block RAMs", "Clocks a frame"]]
    for spec in _SPECS:
        core, curve = ecc_hdl.core(spec, "stream-decoder"), {}
        for level in count(1, 0.5):
            curve[level] = _rate(core, level)
            if curve[level] < _GOAL:
                break
        found = measure(ecc_hdl.verilog(core, "top"), "ecp5", seeds=0)
        axes.semilogy(list(curve), list(curve.values()), "o-", label=f"{spec}: {found.luts:,} LUTs")
        needed = np.interp(-np.log(_GOAL), -np.log(list(curve.values())), list(curve))
        clocks = core.clocks(core.code.as_block(64).n // core.takes.group, 64)
        sizes = f"{found.luts:,}", str(found.brams), f"{clocks:,}"
        rows.append([f"`{spec}`", f"{needed:.1f}", *sizes])
    axes.set(xlabel="Eb/N0 (dB)", ylabel="Frame error rate", title="64 bits, at about rate 1/2")
    axes.grid(True, alpha=0.35)
    axes.legend(frameon=False, loc="lower left")
    PLOT.write_bytes(rendered(figure, "png"))
    return rows
