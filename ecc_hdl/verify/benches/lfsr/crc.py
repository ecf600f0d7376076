"""Benches of the CRC engine and its next-state function."""

from __future__ import annotations

import numpy as np

from ecc_hdl.algebra import gf2
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.lfsr.crc.engine import CrcEngine, NextState
from ecc_hdl.models.lfsr.crc import CHECK_MESSAGE, Crc
from ecc_hdl.verify.bench import CycleBench
from ecc_hdl.verify.benches.lfsr.shift import OPENINGS, packet_clocks, start_value
from ecc_hdl.verify.benches.patterns import random_int


def with_hidden_error(code: Crc, bits: list[int]) -> list[int]:
    """The generator added to a packet's last bits, which leaves the register as it was."""
    return [bit ^ code.generator >> i & 1 for i, bit in enumerate(bits[::-1])][::-1]


def engine(design: Design, core: CrcEngine, rng: np.random.Generator) -> CycleBench:
    code, width, path, bench = core.code, core.width, core.path, CycleBench(design)

    def send(
        check: str,
        bits: list[int],
        opening: str,
        gaps: bool,
        empty_end: bool = False,
        init: int = code.init,
    ) -> None:
        state, taken = init, 0
        garbage = rng.integers(0, 2, -len(bits) % width + width * empty_end).tolist()
        words = code.words_of(bits + garbage, width)
        for _ in range(path.stages * (opening == "reset")):
            bench.drive(start=0, valid=0)
        for inputs in packet_clocks(rng, words, width, opening=opening, gaps=gaps):
            fresh = bits[taken * width :][: width * inputs["valid"]]
            state, taken = code.feed(state, fresh), taken + inputs["valid"]
            so_far = [0] * len(code.end) + bits[: taken * width]
            ended = so_far[len(so_far) - len(code.end) :] == code.end
            outputs = {"crc": code.finish(state), "match": int(state == code.residue() and ended)}
            if core.init_port:
                start_value(rng, inputs, init, code.width)
            if path.keep:
                keep = (
                    gf2.ones(len(fresh) // path.lane_bits)
                    if inputs["valid"]
                    else random_int(rng, path.lanes)
                )
                inputs["keep"] = keep
            if path.stages:
                inputs["last"] = int(taken == len(words) or not inputs["valid"])
                outputs["done"] = inputs["last"] & inputs["valid"]
            bench.drive(**inputs)
            if taken or opening != "start with a word":
                cause = f"{min(len(bits), taken * width)} bits of {[*map(hex, words[:taken])]}"
                cause += f" from {code.show(init)}" if core.init_port else ""
                bench.expect(check, outputs, after=path.latency, cause=cause)

    if path.keep or 8 * len(CHECK_MESSAGE) % width == 0:
        send("the check value", code.bits_of(CHECK_MESSAGE), "start with a word", gaps=False)
    shortest = -(-code.added_bits // width)
    for trial in range(max(48 if width <= 128 else 12, path.lanes)):
        length = width * int(rng.integers(shortest, shortest + (6 if width <= 128 else 2)))
        bits = rng.integers(0, 2, length + path.lane_bits * (trial % path.lanes)).tolist()
        opening = OPENINGS[int(rng.integers(3))]
        check = f"words after {opening}"
        init = random_int(rng, code.width) if core.init_port and opening != "reset" else code.init
        body = bits[: -code.added_bits]
        sound = body + code.trailer_bits(code.feed(init, body))
        if trial % 4 == 0:
            check, bits = "packets that end in their CRC", sound
        elif trial % 4 == 1 and code.end:
            check, bits = "a wrong end bit that the residue hides", with_hidden_error(code, sound)
        send(check, bits, opening, gaps=trial % 5 < 2, init=init)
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
