"""Benches of the pattern generator and checker, and of the scramblers."""

from __future__ import annotations

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, ones, to_ints
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.lfsr.prbs import Checker, Descrambler, Generator, Scrambler
from ecc_hdl.models.lfsr.prbs import Prbs
from ecc_hdl.verify.bench import CycleBench
from ecc_hdl.verify.benches.lfsr.shift import shift_bench
from ecc_hdl.verify.benches.patterns import random_int


def generator(design: Design, core: Generator, rng: np.random.Generator) -> CycleBench:
    def answer(code: Prbs, bits: Bits) -> dict[str, int]:
        return {"data": to_ints(code.sequence(len(bits))[-core.width :])[0]}

    return shift_bench(design, core, rng, answer)


def scrambler(design: Design, core: Scrambler, rng: np.random.Generator) -> CycleBench:
    def answer(code: Prbs, bits: Bits) -> dict[str, int]:
        return {core.result: to_ints(code.encode(bits)[-core.width :])[0]}

    return shift_bench(design, core, rng, answer)


def descrambler(design: Design, core: Descrambler, rng: np.random.Generator) -> CycleBench:
    def answer(code: Prbs, bits: Bits) -> dict[str, int]:
        return {core.result: to_ints(code.decode(bits).data[-core.width :])[0]}

    return shift_bench(design, core, rng, answer)


def checker(design: Design, core: Checker, rng: np.random.Generator) -> CycleBench:
    """Checks what a user sees, and holds no copy of the core's state machine."""
    bench, code, width = CycleBench(design), core.code, core.width
    window = core.window_words
    # The longest that it may take to lose an old lock and gain a new one.
    settle = 4 * window + 3 * core.load_words + 12

    def pattern(words: int) -> list[int]:
        anew = code.starting_at(random_int(rng, code.degree) or 1)
        return to_ints(anew.sequence(words * width).reshape(words, width))

    def send(words: list[int], check: str = "", **throughout: int) -> None:
        for word in words:
            while rng.random() < 0.2:
                bench.drive(valid=0, clear=0, data=random_int(rng, width))
            bench.drive(valid=1, clear=0, data=word)
            if check:
                bench.expect(check, throughout)
        for _ in range(core.datasheet.latency):
            bench.drive(valid=0, clear=0)

    for trial in range(4):
        line = pattern(settle + 6 * window + 1)
        send(line[:settle])
        bench.drive(valid=0, clear=1)
        bench.expect("lock at any phase", {"locked": 1, "errors": 0}, after=1)
        wrong = [0] * (6 * window + 1)
        for first in range(0, len(wrong), window):
            for _ in range(trial * 3):
                word = min(first + int(rng.integers(window)), len(wrong) - 1)
                wrong[word] |= 1 << int(rng.integers(width))
        noisy = [word ^ error for word, error in zip(line[settle:], wrong, strict=True)]
        send(noisy, "lock holds through errors", locked=1)
        count = min(sum(map(int.bit_count, wrong)), ones(len(core.errors)))
        bench.expect("each wrong bit counts once", {"errors": count})
        dead = [ones(width) * code.inverted] * 2 * settle
        noise = [random_int(rng, width) for _ in dead]
        send((dead if trial % 2 else noise)[:settle])
        send((dead if trial % 2 else noise)[settle:], "no lock on noise or a dead line", locked=0)
    return bench
