"""Benches of the convolutional cores."""

from __future__ import annotations

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, ones
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.convolutional.base import ConvolutionalDecoder
from ecc_hdl.gateware.convolutional.encoder import ConvolutionalEncoder
from ecc_hdl.gateware.convolutional.fano import FanoDecoder
from ecc_hdl.gateware.convolutional.puncture import Depuncturer, Puncturer
from ecc_hdl.models.convolutional import Convolutional
from ecc_hdl.verify.bench import Frame, StreamBench
from ecc_hdl.verify.benches.stream import pack, stress


def _steps(code: Convolutional, rng: np.random.Generator) -> list[tuple[Bits, Bits]]:
    """Messages of many lengths, each with its steps."""
    messages = [rng.integers(0, 2, length, np.uint8) for length in (90, *range(1, 20), 64)]
    return [(message, code.trellis.steps(code.trellis.path(message))) for message in messages]


def _at_full_rate(design: Design, rng: np.random.Generator, frames: list[Frame]) -> StreamBench:
    bench = StreamBench(design)
    period = sum(max(len(frame.beats), len(frame.answer or ())) for frame in frames) / len(frames)
    bench.add("many lengths, back to back", frames, period=period)
    stress(bench, rng, frames, None)
    return bench


def encoder(design: Design, core: ConvolutionalEncoder, rng: np.random.Generator) -> StreamBench:
    frames = [
        Frame(pack(m, 1), pack(s.ravel(), 1, core.code.lanes)) for m, s in _steps(core.code, rng)
    ]
    return _at_full_rate(design, rng, frames)


def puncturer(design: Design, core: Puncturer, rng: np.random.Generator) -> StreamBench:
    code = core.code
    frames = [
        Frame(pack(s.ravel(), 1, code.lanes), pack(code.encode(m), 1)) for m, s in _steps(code, rng)
    ]
    return _at_full_rate(design, rng, frames)


def depuncturer(design: Design, core: Depuncturer, rng: np.random.Generator) -> StreamBench:
    code, bits, frames = core.code, core.soft_bits, []
    for message, _ in _steps(code, rng):
        values = rng.integers(bits > 1, 2**bits, len(code.encode(message)))
        steps = code.depuncture(values)
        frames.append(Frame(pack(values, bits), pack(steps.ravel(), bits, code.lanes)))
        if len(sent := np.flatnonzero(steps[-1])) > 1:
            steps[-1, sent[-1]] = 0
            frames.append(Frame(pack(values[:-1], bits), pack(steps.ravel(), bits, code.lanes)))
    return _at_full_rate(design, rng, frames)


def decoded_frame(core: ConvolutionalDecoder, llrs: Bits) -> Frame:
    """`llrs` are integers, with a zero for each that was punctured; +1 and -1 if they are hard."""
    result = core.reference(llrs)
    answer = pack(result.data, 1)
    answer[-1]["user"] = int(
        2 * min(int(result.errors), ones(len(core.o.p.errors))) + result.uncorrectable
    )
    return Frame(pack(core.on_the_port(llrs), core.soft_bits, core.code.lanes), answer)


def decoder(design: Design, core: ConvolutionalDecoder, rng: np.random.Generator) -> StreamBench:
    code, bits, bench = core.code, core.soft_bits, StreamBench(design)
    search = getattr(core, "inner", core)
    top, memory, sequential = 2 ** (bits - 1), code.trellis.memory, isinstance(search, FanoDecoder)
    span = (
        min(search.depth - memory, 40)
        if isinstance(search, FanoDecoder)
        else getattr(search, "traceback", 0)
    )

    def frame(length: int, noise: float, gain: float = 0.6) -> Frame:
        signs = 1 - 2.0 * code.unpunctured().encode(rng.integers(0, 2, length))
        values = signs + rng.normal(0, noise, len(signs))
        if bits == 1:
            return decoded_frame(core, np.where(values < 0, -1, 1))
        sent = code.sent(length + memory).ravel()
        return decoded_frame(
            core, np.rint(gain * top * values).clip(-top, top - 1).astype(int) * sent
        )

    if sequential:
        bench.add("noise", [frame(span, noise) for noise in (0, 0.5, 0.6, 0.7, 0.7, 0.8, 0.8, 0.9)])
        bench.add("hopeless frames", [frame(3, 30), frame(3, 0, gain=0), frame(2, 0.1)])
    else:
        whole = [frame(4 * span - memory, noise) for noise in (0, 0.6, 0.9)]
        bench.add("long frames, back to back", whole, period=4 * span)
        bench.add(
            "saturated noise and zeros",
            [frame(5 * span, 9, gain=9), frame(span, 0, 0), frame(2 * span, 0, 9)],
        )
    edges = [length - memory for length in (span - 1, span, span + 1) if length > memory]
    frames = [frame(length, 0.5) for length in (1, 2, memory, *edges) if length <= span]
    bench.add("frames of awkward lengths", frames)
    stub = [Frame(frames[0].beats[:size], [{"user": 1}]) for size in (1, memory)]
    bench.add(
        "frames no longer than their tail", [each for one in stub for each in (one, one, frames[1])]
    )
    if isinstance(search, FanoDecoder):
        long = Frame(
            (frames[0].beats * search.depth)[: search.depth + 2],
            [*[{}] * (search.depth - memory - 1), {"user": 1}],
        )
        bench.add("a frame that is too long", [long, frames[1]])
    stress(bench, rng, frames, None, most=6)
    return bench
