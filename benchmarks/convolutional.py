"""The Viterbi decoder: its core, its models, and what its soft bits cost."""

import ctypes
from importlib.metadata import version
from pathlib import Path

import komm
import numpy as np

import ecc_hdl
from benchmarks.cells import Table, ber, cells, measure, ours
from benchmarks.speed import libfec, megabits
from ecc_hdl.algebra import gf2
from ecc_hdl.flow.verilog import export
from ecc_hdl.link.channels import Channel, Point
from ecc_hdl.link.rtl import CompiledDecoder
from ecc_hdl.models.code import BlockCode
from ecc_hdl.models.stream import Stream

SPEC = "conv:171,133"
_QUICKEST = {"parallel": 256, "traceback": 112}
PLOT = Path(__file__).resolve().parent.parent / "docs" / "ber.png"


def cores() -> Table:
    return [
        ["Core", "Source", "iCE40", "ECP5"],
        [f"`{SPEC}` Viterbi, 3 soft bits", "**ecc-hdl**", *cells(ours(SPEC, "stream-decoder"))],
        ["", "dshekhalev/FEC 717a94a (quoted; one placement)", "3,104 / 105, 6 RAM", "3,322 / 124"],
        ["`conv:wspr` Fano", "**ecc-hdl**", *cells(ours("conv:wspr", "stream-decoder"))],
    ]


def folded() -> Table:
    """K=15 takes long to place, so each has one placement."""
    rows = [["Core", "Options", "Device", "LUTs", "Block RAMs", "MHz", "Mbit/s"]]
    for spec, family, device, options in [
        (SPEC, "ice40", "hx8k", {"parallel": 2}),
        (SPEC, "ice40", "hx8k", {"parallel": 4}),
        ("conv:galileo", "ecp5", "85f", {"parallel": 64}),
        ("conv:galileo", "ecp5", "85f", _QUICKEST),
    ]:
        core = ecc_hdl.core(spec, "stream-decoder", **options)
        found = measure(ecc_hdl.verilog(core, "top"), family, seeds=1, device=device)
        figures = (f"{each:,.0f}" for each in (found.luts, found.brams, found.fmax_mhz))
        speed = found.fmax_mhz * core.datasheet.bits_per_clock
        rows.append([f"`{spec}`", _typed(options), device.upper(), *figures, f"{speed:.3g}"])
    return rows


def _typed(options: dict[str, int]) -> str:
    return f"`{' '.join(f'--{key} {value}' for key, value in options.items()).replace('_', '-')}`"


def folded_losses() -> Table:
    """Of bit-exact models, on the same noise as the float model, and read off its curve."""
    rows = [["Core", "Options", "Eb/N0, dB", "BER", "BER of the float model", "Loss, dB"]]
    for spec, ebn0, frames, choices in [
        (SPEC, 3.0, 2000, [{"parallel": 64}, {"parallel": 4}]),
        ("conv:galileo", 0.5, 400, [{"parallel": 64}, _QUICKEST, {"soft_bits": 4}]),
    ]:
        code, channel = ecc_hdl.code(spec).as_block(4096), Channel()
        messages = code.random_messages(np.random.default_rng(0), frames)
        point, words = Point(ebn0), code.encode(messages)
        llrs, noisier = (
            channel.transmit(words, 1, at, code.rate, np.random.default_rng(1))
            for at in (point, Point(ebn0 - 0.3))
        )
        best, worse = ((code.decode_soft(each).data != messages).mean() for each in (llrs, noisier))
        for options in choices:
            core = ecc_hdl.core(spec, "stream-decoder", **options)
            values = channel.quantise(llrs, core.takes.soft, point, code.rate)
            rate = (core.reference(Stream.of(values)).values != messages).mean()
            loss = 0.3 * np.log(rate / best) / np.log(worse / best)
            rates = f"{rate:.2e}", f"{best:.2e}", f"{loss:.2f}"
            rows.append([f"`{spec}`", _typed(options), str(ebn0), *rates])
    return rows


def _libfec(llrs: np.ndarray, code: BlockCode, name: str) -> tuple[str, np.ndarray]:
    """Its speed and its messages. It wants generators reversed, and negated where they invert."""
    fec, k, trellis = libfec(), code.k, code.origin.trellis
    generators = [
        gf2.reverse(generator, trellis.constraint) * (-1) ** (trellis.inverted >> j & 1)
        for j, generator in enumerate(trellis.generators)
    ]
    fec[f"set_{name}_polynomial"]((ctypes.c_int * len(generators))(*generators))
    create, start, update, finish = (
        fec[each.format(name)] for each in ("create_{}", "init_{}", "update_{}_blk", "chainback_{}")
    )
    create.restype = ctypes.c_void_p
    decoder = ctypes.c_void_p(create(k))
    frames = [row.tobytes() for row in (128 - 32 * llrs).clip(0, 255).astype(np.uint8)]
    results = [ctypes.create_string_buffer(k // 8) for _ in frames]

    def job() -> None:
        for frame, data in zip(frames, results, strict=True):
            start(decoder, 0)
            update(decoder, frame, k + trellis.memory)
            finish(decoder, data, k, 0)

    speed = megabits(k * len(frames), job)
    return speed, np.unpackbits(np.array([list(data.raw) for data in results], np.uint8), axis=1)


def long_models() -> Table:
    code, rng = ecc_hdl.code("conv:cassini").as_block(1024), np.random.default_rng(0)
    messages = code.random_messages(rng, 16)
    llrs = 1 - 2.0 * code.encode(messages) + rng.normal(0, 1.2, (16, code.n))
    speed, decoded = _libfec(llrs, code, "viterbi615")
    assert (decoded == messages).all() and (code.decode_soft(llrs).data == messages).all()
    ours = megabits(messages.size, lambda: code.decode_soft(llrs))
    return [
        ["`conv:cassini`, frames of 1,024 bits", "Mbit/s"],
        ["**ecc-hdl** float model", ours],
        ["libfec, in C", speed],
    ]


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
        ["libfec, in C", _libfec(llrs, code, "viterbi27")[0]],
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
