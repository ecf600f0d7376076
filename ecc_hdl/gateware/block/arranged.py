"""The word decoders of an arranged code: those of its plain code, behind wires and inverters."""

from __future__ import annotations

from typing import Any

import numpy as np
from amaranth import Cat, Module, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.arithmetic import extended
from ecc_hdl.gateware.block.decoder import WordDecoder
from ecc_hdl.gateware.block.hadamard import HadamardDecoder
from ecc_hdl.gateware.core import Core, wire, words
from ecc_hdl.models.arranged import ArrangedLinear


class ArrangedDecoder(WordDecoder):
    code: ArrangedLinear

    def __init__(self, inner: WordDecoder, code: ArrangedLinear) -> None:
        self._inner, self.code, self.stages = inner, code, inner.stages
        self.takes, self.gives = inner.takes, inner.gives
        Core.__init__(self, inner.signature)
        self.datasheet = self._describe(inner.datasheet.summary, inner.datasheet.ports)

    def build(self) -> Module:
        m, inner, how = Module(), self._inner, self.code.arrangement
        m.submodules.plain = inner
        [mask] = gf2.to_ints(np.array(how.mask, np.uint8))
        unmasked = wire(m, "unmasked", self.codeword ^ mask) if mask else self.codeword
        repaired = Cat(inner.repaired[source] for source in how.sources)
        m.d.comb += [
            inner.codeword.eq(Cat(unmasked[place] for place in how.places)),
            self.data.eq(inner.data[::-1] if how.reverses_message else inner.data),
            self.repaired.eq(repaired ^ mask if mask else repaired),
            self.corrected.eq(inner.corrected),
            self.uncorrectable.eq(inner.uncorrectable),
            self.syndrome.eq(inner.syndrome),
        ]
        if self.stages:
            m.d.comb += [inner.ce.eq(self.ce), inner.valid.eq(self.valid)]
            m.d.comb += self.out_valid.eq(inner.out_valid)
        return m


class ArrangedHadamard(HadamardDecoder):
    code: Any

    def __init__(self, code: ArrangedLinear, *, soft_bits: int, pipeline: int | str) -> None:
        super().__init__(code.plain, soft_bits=soft_bits, pipeline=pipeline)
        self.code = code

    def _values(self, m: Module) -> list[Value]:
        """They gain a bit, so that the most negative value has an opposite."""
        how, width = self.code.arrangement, self.soft_bits + 1
        values = (extended(value, width) for value in super()._values(m))
        signed = [(-v)[:width] if flip else v for v, flip in zip(values, how.mask, strict=True)]
        return words(wire(m, "unmasked", Cat(signed[place] for place in how.places)), width)

    def _message(self, best: Value) -> Value:
        return best[: self.code.k][:: -1 if self.code.arrangement.reverses_message else 1]
