"""Benches of the stream cores of block codes."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, ones, to_ints
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.cyclic.syndrome import SyndromeCalculator
from ecc_hdl.gateware.streams import StreamDecoder, StreamEncoder
from ecc_hdl.models.code import BlockCode
from ecc_hdl.verify.bench import Beat, Frame, StreamBench
from ecc_hdl.verify.benches import patterns

_BEATS = 6000
"""About how many beats one random check may take."""


def pack(symbols: Iterable[int], bits: int, lanes: int = 1, *, keep: bool = False) -> list[Beat]:
    """Symbols in the order sent, as beats. Lane 0 is the earliest; unused lanes are zero."""
    values = [int(symbol) for symbol in symbols]
    groups = [values[first : first + lanes] for first in range(0, len(values), lanes)]
    return [
        {"data": sum(value << lane * bits for lane, value in enumerate(group))}
        | ({"keep": ones(len(group))} if keep else {})
        for group in groups
    ]


def _beats(code: BlockCode, word: Bits) -> list[Beat]:
    return pack(code.in_sending_order(word), code.symbol_bits)


def stress(
    bench: StreamBench,
    rng: np.random.Generator,
    frames: list[Frame],
    misframe: Callable[[list[Beat]], Frame] | None,
) -> None:
    """What every stream core must bear. `misframe` says what a frame of a wrong length causes."""
    length = max(len(frame.beats) for frame in frames)
    count = min(60, max(4, _BEATS // 4 // length))

    def some(count: int) -> list[Frame]:
        return [frames[index] for index in rng.integers(0, len(frames), count)]

    bench.add("random stalls", some(count), send=0.6, accept=0.6)
    bench.add("a slow source", some(count // 2), send=0.3)
    bench.add("a sink that waits for tvalid", some(count // 2), ready_follows_valid=True)
    bench.add("long output stalls", some(count), stall=3 * length + 8)
    for _ in range(max(2, count // 4)):
        cut = some(3)
        beats = int(rng.integers(1, sum(len(frame.beats) for frame in cut) + 1))
        bench.interrupt(cut, beats, int(rng.integers(0, 4)), accept=0.7)
        bench.add("reset in mid-block", some(2))
    if misframe is None:
        return
    wrong = {1, length - 1, length + 1, 2 * length, *rng.integers(1, 3 * length, count // 4)}
    for willing in (1, 0.65):
        mixed = []
        for size in sorted(wrong - {0, length}):
            beats_in = [beat for frame in some(3) for beat in frame.beats][:size]
            mixed += [misframe(beats_in)] * int(rng.integers(1, 3)) + some(1)
        bench.add("misplaced tlast", mixed, send=willing, accept=willing)


def _flagged(length: int) -> Callable[[list[Beat]], Frame]:
    """A misframed block gives a whole answer, uncorrectable and with nothing corrected."""
    return lambda beats: Frame(beats, [*[{}] * (length - 1), {"user": 1}])


def _period(design: Design, code: BlockCode) -> int:
    return round(code.k * code.symbol_bits / design.core.datasheet.bits_per_clock)


def encoder(design: Design, core: StreamEncoder, rng: np.random.Generator) -> StreamBench:
    code, bench = core.code, StreamBench(design)
    few = 2**code.k * code.n <= 6 * _BEATS
    label, messages = patterns.messages(code, rng, 2**code.k if few else _BEATS // code.n)
    frames = [
        Frame(_beats(code, message), _beats(code, codeword))
        for message, codeword in zip(messages, code.encode(messages), strict=True)
    ]
    bench.add(f"{label}, back to back", frames, period=_period(design, code))
    stress(bench, rng, frames, lambda beats: Frame(beats, None))
    return bench


def _received(
    bench: StreamBench,
    code: BlockCode,
    rng: np.random.Generator,
    answer: Callable[[Bits], list[Frame]],
) -> list[Frame]:
    """Add words with every weight of error, back to back, and return them."""
    period = _period(bench.design, code)
    groups = patterns.received_words(
        code, rng, exhaustive=7 * _BEATS // period, sample=max(2, _BEATS // 3 // period)
    )
    frames = []
    for label, words in groups:
        group = answer(words)
        bench.add(f"{label}, back to back", group, period=period)
        frames += group[:: -(-len(group) // 50)]
    return frames


def decoder(design: Design, core: StreamDecoder, rng: np.random.Generator) -> StreamBench:
    code, bench = core.code, StreamBench(design)

    def answer(words: Bits) -> list[Frame]:
        result = code.decode(words)
        frames = [
            Frame(_beats(code, word), _beats(code, data))
            for word, data in zip(words, result.data, strict=True)
        ]
        for frame, status in zip(frames, 2 * result.errors + result.uncorrectable, strict=True):
            assert frame.answer
            frame.answer[-1]["user"] = int(status)
        return frames

    frames = _received(bench, code, rng, answer)
    stress(bench, rng, frames, _flagged(len(frames[0].answer or ())))
    return bench


def syndrome(design: Design, core: SyndromeCalculator, rng: np.random.Generator) -> StreamBench:
    code, bench = core.code, StreamBench(design)

    def answer(words: Bits) -> list[Frame]:
        return [
            Frame(_beats(code, word), [{"data": value, "user": int(value > 0)}])
            for word, value in zip(words, to_ints(code.syndrome(words)), strict=True)
        ]

    stress(bench, rng, _received(bench, code, rng, answer), _flagged(1))
    return bench
