"""The way into a protected memory and the way out, and how `--pipeline` is shared between them."""

from __future__ import annotations

from collections.abc import Callable

from amaranth import Module, Value

from ecc_hdl.gateware.block.base import WordCore
from ecc_hdl.gateware.block.decoder import WordDecoder
from ecc_hdl.gateware.block.encoder import WordEncoder
from ecc_hdl.gateware.core import wire
from ecc_hdl.gateware.pipeline import Stage
from ecc_hdl.gateware.xor.levels import stage_count
from ecc_hdl.models.block.linear import LinearCode

DecoderMaker = Callable[[LinearCode, int | str], WordDecoder]
"""Takes a code and its `pipeline`."""


class Codec:
    """An encoder and a decoder, with `pipeline` register stages in all.

    The first stage catches the word from block RAM, which is slow to answer. Each other one goes
    to the side that has more levels of logic in a clock.
    """

    def __init__(self, code: LinearCode, decoder: DecoderMaker, pipeline: int | str) -> None:
        self.code = code
        deepest = decoder(code, "max"), WordEncoder(code, pipeline="max")
        levels = [core.stages for core in deepest]
        self.stages = stage_count(pipeline, sum(levels) - 1)
        cuts = [0, 0]
        for _ in range(self.stages - 1):
            cuts[levels[1] / (cuts[1] + 1) > levels[0] / (cuts[0] + 1)] += 1
        self.decoder, self.encoder = decoder(code, cuts[0]), WordEncoder(code, pipeline=cuts[1])
        self.writing = _numbered("encode", self.encoder.stages + 1)
        """The names of the stages from the data to its codeword."""
        self.reading = ["catch"][: self.stages] + _numbered("decode", self.decoder.stages + 1)
        """And of those from the memory's output to the decoder's."""

    def encode(self, m: Module, stage: Stage, data: Value, flips: Value) -> Value:
        """The data is at `stage`. The flips and the result are at the last of `writing`."""
        m.submodules.encoder = self.encoder
        _drive(m, self.encoder, stage, self.encoder.data, data)
        return wire(m, "encoded", self.encoder.codeword ^ flips, "The codeword to store.")

    def decode(self, m: Module, stage: Stage, word: Value) -> WordDecoder:
        """The word is at `stage`. The decoder's outputs are at the last of `reading`."""
        m.submodules.decoder = self.decoder
        _drive(m, self.decoder, stage, self.decoder.codeword, word)
        return self.decoder


def _numbered(name: str, count: int) -> list[str]:
    return [name, *(f"{name}{number}" for number in range(2, count + 1))]


def _drive(m: Module, core: WordCore, stage: Stage, port: Value, value: Value) -> None:
    m.d.comb += port.eq(value)
    if core.stages:
        m.d.comb += core.ce.eq(stage.pipe.enable)
