"""The standards' chains."""

import numpy as np

import ecc_hdl
from benchmarks.cells import THROUGHPUT, Table, ber, placed


def cores() -> Table:
    specs = "chain:ccsds", "chain:dvb", "chain:gsm", "chain:cd"
    return [["Receiver", *THROUGHPUT], *(placed(spec, "stream-decoder") for spec in specs)]


def _longest_burst(spec: str, frames: int, limit: int) -> int:
    code, rng = ecc_hdl.code(spec), np.random.default_rng(0)
    message = code.random_frames(rng, frames).ravel()
    word = code.encode(message)
    noise = rng.integers(0, 2**code.channel_bits, limit, word.dtype)

    def corrects(length: int, start: int) -> bool:
        hit = word.copy()
        hit[start : start + length] ^= noise[:length]
        result = code.decode(hit)
        return np.array_equal(result.data, message) and not result.uncorrectable

    starts, longest = rng.integers(len(word) * 2 // 5, len(word) // 2, 4), 0
    for step in 2 ** np.arange(limit.bit_length() - 1)[::-1]:
        longest += step * all(corrects(longest + step, start) for start in starts)
    return int(longest) * code.channel_bits


def bursts() -> Table:
    return [["Chain", "Channel bits"]] + [
        [f"`{spec}`", f"{_longest_burst(spec, frames, limit):,}"]
        for spec, frames, limit in [
            ("chain:ccsds", 1, 2048),
            ("chain:ccsds,depth=1", 1, 512),
            ("chain:dvb", 12, 2048),
            ("chain:gsm,channel=control", 1, 128),
            ("chain:cd", 130, 16384),
            ("chain:cd,efm=no", 130, 1024),
        ]
    ]


def ccsds() -> Table:
    [curve] = ber("chain:ccsds", "--ebn0", "2.2,2.4,2.6", "--max-bits", "1e7")
    return [["Eb/N0, dB", "BER in 1e7 bits"]] + [
        [str(point["ebn0_db"]), f"{point['ber']:.1e}" if point["ber"] else "no errors"]
        for point in curve["points"]
    ]
