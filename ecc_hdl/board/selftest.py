"""Encode a message, flip a bit, decode, and show the outcome on two LEDs."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Elaboratable, Module, Signal

from ecc_hdl import catalog
from ecc_hdl.models.code import Code


class SelfTest(Elaboratable):
    def __init__(self, code: Code) -> None:
        self.encoder: Any = catalog.core(code, "encoder")
        self.decoder: Any = catalog.core(code, "decoder")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.encoder, m.submodules.decoder = encoder, decoder = self.encoder, self.decoder
        error = Signal(len(encoder.codeword) + 1, init=1)
        passed, failed = Signal(), Signal()
        m.d.sync += error.eq(error.rotate_left(1))
        with m.If(error[-1]):
            m.d.sync += encoder.data.eq(Cat(~encoder.data[-1], encoder.data) + encoder.data)
            m.d.sync += passed.eq(1)
        m.d.comb += decoder.codeword.eq(encoder.codeword ^ error)
        with m.If((decoder.data != encoder.data) | (decoder.corrected == error[-1])):
            m.d.sync += failed.eq(1)
        m.d.comb += platform.request("led", 0).o.eq(failed)
        m.d.comb += platform.request("led", 1).o.eq(passed & ~failed)
        return m
