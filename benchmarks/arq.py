"""The link: its size, and how much of a noisy line it fills."""

from pathlib import Path

from benchmarks.cells import Table, ber, cells, ours

PLOT = Path(__file__).resolve().parent.parent / "docs" / "arq.png"
SPECS = "arq:window=8,packet=64", "arq:window=1,packet=64"


def cores() -> Table:
    return [["Core", "iCE40", "ECP5"]] + [[f"`{s}`", *cells(ours(s, "link"))] for s in SPECS]


def efficiency() -> Table:
    """Also draws the manual's plot."""
    noise = "--channel", "bsc", "--p", "1e-7,1e-5,1e-4,1e-3"
    curves = ber(*SPECS, *noise, "--engine", "rtl", "--max-bits", "2e6", "--plot", str(PLOT))
    return [["Link", *(f"p = {point['p']:g}" for point in curves[0]["points"])]] + [
        [f"`{curve['spec']}`"]
        + [f"{p['efficiency']:.1%} ({p['theory_efficiency']:.1%})" for p in curve["points"]]
        for curve in curves
    ]
