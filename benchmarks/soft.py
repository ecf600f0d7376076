"""LDPC, turbo and Chase decoders: their cores, and their error rates."""

from functools import partial

import numpy as np

import ecc_hdl
from benchmarks.cells import THROUGHPUT, Table, ber, placed
from benchmarks.speed import megabits
from ecc_hdl.link.channels import Channel, Point
from ecc_hdl.link.trial import Trial

WIFI, LTE = "ldpc:802.11n,n=648,rate=5/6", "turbo:lte,k=6144"
_HAMMING = "secded:26,style=extended"
_FEC = "dshekhalev/FEC 717a94a (quoted)"
# Spec, Eb/N0, engine, which rate, and the reference's.
_POINTS = [
    (WIFI, 3.5, "model", "fer", "8.6e-02"),
    (WIFI, 4.0, "model", "fer", "9.0e-03"),
    (WIFI, 4.0, "rtl", "fer", ""),
    (f"{WIFI},decoder=min-sum", 4.0, "model", "fer", "3.6e-02"),
    ("ldpc:ccsds,n=128,iterations=50", 4.0, "model", "fer", "1.5e-03"),
    (LTE, 0.5, "model", "fer", "2.2e-01"),
    (LTE, 0.6, "model", "fer", "3.8e-02"),
    (LTE, 0.7, "rtl", "fer", "3.8e-02, in 8 bits"),
    (f"pyndiah:{_HAMMING}/{_HAMMING}", 2.0, "model", "ber", "2.8e-03"),
]
_WATERFALLS = [
    (LTE, 0.8),
    ("ldpc:802.11n,n=1944,rate=1/2", 2.0),
    ("ldpc:dvb-s2", 1.0),
    ("polar:1024,512", 2.5),
]


def cores() -> Table:
    return [
        ["Decoder", *THROUGHPUT],
        placed("ldpc:ccsds,n=128", "stream-decoder", method="bit-flipping"),
        placed(LTE, "stream-decoder"),
        [f"CCSDS turbo, k up to 1784, {_FEC}", "6,216", "34", "", ""],
        placed(f"chase:{_HAMMING}/positions:4", "stream-decoder"),
    ]


def rates() -> Table:
    rows = [["Code", "Eb/N0, dB", "Engine", "Rate", "95% interval", "Reference"]]
    for spec, ebn0, engine, rate, reference in _POINTS:
        [curve] = ber(spec, "--ebn0", str(ebn0), "--engine", engine, "--max-bits", "1e8")
        value, low, high = (
            f"{curve['points'][0][rate + end]:.1e}" for end in ("", "_low", "_high")
        )
        cells = f"{rate.upper()} {value}", f"{low} to {high}", reference
        rows.append([f"`{spec}`", str(ebn0), engine, *cells])
    return rows


def models() -> Table:
    """The batches are as large as `ber` makes them."""
    rows = [["Code", "Eb/N0, dB", "Decoding, Mbit/s", "All of `ber`, Mbit/s"]]
    for spec, ebn0 in _WATERFALLS:
        code, point, rng = ecc_hdl.code(spec), Point(ebn0), np.random.default_rng(0)
        frames = max(32, 2**19 // code.n)
        sent = code.encode(code.random_messages(rng, frames))
        jobs = (
            partial(code.decode_soft, Channel().transmit(sent, 1, point, code.rate, rng)),
            partial(Trial(code, Channel(), 0).run, point, 0, frames),
        )
        rows.append([f"`{spec}`", str(ebn0), *(megabits(code.k * frames, job) for job in jobs)])
    return rows
