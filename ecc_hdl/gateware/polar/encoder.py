"""The polar encoders, which send a beat in every clock."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from amaranth import Cat, Const, Module, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.block.stream import by_words
from ecc_hdl.gateware.core import Datasheet, wire
from ecc_hdl.gateware.laned import LanedEncoder
from ecc_hdl.gateware.memory.cycle import cycle
from ecc_hdl.gateware.polar import checks, transform
from ecc_hdl.gateware.soft import in_order
from ecc_hdl.gateware.stream.cores import StreamEncoder, describe_port
from ecc_hdl.gateware.stream.framer import Spoiler, framed
from ecc_hdl.gateware.stream.lanes import Layout
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.gateware.stream.reorder import reordered
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.beats import pack
from ecc_hdl.models.polar.code import Polar

_SMALL, _LARGEST_WORD, _FEW_LANES, _MOST_LANES = 64, 2048, 8, 64


def widest(code: Polar) -> int:
    return 1024 if code.structure.size <= _LARGEST_WORD else _MOST_LANES


def polar_encoder(code: Polar, *, width: int = 1) -> StreamEncoder:
    """A stream's logic grows with the square of its lanes, and a word's with N."""
    size, lanes = code.structure.size, _lanes(code, width)
    as_a_word = size <= _SMALL or (lanes > _FEW_LANES and size <= _LARGEST_WORD)
    return WordEncoder(code, width) if as_a_word else FlowingEncoder(code, width)


def _clocks(code: Polar, lanes: int) -> int:
    """For a frame on so many lanes. A gearbox needs one to spare after a partial beat."""
    structure = code.structure
    checked = -(-code.k // lanes) + -(-structure.checks.width // lanes)
    return max(checked, structure.size // lanes, -(-code.n // lanes) + bool(code.n % lanes))


def _lanes(code: Polar, width: int) -> int:
    powers = [2**power for power in range(8) if 2**power <= code.structure.size // 2]
    return next((n for n in powers if _clocks(code, n) <= -(-code.n // width)), powers[-1])


class FlowingEncoder(LanedEncoder):
    """| Part | Does |
    |---|---|
    | checks | Appends the CRC and the parity checks. |
    | place | Stores those and the message, and sends u. |
    | transform | Makes x. A systematic code then zeroes its frozen places, and does it again. |
    | match | For 5G, stores x, and sends the bits that rate matching picks. |
    """

    code: Polar

    def __init__(self, code: Polar, width: int) -> None:
        super().__init__(code, width)
        lanes, structure = _lanes(code, width), code.structure
        summary = f"An encoder that transforms a stream of {lanes} lanes."
        self._describe(summary, lanes, _clocks(code, lanes), stores=True)
        beats, sheet = structure.size // lanes, self.datasheet
        late = beats + transform.delay(beats) * (1 + structure.systematic)
        self.datasheet = replace(sheet, latency_spread=sheet.latency_spread + late)

    def _encode(self, m: Module, messages: Flow) -> tuple[Flow, Layout]:
        code, structure, lanes = self.code, self.code.structure, self._inner
        size, count, flow = structure.size, structure.checks.width, messages
        if count:
            m.submodules.checks = part = Module()
            flow = checks.appended(part, flow, *structure.parity, count)
        start, table = -(-code.k // lanes) * lanes, np.full(size, -1)
        table[list(structure.places)] = [*range(code.k), *range(start, start + count)]
        m.submodules.place = part = Module()
        flow = reordered(part, flow, lanes, start + count, table.tolist())
        flow = transform.of_a_stream(m, "transform", flow, size // lanes)
        if structure.systematic:
            flow = registered(m, "halfway", flow)
            masks = [beat["data"] for beat in pack(structure.used, 1, lanes)]
            known, used = cycle(m, "used", masks, flow.moves, "The lanes that are not frozen.")
            flow = replace(
                flow.gated(m, known), data=wire(m, "kept", flow.data & used, width=lanes)
            )
            flow = transform.of_a_stream(m, "again", flow, size // lanes)
        flow = registered(m, "word", flow)
        if list(structure.sent) != list(range(size)):
            m.submodules.match = part = Module()
            flow = reordered(part, flow, lanes, size, structure.sent)
        return flow, Layout(lanes, (code.n,))


class WordEncoder(StreamEncoder):
    """Gathers each message, and encodes it at once.

    | Stage | Does |
    |---|---|
    | u | Finds the check bits, and puts every bit in its place. |
    | x | Transforms. A systematic code does so twice. |
    """

    code: Polar

    def __init__(self, code: Polar, width: int) -> None:
        super().__init__(code, width)
        self.datasheet = Datasheet(
            summary="An encoder that transforms a whole word at a time.",
            bit_order=in_order(code, width),
            latency=self.message.beats + 1,
            latency_spread=2,
            bits_per_clock=code.k / self.block.beats,
            throughput_note=f"a codeword every {self.block.beats} clocks, with no gap.",
            ports=describe_port("s_axis", self.message, "the message")
            | describe_port("m_axis", self.block, "the codeword"),
        )

    def build(self) -> Module:
        m = Module()
        framer = framed(m, self)
        block = by_words(
            m, Flow.of(framer.o), framer.gives, self.code.n, lambda w: self._encode(m, w)
        )
        block.through(m, "spoiler", Spoiler(self.gives)).into(m, self.o)
        return m

    def _encode(self, m: Module, word: Flow) -> Flow:
        """A word's first bit is its highest."""
        structure, bits = self.code.structure, wire(m, "message", word.data[::-1])
        if count := structure.checks.width:
            rows, usual = structure.parity
            sums = Levels(m).xor("checks", bits, gf2.transpose(rows, count))
            word = registered(m, "checked", replace(word, data=Cat(bits, sums ^ usual)))
        else:
            word = replace(word, data=bits)
        placed: list[Value] = [Const(0, 1)] * structure.size
        for place, bit in zip(structure.places, word.data, strict=True):
            placed[place] = bit
        x = transform.of_a_word(m, "x", wire(m, "u", Cat(placed)))
        if structure.systematic:
            [used] = gf2.to_ints(structure.used[None].astype(np.uint8))
            word = registered(m, "halfway", replace(word, data=x & used))
            x = transform.of_a_word(m, "again", word.data)
        return replace(word, data=wire(m, "codeword", Cat(x[i] for i in reversed(structure.sent))))
