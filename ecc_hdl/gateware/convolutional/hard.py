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
from ecc_hdl.gateware.stream.packer import Packer
from ecc_hdl.gateware.stream.ports import Flow
from ecc_hdl.models.code import Decoded


class HardPunctured(ConvolutionalDecoder):
    """Follows the pattern itself, and gives a two-bit decoder +1, -1, or 0 if not sent."""

    def __init__(self, inner: ConvolutionalDecoder) -> None:
        super().__init__(inner.code, 1, inner.takes.lanes)
        self.inner, self.longest, self.holds = inner, inner.longest, inner.holds
        lanes = "each lane: " * (self.takes.lanes > 1)
        lanes += f"{self.code.lanes} hard decisions; those that the pattern leaves out are ignored"
        self.datasheet = replace(
            inner.datasheet,
            latency=inner.datasheet.latency + Packer.latency * self.takes.has_keep,
            ports=inner.datasheet.ports | {"s_axis_tdata": lanes},
        )

    def clocks(self, symbols_in: int, symbols_out: int) -> int:
        return self.inner.clocks(symbols_in, symbols_out)

    @property
    def awkward_lengths(self) -> Sequence[int]:
        return self.inner.awkward_lengths

    def _reference(self, steps: Bits) -> Decoded:
        return self.inner._reference(np.where(self.code.sent(steps.shape[-2]), steps, 0))

    def build(self) -> Module:
        m, i = Module(), Flow.of(self.i)
        if self.takes.has_keep:
            i = i.through(m, "packer", Packer(self.takes))
        sent = sent_lanes(m, self.code, i.moves, i.last, self.takes.lanes)
        values = Cat(Cat(sent[j], sent[j] & i.data[j]) for j in range(len(sent)))
        steps = replace(i, data=wire(m, "values", values))
        steps.through(m, "inner", self.inner).into(m, self.o)
        return m
