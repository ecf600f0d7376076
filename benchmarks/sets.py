"""Cores that hold several codes, beside those of their largest code alone."""

import ecc_hdl
from benchmarks.cells import Table, label, measure

# The largest code, the others, the core, and what both are built with.
_SETS = [
    ("ldpc:802.11n,n=1944,rate=1/2", "n=all,rate=all", "decoder", {"parallel": 27, "width": 1}),
    ("ldpc:802.11n,n=1296,rate=5/6", "n=all,rate=all", "encoder", {}),
    ("ldpc:dvb-s2,n=64800,rate=3/5", "rate=all", "decoder", {"parallel": 45}),
    ("ldpc:dvb-s2,n=64800,rate=2/3", "rate=all", "encoder", {}),
    ("ldpc:dvb-s2,n=64800,rate=2/3", "rate=all", "encoder", {"width": 8}),
    ("turbo:lte,k=6144", "k=all", "decoder", {}),
    ("rs:255,223", "rs:255,239", "decoder", {}),
    ("conv:802.11a,rate=3/4", "rate=all", "decoder", {}),
]


def table() -> Table:
    rows = [
        ["Core", "Codes", "LUTs alone", "With the others", "Block RAMs alone", "With the others"]
    ]
    for spec, also, kind, options in _SETS:
        cores = [
            ecc_hdl.core(spec, f"stream-{kind}", **options, also=each) for each in (None, also)
        ]
        one, many = (measure(ecc_hdl.verilog(core, "top"), "ecp5", seeds=0) for core in cores)
        name, growth = label(spec, options | {"also": also}), many.luts / one.luts - 1
        luts = f"{one.luts:,}", f"{many.luts:,} ({growth:+.0%})"
        rows.append(
            [f"{name} {kind}", str(len(cores[1].members)), *luts, str(one.brams), str(many.brams)]
        )
    return rows
