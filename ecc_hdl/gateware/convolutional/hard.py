"""Decoding a punctured code from hard decisions, which have no value that means "not sent"."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from amaranth import Cat, Module, Mux

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.gateware.convolutional.base import TEST_FRAME, ConvolutionalDecoder
from ecc_hdl.gateware.core import register, wire
from ecc_hdl.models.code import Decoded


class HardPunctured(ConvolutionalDecoder):
    """Follows the pattern itself, and gives a two-bit decoder +1, -1, or 0 if not sent."""

    def __init__(self, inner: ConvolutionalDecoder) -> None:
        super().__init__(inner.code, soft_bits=1)
        self.inner = inner
        lanes = f"{self.code.lanes} hard decisions; those that the pattern leaves out are ignored"
        self.datasheet = replace(
            inner.datasheet, ports=inner.datasheet.ports | {"s_axis_tdata": lanes}
        )

    @property
    def radius(self) -> int:
        """In a self-test, which sends every lane."""
        return self.code.as_block(TEST_FRAME).radius

    def _reference(self, steps: Bits) -> Decoded:
        return self.inner._reference(np.where(self.code.sent(steps.shape[-2]), steps, 0))

    def build(self) -> Module:
        m, i, kept = Module(), self.i, self.code.kept
        m.submodules.inner = inner = self.inner
        place = register("place", len(kept), "One-hot: the step within the pattern.", reset=1)
        with m.If(i.valid & i.ready):
            m.d.sync += place.eq(Mux(i.p.last, 1, place.rotate_left(1)))
        steps_with = (
            [t for t, mask in enumerate(kept) if mask >> j & 1] for j in range(self.code.lanes)
        )
        sent = wire(m, "sent", Cat(Cat(place[t] for t in steps).any() for steps in steps_with))
        values = Cat(Cat(sent[j], sent[j] & i.p.data[j]) for j in range(len(sent)))
        m.d.comb += [inner.i.p.data.eq(wire(m, "values", values)), inner.i.p.last.eq(i.p.last)]
        m.d.comb += [inner.i.valid.eq(i.valid), i.ready.eq(inner.i.ready)]
        m.d.comb += [
            self.o.p.eq(inner.o.p),
            self.o.valid.eq(inner.o.valid),
            inner.o.ready.eq(self.o.ready),
        ]
        return m
