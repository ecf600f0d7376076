"""The Viterbi decoder: its core, its models, and what its soft bits cost."""

import ctypes
from importlib.metadata import version
from pathlib import Path

import komm
import numpy as np

import ecc_hdl
from benchmarks.cells import Table, ber, cells, ours
from benchmarks.speed import libfec, megabits
from ecc_hdl.flow.verilog import export
from ecc_hdl.link.rtl import CompiledDecoder
from ecc_hdl.models.stream import Stream

SPEC = "conv:171,133"
PLOT = Path(__file__).resolve().parent.parent / "docs" / "ber.png"


def cores() -> Table:
    return [
        ["Core", "Source", "iCE40", "ECP5"],
        [f"`{SPEC}` Viterbi, 3 soft bits", "**ecc-hdl**", *cells(ours(SPEC, "stream-decoder"))],
        ["", "dshekhalev/FEC 717a94a (quoted; one placement)", "3,104 / 105, 6 RAM", "3,322 / 124"],
        ["`conv:wspr` Fano", "**ecc-hdl**", *cells(ours("conv:wspr", "stream-decoder"))],
    ]


def _libfec(llrs: np.ndarray, k: int) -> str:
    fec = libfec()
    fec.create_viterbi27.restype = ctypes.c_void_p
    decoder, data = ctypes.c_void_p(fec.create_viterbi27(k)), ctypes.create_string_buffer(k // 8)
    frames = [row.tobytes() for row in (128 - 32 * llrs).clip(0, 255).astype(np.uint8)]

    def job() -> None:
        for frame in frames:
            fec.init_viterbi27(decoder, 0)
            fec.update_viterbi27_blk(decoder, frame, k + 6)
            fec.chainback_viterbi27(decoder, data, k, 0)

    return megabits(k * len(frames), job)


def models() -> Table:
    code, rng = ecc_hdl.code(SPEC).as_block(1024), np.random.default_rng(0)
    llrs = (
        1 - 2.0 * code.encode(code.random_messages(rng, 1024)) + rng.normal(0, 0.7, (1024, code.n))
    )
    theirs = komm.ViterbiDecoder(
        komm.TerminatedConvolutionalCode(komm.ConvolutionalCode([[0o117, 0o155]]), code.k), "soft"
    )
    rtl, soft = (
        CompiledDecoder(export(ecc_hdl.core(SPEC, "stream-decoder"))),
        np.rint(2 * llrs).clip(-3, 3).astype(int),
    )
    return [
        ["K=7 soft Viterbi, frames of 1,024 bits", "Mbit/s"],
        [
            "**ecc-hdl** float model, batched",
            megabits(code.k * len(llrs), lambda: code.decode_soft(llrs)),
        ],
        [
            "**ecc-hdl** `--engine rtl`",
            megabits(code.k * len(llrs), lambda: rtl.decode(code, Stream.of(soft))),
        ],
        [
            f"komm {version('komm')}, batched",
            megabits(code.k * 128, lambda: theirs.decode(llrs[:128])),
        ],
        ["libfec, in C", _libfec(llrs, code.k)],
    ]


def losses() -> Table:
    """Also draws the README's plot."""
    ber(
        "hamming:15,11",
        "bch:255,215",
        "rs:255,223",
        SPEC,
        "--ebn0",
        "1:8:0.5",
        "--max-bits",
        "1e7",
        "--plot",
        str(PLOT),
    )
    rows = [["Decoder", "Eb/N0 for BER 1e-4, dB"]]
    for name, span, *options in [
        ("float", "3.2,3.6"),
        ("RTL, 3 soft bits", "3.5,3.9", "--engine", "rtl"),
    ]:
        [curve] = ber(SPEC, "--ebn0", span, "--frame-errors", "1000", *options)
        rates, levels = zip(
            *((np.log10(p["ber"]), p["ebn0_db"]) for p in curve["points"]), strict=True
        )
        rows.append([name, f"{np.polyval(np.polyfit(rates, levels, 1), -4):.2f}"])
    return rows
