"""Benches of the CRC cores."""

from __future__ import annotations

import numpy as np

from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.crc.engine import CrcEngine
from ecc_hdl.models.crc import CHECK_MESSAGE, Crc
from ecc_hdl.verify.bench import CycleBench
from ecc_hdl.verify.benches.shift import OPENINGS, packet_clocks


def _words(code: Crc, bits: list[int], width: int) -> list[int]:
    order = code.bit_order(width)
    return [
        sum(bit << position for bit, position in zip(bits[first:], order, strict=False))
        for first in range(0, len(bits), width)
    ]


def engine(design: Design, core: CrcEngine, rng: np.random.Generator) -> CycleBench:
    code, width, bench = core.code, core.width, CycleBench(design)

    def send(check: str, bits: list[int], opening: str, gaps: bool) -> None:
        state, taken = code.init, 0
        words = _words(code, bits, width)
        for inputs in packet_clocks(rng, words, width, opening=opening, gaps=gaps):
            bench.drive(**inputs)
            if inputs["valid"]:
                state, taken = code.feed(state, bits[taken : taken + width]), taken + width
            elif not taken and opening == "start with a word":
                continue
            outputs = {"crc": code.finish(state), "match": int(state == code.residue())}
            cause = "data " + " ".join(f"{word:x}" for word in words[: taken // width])
            bench.expect(check, outputs, after=1, cause=cause)

    if 8 * len(CHECK_MESSAGE) % width == 0:
        bits = [byte >> i & 1 for byte in CHECK_MESSAGE for i in code.bit_order(8)]
        send("the check value", bits, "start with a word", gaps=False)
    shortest = -(-code.width // width)
    for trial in range(48):
        bits = rng.integers(0, 2, width * int(rng.integers(shortest, shortest + 6))).tolist()
        opening = OPENINGS[trial % 3]
        check = f"words after {opening}"
        if trial % 4 == 0:
            check, body = "packets that end in their CRC", bits[: -code.width]
            bits = body + code.trailer_bits(code.feed(code.init, body))
        send(check, bits, opening, gaps=trial % 5 < 2)
    return bench
