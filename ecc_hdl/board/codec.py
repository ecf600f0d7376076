"""Any encoder and decoder pair behind the same two pairs of bit streams."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal

from ecc_hdl import catalog
from ecc_hdl.algebra.gf2 import Bits, ones
from ecc_hdl.board.bits import Filter, Gather, Scatter, join
from ecc_hdl.errors import UsageError, unknown
from ecc_hdl.gateware.soft import FrameDecoder
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.models.chain.code import Chain
from ecc_hdl.models.code import BlockCode, Code, Decoded
from ecc_hdl.models.lfsr.crc import Crc
from ecc_hdl.models.stream import Format

STATUS_BITS = 16
"""Bit 0 is "uncorrectable", and the rest count corrections; a word decoder counts 1 for any."""

_PAIRS = [("encoder", "decoder"), ("stream-encoder", "stream-decoder"), ("append", "check")]
_PACKET_BYTES = 19


class Codec:
    """Bits travel in port order: bit 0 of a word first, and a stream's symbols as they are sent."""

    def __init__(self, code: Code, kind: str | None, options: Mapping[str, Any]) -> None:
        self.code, self.options = code, dict(options)
        if isinstance(code, Chain) and (code.flush or code.finds_frames):
            raise UsageError(
                f"{code.spec} has no self-test, because a frame comes out only as later ones go "
                "in; test its parts one by one"
            )
        known = catalog.builders(code)
        pairs = {name: pair for pair in _PAIRS if set(pair) <= set(known) for name in pair}
        if not pairs:
            raise UsageError(f"{code.spec} has no encoder and decoder to test; try hamming:15,11")
        if "engine" in known:
            pairs["engine"] = pairs["check"]
        kind = (
            kind or next(name for name in (*catalog.usual_cores(code), *pairs) if name in pairs)
        ).lower()
        if kind not in pairs:
            raise unknown("self-test core", kind, pairs)
        self.kinds = pairs[kind]
        cores: list[Any] = catalog.cores(code, self.kinds, options)
        self.encoder, self.decoder = cores
        self.frame: BlockCode | Chain = (
            code
            if isinstance(code, Chain)
            else getattr(self.encoder, "frame", None) or code.as_block(8 * _PACKET_BYTES)
        )
        self.radius = getattr(self.decoder, "radius", self.frame.radius)
        self.soft_bits = getattr(self.decoder, "soft_bits", 0)
        self.streams = isinstance(self.encoder, StreamCore)
        if isinstance(code, Crc):
            self.message = Format(_PACKET_BYTES, 8, self.encoder.lanes)
            self.block = replace(self.message, symbols=_PACKET_BYTES + code.trailer_bytes)
        elif self.streams:
            self.message, self.block = self.encoder.message, self.encoder.block
        else:
            k, n = len(self.encoder.data), len(self.encoder.codeword)
            self.message, self.block = Format(k, 1, k), Format(n, 1, n)

    def decode(self, word: Bits) -> Decoded:
        """What the decoder must make of a word. A soft one gets each bit at full strength."""
        if self.soft_bits:
            return self.decoder.reference(
                (1 - 2 * word.astype(int)) * max(1, ones(self.soft_bits - 1))
            )
        return self.decoder.code.decode(word)

    def to_wire(self, word: Bits, form: Format) -> bytes:
        """A word of the model as the bytes of a link message."""
        bits = self._turn(word)[:, None] >> np.arange(form.bits) & 1
        return np.packbits(bits.astype(np.uint8).ravel(), bitorder="little").tobytes()

    def _turn(self, word: Bits) -> Bits:
        if self.streams and isinstance(self.frame, BlockCode):
            return self.frame.in_sending_order(word)
        return word


class Half(Filter):
    """The encoder or the decoder. `status` is the decoder's, valid with a frame's last bit."""

    status: Signal

    def __init__(self, codec: Codec, *, decoding: bool) -> None:
        self._core = codec.decoder if decoding else codec.encoder
        # A decoder may be wider than its encoder.
        formats: Any = self._core if isinstance(self._core, FrameDecoder) else codec
        self._in, self._out = (formats.message, formats.block)[:: -1 if decoding else 1]
        self._decoding = decoding
        super().__init__(beats(1), beats(1))
        self.status = Signal(STATUS_BITS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core, out = self._core, self._out
        m.submodules.core = core
        m.submodules.gather = gather = Gather(self._in.width)
        m.submodules.scatter = scatter = Scatter(out.width, out.last_lanes * out.bits, STATUS_BITS)
        join(m, self.i, gather.i)
        join(m, scatter.o, self.o)
        m.d.comb += self.status.eq(scatter.held)
        (self._around_streams if isinstance(core, StreamCore) else self._around_word)(
            m, gather.o, scatter
        )
        return m

    def _around_streams(self, m: Module, words: Any, scatter: Scatter) -> None:
        core, form = self._core, self._in
        join(m, words, core.i)
        join(m, core.o, scatter.i)
        if (bits := getattr(core, "soft_bits", 0)) > 1:
            strong = (
                Mux(bit, 2**bits - ones(bits - 1), Const(ones(bits - 1), bits))
                for bit in words.p.data
            )
            m.d.comb += core.i.p.data.eq(Cat(strong))
        if "keep" in dict(core.i.p.shape()):
            m.d.comb += core.i.p.keep.eq(form.keep(words.p.last))
        status = [key for key, _ in core.o.p.shape() if key not in ("data", "last", "keep")]
        m.d.comb += scatter.side.eq(Cat(core.o.p[key] for key in status))

    def _around_word(self, m: Module, words: Any, scatter: Scatter) -> None:
        core, sink = self._core, scatter.i
        taken, given = (core.codeword, core.data)[:: 1 if self._decoding else -1]
        m.d.comb += [taken.eq(words.p.data), sink.p.data.eq(given), sink.p.last.eq(1)]
        m.d.comb += words.ready.eq(sink.ready)
        if core.stages:
            m.d.comb += [core.ce.eq(sink.ready), core.valid.eq(words.valid)]
        m.d.comb += sink.valid.eq(core.out_valid if core.stages else words.valid)
        if self._decoding:
            m.d.comb += scatter.side.eq(Cat(core.uncorrectable, core.corrected))
