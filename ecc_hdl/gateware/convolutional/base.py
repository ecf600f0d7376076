"""The ports that convolutional decoders share."""

from __future__ import annotations

from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Value

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.gateware.core import check_soft_bits, wire
from ecc_hdl.gateware.stream.cores import StreamDecoder
from ecc_hdl.models.code import Decoded
from ecc_hdl.models.convolutional import Convolutional
from ecc_hdl.models.stream import Stream

COUNT_BITS = 15
STEP_ORDER = "a trellis step a beat; lane 0, in the low bits, is the first generator's."


class ConvolutionalDecoder(StreamDecoder):
    """Takes a trellis step a beat, and sends a message bit a beat, without the tail."""

    code: Any

    def __init__(self, code: Convolutional, soft_bits: int) -> None:
        self.soft_bits = check_soft_bits(soft_bits)
        super().__init__(code, group=code.lanes, most_errors=2**COUNT_BITS - 1)
        self.shortest = code.tail_steps + 1

    def reference(self, frames: Stream) -> Stream:
        llrs = frames.values if self.takes.soft else 1 - 2 * frames.values.astype(int)
        found = self._reference(llrs.reshape(len(llrs), llrs.shape[1] // self.code.lanes, -1))
        errors = np.minimum(found.errors, 2**COUNT_BITS - 1)
        return Stream.judged(found.data, found.uncorrectable, errors, early=False)

    def _reference(self, steps: Bits) -> Decoded:
        raise NotImplementedError

    def _ports(self, flagged: str) -> dict[str, str]:
        soft = f"signed values of {self.soft_bits} bits; positive means 0, and 0 means nothing"
        flag = f"set if {flagged}" if flagged else "never set"
        return {
            "s_axis_tdata": f"{self.code.lanes} "
            + ("hard decisions" if self.soft_bits == 1 else soft),
            "s_axis_tlast": "marks the last step of a frame"
            + "'s tail" * bool(self.code.tail_steps),
            "m_axis_tdata": "the message",
            "m_axis_tuser": f"on the last beat: bit 0 is {flag}; the bits above count "
            "the values whose sign was overruled, and saturate",
        }

    def _values(self, word: Value) -> list[Value]:
        """The lanes as signed numbers. A hard decision is +1 or -1."""
        lanes = [word.word_select(j, self.soft_bits) for j in range(self.code.lanes)]
        return [
            (Cat(Const(1, 1), lane) if self.soft_bits == 1 else lane).as_signed() for lane in lanes
        ]

    def _opinions(self, m: Module, word: Value) -> tuple[Value, Value]:
        """Each lane's hard decision, and whether it has one."""
        values = self._values(word)
        return wire(m, "signs", Cat(v[-1] for v in values)), wire(
            m, "known", Cat(v.any() for v in values)
        )
