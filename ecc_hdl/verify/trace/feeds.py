"""How a word goes into each kind of core, and how what comes out is read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError, option
from ecc_hdl.gateware.block.decoder import WordDecoder
from ecc_hdl.gateware.block.encoder import WordEncoder
from ecc_hdl.gateware.block.hadamard import HadamardDecoder
from ecc_hdl.gateware.lfsr.crc.engine import CrcEngine, NextState
from ecc_hdl.gateware.lfsr.polynomial import Divider, Multiplier
from ecc_hdl.gateware.lfsr.prbs import Checker, Scrambler
from ecc_hdl.models.beats import pack
from ecc_hdl.verify.player.wiring import Sample
from ecc_hdl.verify.trace.probes import as_number, as_symbols, highest_first, lowest_first
from ecc_hdl.verify.trace.run import Script

Result = dict[str, str | int]


@dataclass
class Feed:
    script: Script
    inputs: list[str]
    """Each row of the script, as the table shows it."""
    output: Callable[[Sample], str | None]
    """What the ports send in one clock, if anything."""
    result: Callable[[Sequence[Sample]], Result]
    """From the samples of all the clocks."""


def _written(value: int | str, width: int, write: Callable[[int, int], str]) -> str:
    return write(value, width) if isinstance(value, int) else "x"


def _cut(core: Any, bits: Sequence[int], advice: str = "") -> list[Sequence[int]]:
    """Into the words of each clock."""
    if len(bits) % core.width and not getattr(getattr(core, "path", None), "keep", False):
        raise UsageError(
            f"{len(bits)} bits do not fill whole words of {core.width}; {advice}choose a "
            f"{option('width')} that divides {len(bits)}"
        )
    return [bits[first : first + core.width] for first in range(0, len(bits), core.width)]


def _shown(words: list[Sequence[int]]) -> list[str]:
    return ["".join(map(str, word)) for word in words]


def _shifting(core: Any, bits: Sequence[int]) -> tuple[Script, list[str]]:
    words = _cut(core, bits)
    rows = [{"valid": 1} | pack(word, 1, core.width)[0] for word in words]
    return Script(rows, patience=core.datasheet.latency - 1), _shown(words)


def _shift_register(core: Any, bits: Sequence[int], port: str, kept: slice = slice(None)) -> Feed:
    """`kept` are those of the bits sent that make the result."""

    def output(sample: Sample) -> str | None:
        return _written(sample[port], core.width, lowest_first) if sample["out_valid"] else None

    def result(samples: Sequence[Sample]) -> Result:
        found: Result = {port: "".join(filter(None, map(output, samples)))[kept] or "0"}
        if "remainder" in samples[-1]:
            found["remainder"] = _written(samples[-1]["remainder"], core.code.degree, highest_first)
        return found

    return Feed(*_shifting(core, bits), output, result)


def multiplier(core: Multiplier, word: Bits) -> Feed:
    """Zeros empty the cells, and fill the last word."""
    bits = word[::-1].tolist() + [0] * core.code.degree
    filled = bits + [0] * (-len(bits) % core.width)
    return _shift_register(core, filled, "product", slice(len(bits)))


def divider(core: Divider, word: Bits) -> Feed:
    """Zeros in front fill the first word."""
    spare = -len(word) % core.width
    filled = [0] * spare + word[::-1].tolist()
    return _shift_register(core, filled, "quotient", slice(spare + core.code.degree, None))


def scrambler(core: Scrambler, word: Bits) -> Feed:
    return _shift_register(core, word.tolist(), core.result)


def checker(core: Checker, word: Bits) -> Feed:
    return Feed(
        *_shifting(core, word.tolist()),
        lambda sample: str(sample["errors"]) if sample["locked"] else None,
        lambda samples: {port: samples[-1][port] for port in ("locked", "errors")},
    )


def _crc_words(core: Any, word: Bits, advice: str = "") -> list[Sequence[int]]:
    return _cut(core, core.code.bits_sent(word), advice)


def _crc_inputs(core: Any, word: Bits, words: list[Sequence[int]]) -> list[str]:
    if core.width % 8 or core.code.unit == "bit":
        return _shown(words)
    return word.tobytes().hex(" ", -core.width // 8).split()


def crc_engine(core: CrcEngine, word: Bits) -> Feed:
    code = core.code
    words = _crc_words(
        core, word, "" if core.width % code.symbol_bits else f"add {option('keep')}, or "
    )
    rows = [
        {"valid": 1, "keep": gf2.ones(len(bits) // code.symbol_bits)}
        | {"data": code.words_of(list(bits), core.width)[0]}
        for bits in words
    ]

    def crc(sample: Sample) -> str:
        return _written(sample["crc"], code.width, lambda value, _: code.show(value))

    return Feed(
        Script(rows, patience=core.datasheet.latency - 1),
        _crc_inputs(core, word, words),
        crc,
        lambda samples: {"crc": crc(samples[-1]), "match": samples[-1]["match"]},
    )


def next_state(core: NextState, word: Bits) -> Feed:
    """It has no register, so its output is fed back as one would."""
    code, words = core.code, _crc_words(core, word)
    rows = [pack(bits[:: 1 if code.refin else -1], 1, core.width)[0] for bits in words]
    rows[0]["crcIn"] = gf2.reverse(code.init, code.width) if code.refin else code.init

    def following(sample: Sample) -> str:
        return _written(sample["crcOut"], code.width, as_number)

    return Feed(
        Script(rows, loop=("crcIn", "crcOut")),
        _crc_inputs(core, word, words),
        following,
        lambda samples: {"crcOut": following(samples[len(rows) - 1])},
    )


def _symbol_bits(core: Any) -> int:
    """A word core may work on the bits of a code of `symbols`, the first of them highest."""
    return getattr(core.code, "symbols", core.code).symbol_bits


def _packed(core: Any, word: Bits) -> int:
    bits = _symbol_bits(core)
    return gf2.to_ints(gf2.split_symbols(word, bits)[::-1] if bits > 1 else word)[0]


def _at_once(core: Any, row: dict[str, int], word: Bits, ports: Sequence[str]) -> Feed:
    """The first port is its output."""
    bits = _symbol_bits(core)
    write = partial(as_symbols, bits) if bits > 1 else highest_first

    def read(sample: Sample, port: str) -> str:
        value = sample[port]
        return _written(
            value, len(getattr(core, port)), write if port == ports[0] else highest_first
        )

    def result(samples: Sequence[Sample]) -> Result:
        sample = samples[core.stages]
        flags = {port: sample[port] for port in ("corrected", "uncorrectable") if port in sample}
        return {port: read(sample, port) for port in ports} | flags

    return Feed(
        Script([row | {"valid": 1}], {"ce": 1}, patience=max(0, core.stages - 1)),
        [write(_packed(core, word), len(word) * bits)],
        lambda sample: read(sample, ports[0]) if sample.get("out_valid", 1) else None,
        result,
    )


def word_encoder(core: WordEncoder, word: Bits) -> Feed:
    return _at_once(core, {"data": _packed(core, word)}, word, ["codeword"])


def word_decoder(core: WordDecoder, word: Bits) -> Feed:
    return _at_once(core, {"codeword": _packed(core, word)}, word, ["data", "syndrome"])


def soft_decoder(core: HadamardDecoder, word: Bits) -> Feed:
    """Each bit goes in as a soft value of full strength."""
    values = (1 - 2 * word.astype(np.intp)) * max(1, gf2.ones(core.soft_bits) >> 1)
    llrs = pack(values, core.soft_bits, len(word))[0]["data"]
    return _at_once(core, {"llrs": llrs}, word, ["data"])
