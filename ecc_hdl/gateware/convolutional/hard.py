"""Decoding a punctured code from hard decisions, which have no value that means "not sent"."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from amaranth import Cat, Module

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.gateware.convolutional.base import ConvolutionalDecoder
from ecc_hdl.gateware.convolutional.pattern import sent_lanes
from ecc_hdl.gateware.core import wire
from ecc_hdl.gateware.stream.ports import Flow
from ecc_hdl.models.code import Decoded


class HardPunctured(ConvolutionalDecoder):
    """Follows the pattern itself, and gives a two-bit decoder +1, -1, or 0 if not sent."""

    def __init__(self, inner: ConvolutionalDecoder) -> None:
        super().__init__(inner.code, soft_bits=1)
        self.inner, self.longest = inner, inner.longest
        lanes = f"{self.code.lanes} hard decisions; those that the pattern leaves out are ignored"
        self.datasheet = replace(
            inner.datasheet, ports=inner.datasheet.ports | {"s_axis_tdata": lanes}
        )

    def clocks(self, symbols_in: int, symbols_out: int) -> int:
        return self.inner.clocks(symbols_in, symbols_out)

    @property
    def awkward_lengths(self) -> Sequence[int]:
        return self.inner.awkward_lengths

    def _reference(self, steps: Bits) -> Decoded:
        return self.inner._reference(np.where(self.code.sent(steps.shape[-2]), steps, 0))

    def build(self) -> Module:
        m, i = Module(), self.i
        sent = sent_lanes(m, self.code, i.valid & i.ready, i.p.last)
        values = Cat(Cat(sent[j], sent[j] & i.p.data[j]) for j in range(len(sent)))
        steps = replace(Flow.of(i), data=wire(m, "values", values))
        steps.through(m, "inner", self.inner).into(m, self.o)
        return m
