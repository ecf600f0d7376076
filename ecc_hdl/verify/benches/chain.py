"""Benches of the transmitter and receiver of a chain. Each check is one transmission from reset."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, ones
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.chain.cores import Receiver, Transmitter
from ecc_hdl.models.chain.code import Chain
from ecc_hdl.verify.bench import Beat, StreamBench
from ecc_hdl.verify.benches.stream import pack

Frames = list[list[Beat]]
Judge = Callable[[Frames], tuple[str, str] | None]

_STALLS = {"send": 0.8, "accept": 0.7}


def _same(expected: Frames) -> Judge:
    def judge(got: Frames) -> tuple[str, str] | None:
        for index, frame in enumerate(expected):
            found = got[index] if index < len(got) else []
            if len(found) != len(frame) or any(
                not a.items() <= b.items() for a, b in zip(frame, found, strict=True)
            ):
                return f"frame {index}: {_show(frame)}", _show(found)
        return None

    return judge


def _show(frame: list[Beat]) -> str:
    text = " ".join(f"{beat.get('data', 0):x}" for beat in frame)
    return f"{text} tuser={frame[-1].get('user', '-')}" if frame else "nothing"


def transmitter(design: Design, core: Transmitter, rng: np.random.Generator) -> StreamBench:
    code, bench, size = core.code, StreamBench(design), core.block.symbols
    for check, how in ("frames", {}), ("stalls and misplaced tlast", _STALLS):
        frames = code.random_frames(rng, 4 + (code.flush if not how else 0))
        inputs = [pack(frame, code.bits) for frame in frames]
        if how and code.frame > 1:
            inputs[1], inputs[2] = inputs[1][:-1], inputs[2] * 2
            frames[1, -1] = 0
        sent = code.send(frames.ravel())
        expected = [
            pack(sent[first : first + size], code.channel_bits)
            for first in range(0, len(sent) - size + 1, size)
        ]
        bench.transmit(check, inputs, _same(expected), **how)
    return bench


def on_the_channel(core: Receiver, word: Bits, rng: np.random.Generator, noise: float) -> Bits:
    """Integer soft values or symbols, with noise well within what the code bears."""
    code = core.code
    if code.takes_soft:
        top = ones(core.soft_bits - 1)
        values = 1 - 2.0 * word + rng.normal(0, noise * 0.3 / code.rate**0.5, len(word))
        return np.rint(values * top * 0.7).clip(-top, top).astype(int)
    return word ^ (rng.random(len(word)) < noise * 1e-3) * rng.integers(
        1, 2**code.channel_bits, len(word)
    )


def _recovers(frames: Bits, needed: range) -> Judge:
    """No frame is wrong without a flag, and the needed ones come out, in order."""
    numbers = {frame.tobytes(): index for index, frame in enumerate(frames)}

    def judge(got: Frames) -> tuple[str, str] | None:
        good = [frame for frame in got if not frame[-1]["user"] & 1]
        found = [
            numbers.get(np.array([beat["data"] for beat in frame], frames.dtype).tobytes())
            for frame in good
        ]
        if None in found:
            return "a flag on any frame that was not sent", _show(good[found.index(None)])
        wanted = [index for index in found if index in needed]
        return (
            None
            if wanted == list(needed)
            else (f"frames {list(needed)} among others", f"frames {found}")
        )

    return judge


def _lead(code: Chain) -> tuple[int, int]:
    """Frames that a receiver may need to gain its lock, and to gain it again after a slip."""
    hunts = [step.confirm for step in code.link.receive if hasattr(step, "confirm")]
    phases = sum(
        sum(map(int.bit_count, step.code.kept))
        for step in code.link.receive[:1]
        if hasattr(step, "code")
    )
    aligning = 8 * bool(code.prefix)
    return hunts[0] - 1 + aligning, 3 + max(1, phases - 1) * (hunts[0] + 2) + hunts[
        0
    ] + 1 + aligning


def receiver(design: Design, core: Receiver, rng: np.random.Generator) -> StreamBench:
    code, bench, size = core.code, StreamBench(design), core.block.symbols
    width = core.soft_bits or code.channel_bits

    def transmission(count: int, noise: float) -> tuple[Bits, Bits]:
        frames = code.random_frames(rng, count + code.flush + code.finds_frames)
        return frames, on_the_channel(core, code.send(frames.ravel()), rng, noise)

    def beats(values: Bits) -> list[Beat]:
        return pack(values % 2**width, width)

    if code.finds_frames:
        first, again = _lead(code)
        frames, values = transmission(first + 2, 1)
        upside_down = any(getattr(step, "upright", False) for step in code.link.receive)
        check = "noise and stalls" + (", inverted" if upside_down else "")
        judge = _recovers(frames, range(first + upside_down, first + 2))
        bench.transmit(check, [beats(-values if upside_down else values)], judge, **_STALLS)
        frames, values = transmission(first + again + 3, 0)
        garbage = rng.choice(values, 2 * (size // 6) * (not code.prefix))
        slipped = np.delete(
            np.concatenate([garbage, values]), len(garbage) + (first + 1) * size + size // 2
        )
        judge = _recovers(frames, range(first + again + 1, first + again + 3))
        bench.transmit("garbage, then a dropped bit", [beats(slipped)], judge)
        return bench

    for check, noise, how in (
        ("noise", 1, {}),
        ("heavy noise and stalls", 2 if code.takes_soft else 60, _STALLS),
    ):
        values = transmission(6, noise)[1]
        inputs = [beats(row) for row in values.reshape(-1, size)]
        whole, spoilt = code.receive(values), range(0)
        if how and size > 1:
            cut = code.flush + 2
            inputs[cut] = inputs[cut][: size // 2]
            values[cut * size + size // 2 : (cut + 1) * size] = 0
            spoilt = range(2 + code.spare_frames, cut + 1)
        result, expected = code.receive(values), []
        for index, (row, flags, errors) in enumerate(zip(*result, strict=True)):
            expected.append(pack(row, code.bits))
            # The first may be out, unharmed, before the frame that is cut short ends.
            escapes = code.flush and index in spoilt[:1] and (row == whole.values[index]).all()
            if index < 6 and not escapes:
                expected[-1][-1]["user"] = int(2 * errors.sum() + (flags.any() or index in spoilt))
        bench.transmit(check + (", early tlast" if how else ""), inputs, _same(expected), **how)
    return bench
