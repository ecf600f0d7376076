"""BCH and Reed-Solomon."""

import ctypes
from importlib.metadata import version

import numpy as np
import reedsolo

import ecc_hdl
from benchmarks.cells import Table, cells, ours
from benchmarks.speed import libfec, megabits

_FEC = "dshekhalev/FEC 717a94a"
# The peers' figures are from one placement each.
_CORES = [
    ("rs:255,239", "stream-encoder", {}, [_FEC, "180 / 181", "193 / 202"]),
    ("rs:255,239", "stream-decoder", {}, [_FEC, "2,227 / 110, 2 RAM", "2,147 / 116"]),
    ("rs:255,223", "stream-decoder", {}, [_FEC, "3,953 / 100", "3,941 / 100"]),
    ("bch:255,239", "stream-decoder", {}, [_FEC, "323 / 155", "376 / 146"]),
    (
        "bch:k=4096,t=8",
        "stream-decoder",
        {"width": 8},
        ["russdill/bch_verilog bf6b8dd; no buffer or failure flag", "3,515 / 106", "3,607 / 137"],
    ),
]


def cores() -> Table:
    rows = [["Core", "Source", "iCE40", "ECP5"]]
    for spec, kind, options, (peer, *quoted) in _CORES:
        label = f"`{spec}` {kind}" + "".join(
            f", `--{key} {value}`" for key, value in options.items()
        )
        rows += [
            [label, "**ecc-hdl**", *cells(ours(spec, kind, **options))],
            ["", f"{peer} (quoted)", *quoted],
        ]
    return rows


def _libfec(sent: np.ndarray, errors: np.ndarray) -> str:
    """By `decode_rs_8`, which is built for this one code and repairs a word in place."""
    decode, words = libfec().decode_rs_8, sent.copy()
    addresses = [ctypes.c_void_p(word.ctypes.data) for word in words]

    def job() -> None:
        words[:] = sent ^ errors
        for address in addresses:
            decode(address, None, 0, 0)

    rate = megabits(8 * 223 * len(words), job)
    assert np.array_equal(words, sent)
    return rate


def models() -> Table:
    code, rng = ecc_hdl.code("rs:ccsds,basis=conventional"), np.random.default_rng(0)
    sent, errors = (
        code.encode(code.random_messages(rng, 2000)),
        code.random_errors(rng, [16] * 2000),
    )
    words, theirs = (
        sent ^ errors,
        reedsolo.RSCodec(32, fcr=112, prim=0x187, generator=code.field.alpha(11)),
    )
    assert np.array_equal(code.decode(words).repaired, sent)
    return [
        ["RS(255,223), 16 errors a block", "Mbit/s"],
        ["**ecc-hdl**, batched", megabits(8 * code.k * len(words), lambda: code.decode(words))],
        ["libfec, in C", _libfec(sent, errors)],
        [
            f"reedsolo {version('reedsolo')}",
            megabits(
                8 * code.k * 100, lambda: [theirs.decode(word.tobytes()) for word in words[:100]]
            ),
        ],
    ]
