"""Benches of the cores that hold a whole frame of soft values."""

from __future__ import annotations

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.soft import FrameDecoder
from ecc_hdl.verify.bench import Frame, StreamBench
from ecc_hdl.verify.benches.stream import flagged, pack, stress

_CLOCKS = 12_000
"""About how many clocks the noisy frames may take."""


def decoded_frames(core: FrameDecoder, llrs: Bits) -> list[Frame]:
    result, lanes, frames = core.reference(llrs), core.block.lanes, []
    for index, row in enumerate(llrs):
        answer = pack(result.data[index], 1, lanes)
        answer[-1]["user"] = int(2 * result.errors[index] + result.uncorrectable[index])
        frames.append(Frame(pack(core.on_the_port(row), core.soft_bits, lanes), answer))
    return frames


def decoder(design: Design, core: FrameDecoder, rng: np.random.Generator) -> StreamBench:
    code, bench, top = core.code, StreamBench(design), 2 ** (core.soft_bits - 1)
    period = round(code.k / core.datasheet.bits_per_clock)
    count = min(200, max(2, _CLOCKS // period))

    def frames(noise: Bits, gain: float) -> list[Frame]:
        signs = 1 - 2.0 * code.encode(code.random_messages(rng, len(noise)))
        values = signs + noise[:, None] * rng.normal(size=signs.shape)
        if core.soft_bits == 1:
            return decoded_frames(core, np.where(values < 0, -1, 1))
        return decoded_frames(core, np.rint(gain * top * values).clip(-top, top - 1).astype(int))

    # From well above the waterfall to below it.
    noisy = frames((2 * code.rate * 10 ** np.linspace(0.7, 0.1, count)) ** -0.5, 0.4)
    bench.add("noise, back to back", noisy, period=period)
    bench.add("saturated values and zeros", frames(np.array([0, 99]), 9) + frames(np.zeros(1), 0))
    if count > 2:
        stress(bench, rng, noisy[: count // 2], flagged(core.message.beats), most=count // 2)
    return bench
