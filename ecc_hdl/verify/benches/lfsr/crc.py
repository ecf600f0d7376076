"""Benches of the CRC cores."""

from __future__ import annotations

import numpy as np

from ecc_hdl.algebra import gf2
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.lfsr.crc.engine import CrcEngine, NextState
from ecc_hdl.gateware.lfsr.crc.packets import PacketCore
from ecc_hdl.models.lfsr.crc import CHECK_MESSAGE, Crc
from ecc_hdl.verify.bench import Beat, CycleBench, Frame, StreamBench
from ecc_hdl.verify.benches.lfsr.shift import OPENINGS, packet_clocks
from ecc_hdl.verify.benches.patterns import random_int
from ecc_hdl.verify.benches.stream import pack, stress


def _words(code: Crc, bits: list[int], width: int) -> list[int]:
    order = code.bit_order(width)
    return [
        sum(bit << position for bit, position in zip(bits[first:], order, strict=False))
        for first in range(0, len(bits), width)
    ]


def engine(design: Design, core: CrcEngine, rng: np.random.Generator) -> CycleBench:
    code, width, path, bench = core.code, core.width, core.path, CycleBench(design)

    def send(
        check: str, bits: list[int], opening: str, gaps: bool, empty_end: bool = False
    ) -> None:
        state, taken = code.init, 0
        garbage = rng.integers(0, 2, -len(bits) % width + width * empty_end).tolist()
        words = _words(code, bits + garbage, width)
        for _ in range(path.stages * (opening == "reset")):
            bench.drive(start=0, valid=0)
        for inputs in packet_clocks(rng, words, width, opening=opening, gaps=gaps):
            fresh = bits[taken * width :][: width * inputs["valid"]]
            state, taken = code.feed(state, fresh), taken + inputs["valid"]
            outputs = {"crc": code.finish(state), "match": int(state == code.residue())}
            if path.keep:
                keep = gf2.ones(len(fresh) // 8) if inputs["valid"] else random_int(rng, path.lanes)
                inputs["keep"] = keep
            if path.stages:
                inputs["last"] = int(taken == len(words) or not inputs["valid"])
                outputs["done"] = inputs["last"] & inputs["valid"]
            bench.drive(**inputs)
            if taken or opening != "start with a word":
                cause = f"{min(len(bits), taken * width)} bits of {[*map(hex, words[:taken])]}"
                bench.expect(check, outputs, after=path.latency, cause=cause)

    if path.keep or 8 * len(CHECK_MESSAGE) % width == 0:
        bits = [byte >> i & 1 for byte in CHECK_MESSAGE for i in code.bit_order(8)]
        send("the check value", bits, "start with a word", gaps=False)
    shortest = -(-code.width // width)
    for trial in range(max(48 if width <= 128 else 12, path.lanes)):
        length = width * int(rng.integers(shortest, shortest + (6 if width <= 128 else 2)))
        bits = rng.integers(0, 2, length + 8 * (trial % path.lanes)).tolist()
        opening = OPENINGS[int(rng.integers(3))]
        check = f"words after {opening}"
        if trial % 4 == 0:
            check, body = "packets that end in their CRC", bits[: -code.width]
            bits = body + code.trailer_bits(code.feed(code.init, body))
        send(check, bits, opening, gaps=trial % 5 < 2)
    for length in [0, 1, 0] if path.keep else []:
        bits = rng.integers(0, 2, length * width).tolist()
        send("a last word with no byte kept", bits, "start with a word", False, empty_end=True)
    return bench


def next_state(design: Design, core: NextState, rng: np.random.Generator) -> CycleBench:
    code, bench = core.code, CycleBench(design)

    def turned(state: int) -> int:
        return gf2.reverse(state, code.width) if code.refin else state

    for _ in range(300 if core.width <= 128 else 40):
        state, data = random_int(rng, code.width), random_int(rng, core.width)
        bits = [data >> i & 1 for i in range(core.width)][:: 1 if code.refin else -1]
        bench.drive(crcIn=state, data=data)
        bench.expect("random states and words", {"crcOut": turned(code.feed(turned(state), bits))})
    return bench


def _beats(core: PacketCore, packet: bytes, rng: np.random.Generator | None = None) -> list[Beat]:
    """With `rng`, the bytes that are not kept are garbage."""
    beats = pack(packet, 8, core.lanes, keep=core.lanes > 1)
    if rng and (used := len(packet) % core.lanes):
        beats[-1]["data"] |= random_int(rng, 8 * (core.lanes - used)) << 8 * used
    return beats


def _messages(core: PacketCore, rng: np.random.Generator) -> list[bytes]:
    """A long one, which shows the latency; then one that ends in each lane of the first beats."""
    span = core.lanes + core.code.trailer_bytes
    lengths = [3 * span, *range(1, span + min(span, 16)), *rng.integers(1, 3 * span, 8)]
    return [rng.bytes(int(length)) for length in lengths]


def append(design: Design, core: PacketCore, rng: np.random.Generator) -> StreamBench:
    code, bench = core.code, StreamBench(design)

    def frame(message: bytes) -> Frame:
        return Frame(_beats(core, message, rng), _beats(core, code.encode(message).tobytes()))

    frames = [frame(message) for message in [*_messages(core, rng), CHECK_MESSAGE]]
    period = sum(len(each.answer or ()) for each in frames) / len(frames)
    bench.add("every length, back to back", frames, period=period)
    if core.lanes > 1:
        whole = (frame(rng.bytes(core.lanes * count)) for count in (0, 1, 2))
        empty = [Frame([*each.beats, {"data": 1, "keep": 0}], each.answer) for each in whole]
        bench.add("a last beat with no byte kept", empty)
    stress(bench, rng, frames, None)
    return bench


def check(design: Design, core: PacketCore, rng: np.random.Generator) -> StreamBench:
    code, bench, size = core.code, StreamBench(design), core.code.trailer_bytes

    def frame(packet: bytes) -> Frame:
        short = len(packet) <= size
        nothing = {"data": 0} | ({"keep": 0} if core.lanes > 1 else {})
        answer = [nothing] if short else _beats(core, packet[:-size])
        answer[-1]["user"] = int(short or code.decode(packet).uncorrectable)
        return Frame(_beats(core, packet, rng), answer)

    packets = [code.encode(message) for message in _messages(core, rng)]
    good = [frame(packet.tobytes()) for packet in packets]
    for packet in packets:
        packet[-1 - rng.integers(min(len(packet), 2 * size + 1))] ^= 1 << int(rng.integers(8))
    bad = [frame(packet.tobytes()) for packet in packets]
    for label, frames in ("every length", good), ("one bit wrong", bad):
        period = sum(len(each.beats) for each in frames) / len(frames)
        bench.add(f"{label}, back to back", frames, period=period)
    short = [frame(rng.bytes(length + 1)) for length in range(size)] + [
        frame(code.encode(b"").tobytes())
    ]
    bench.add("packets that are too short", [each for s in short for each in (*good[1:3], s, s)])
    stress(bench, rng, good + bad + short, None)
    return bench
