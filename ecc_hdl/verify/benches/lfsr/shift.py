"""Benches of the cores with `start`, `valid` and `data`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, to_bits, to_ints
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.lfsr.polynomial import Divider, Multiplier
from ecc_hdl.gateware.lfsr.shift import ShiftCore
from ecc_hdl.models.lfsr.polynomial import PolynomialCode
from ecc_hdl.verify.bench import CycleBench
from ecc_hdl.verify.benches.patterns import random_int


def packet_clocks(
    rng: np.random.Generator, words: list[int], width: int, *, opening: str, gaps: bool
) -> Iterator[dict[str, int]]:
    """The inputs that send one packet. It opens with `rst`, or `start` alone or with a word."""

    def idle(**control: int) -> dict[str, int]:
        return {"start": 0, "valid": 0, "data": random_int(rng, width)} | control

    if opening != "start with a word":
        yield idle(rst=1) if opening == "reset" else idle(start=1)
    for index, word in enumerate(words):
        while gaps and rng.random() < 0.3:
            yield idle()
        yield {
            "start": int(index == 0 and opening == "start with a word"),
            "valid": 1,
            "data": word,
        }


OPENINGS = ("start with a word", "start alone", "reset")


def start_value(rng: np.random.Generator, inputs: dict[str, int], init: int, bits: int) -> None:
    """Adds it to a clock's inputs. It must not matter without `start`."""
    inputs["init"] = init if inputs["start"] else random_int(rng, bits)


def shift_bench(
    design: Design,
    core: ShiftCore,
    rng: np.random.Generator,
    answer: Callable[[Any, Bits], dict[str, Any]],
) -> CycleBench:
    """From a model and the bits so far, earliest first, `answer` gives the last word's outputs."""
    bench, width, seed_bits = CycleBench(design), core.width, core.seed.port_bits
    driven = {port.name for port in design.ports if port.direction == "input"} | {"rst"}
    longest = 3 * core.circuit.size // width + 4
    for trial in range(max(6, min(60, 1500 // longest, 20_000 // width // longest))):
        words = [random_int(rng, width) for _ in range(rng.integers(1, longest + 1))]
        opening, count = OPENINGS[trial % 3], 0
        code: Any = core.code
        if seed_bits and opening != "reset":
            code = code.starting_at(random_int(rng, seed_bits))
        for inputs in packet_clocks(rng, words, width, opening=opening, gaps=trial % 2 == 1):
            if seed_bits:
                start_value(rng, inputs, code.written_seed, seed_bits)
            bench.drive(**{name: value for name, value in inputs.items() if name in driven})
            count += inputs["valid"]
            if inputs["valid"]:
                outputs = answer(code, to_bits(words[:count], width).ravel()) | {"out_valid": 1}
                cause = "data " + " ".join(f"{word:x}" for word in words[:count])
                cause += f" from {code.written_seed:#x}" if seed_bits else ""
                bench.expect(f"words after {opening}", outputs, after=1, cause=cause)
            else:
                bench.expect("idle clocks", {"out_valid": 0}, after=1)
    return bench


def multiplier(design: Design, core: Multiplier, rng: np.random.Generator) -> CycleBench:
    def answer(code: PolynomialCode, bits: Bits) -> dict[str, int]:
        product = code.encode(bits[::-1])[::-1]
        return {"product": to_ints(product[: len(bits)][-core.width :])[0]}

    return shift_bench(design, core, rng, answer)


def divider(design: Design, core: Divider, rng: np.random.Generator) -> CycleBench:
    def answer(code: PolynomialCode, bits: Bits) -> dict[str, int]:
        result = code.decode(bits[::-1])
        quotient = np.pad(result.data, (0, core.width))[: core.width][::-1]
        return {"quotient": to_ints(quotient)[0], "remainder": to_ints(result.syndrome)[0]}

    return shift_bench(design, core, rng, answer)
