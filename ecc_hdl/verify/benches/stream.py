"""Benches of the stream cores of block codes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, ones, to_ints
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.cyclic.syndrome import SyndromeCalculator
from ecc_hdl.gateware.stream.ports import Format, StreamDecoder, StreamEncoder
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


def beats_of(code: BlockCode, word: Bits, form: Format) -> list[Beat]:
    return pack(code.in_sending_order(word), form.bits, form.lanes, keep=form.has_keep)


def decoded_frames(core: StreamDecoder, words: Bits, erased: Bits | None = None) -> list[Frame]:
    """Each word with what the model makes of it."""
    code: Any = core.code
    result = code.decode(words) if erased is None else code.decode(words, erased)
    frames = []
    for index, word in enumerate(words):
        beats, answer = (
            beats_of(code, word, core.block),
            beats_of(code, result.data[index], core.message),
        )
        answer[-1]["user"] = int(2 * result.errors[index] + result.uncorrectable[index])
        for position, beat in enumerate(beats if core.erasures else ()):
            beat["user"] = 0 if erased is None else int(erased[index, position])
        # Lanes that are not kept must not matter.
        beats[-1]["data"] |= ones(core.block.width) ^ ones(core.block.last_lanes * core.block.bits)
        frames.append(Frame(beats, answer))
    return frames


def stress(
    bench: StreamBench,
    rng: np.random.Generator,
    frames: list[Frame],
    misframe: Callable[[list[Beat]], Frame] | None,
    most: int = 60,
) -> None:
    """What every stream core must bear. `misframe` says what a frame of a wrong length causes."""
    length = max(len(frame.beats) for frame in frames)
    count = min(most, max(4, _BEATS // 4 // length))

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


def flagged(length: int) -> Callable[[list[Beat]], Frame]:
    """A misframed block gives a whole answer, uncorrectable and with nothing corrected."""
    return lambda beats: Frame(beats, [*[{}] * (length - 1), {"user": 1}])


def _period(design: Design, code: BlockCode) -> int:
    return round(code.k * code.symbol_bits / design.core.datasheet.bits_per_clock)


def encoder(design: Design, core: StreamEncoder, rng: np.random.Generator) -> StreamBench:
    code, bench = core.code, StreamBench(design)
    few = code.symbol_bits == 1 and 2**code.k * code.n <= 6 * _BEATS
    label, messages = patterns.messages(
        code, rng, 2**code.k if few else min(_BEATS // core.block.beats, 400)
    )
    frames = [
        Frame(beats_of(code, message, core.message), beats_of(code, codeword, core.block))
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
        code,
        rng,
        exhaustive=7 * _BEATS // max(period, code.n),
        sample=max(2, min(130, _BEATS // 3 // period)),
    )
    frames = []
    for label, words in groups:
        group = answer(words)
        bench.add(f"{label}, back to back", group, period=period)
        frames += group[:: -(-len(group) // 50)]
    return frames


def decoder(design: Design, core: StreamDecoder, rng: np.random.Generator) -> StreamBench:
    code, bench = core.code, StreamBench(design)

    frames = _received(bench, code, rng, partial(decoded_frames, core))
    if core.erasures:
        checks = code.n - code.k
        # Each number of erasures, with as many errors as it leaves room for, and with one more.
        counts = [*[*range(checks + 3), code.n][:: -(-checks // 16)], checks]
        mixes = [(count, max(0, checks - count) // 2 + more) for count in counts for more in (0, 1)]
        order = rng.random((len(mixes), code.n)).argsort(axis=1)
        erasures, errors = np.array(mixes).T[..., None]
        erased = order < erasures
        noise = rng.integers(~erased, 2**code.symbol_bits) * (order < erasures + errors)
        words = code.encode(code.random_messages(rng, len(mixes))) ^ noise
        mixed = decoded_frames(core, words, erased)
        bench.add("errors and erasures, back to back", mixed, period=_period(design, code))
        frames += mixed
    spoilt = flagged(len(frames[0].answer or ()))
    if core.block.has_keep:
        bench.add("a wrong tkeep", list(_wrongly_kept(frames, core.block, spoilt)))
    stress(bench, rng, frames, spoilt)
    return bench


def _wrongly_kept(
    frames: list[Frame], block: Format, spoilt: Callable[[list[Beat]], Frame]
) -> Iterator[Frame]:
    """Blocks with one bit of tkeep flipped, each followed by a sound one."""
    for beat in sorted({0, block.beats // 2, block.beats - 1}):
        for lane in sorted({0, block.last_lanes - 1, block.last_lanes, block.lanes - 1}):
            beats = [dict(each) for each in frames[0].beats]
            beats[beat]["keep"] ^= 1 << lane
            yield from (spoilt(beats), frames[-1])


def syndrome(design: Design, core: SyndromeCalculator, rng: np.random.Generator) -> StreamBench:
    code, bench = core.code, StreamBench(design)

    def answer(words: Bits) -> list[Frame]:
        return [
            Frame(pack(word[::-1], 1), [{"data": value, "user": int(value > 0)}])
            for word, value in zip(words, to_ints(code.syndrome(words)), strict=True)
        ]

    stress(bench, rng, _received(bench, code, rng, answer), flagged(1))
    return bench
