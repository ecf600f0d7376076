"""The encoder of any linear code."""

from __future__ import annotations

from amaranth import Cat, Module, Signal
from amaranth.lib.wiring import In, Out

from ecc_hdl.algebra.gf2 import to_bits, to_ints
from ecc_hdl.gateware.block.base import WordCore, check_length
from ecc_hdl.gateware.core import wire
from ecc_hdl.gateware.example import Example, sample_word
from ecc_hdl.gateware.xor import xor_depth
from ecc_hdl.models.block.linear import LinearCode


class WordEncoder(WordCore):
    """`data` to `codeword`."""

    data: Signal
    codeword: Signal

    def __init__(self, code: LinearCode, *, pipeline: int | str = 0) -> None:
        check_length(code)
        self._rows, self._offset = code.encoder_equations()
        super().__init__(
            code,
            {"data": In(code.k), "codeword": Out(code.n)},
            depth=xor_depth(self._rows),
            pipeline=pipeline,
        )
        self.datasheet = self._describe(
            "An encoder.", {"data": "the message", "codeword": "the message with its check bits"}
        )

    def example(self) -> Example:
        data = [sample_word(self.code.k)]
        codeword = to_ints(self.code.encode(to_bits(data, self.code.k)))
        return self._example("A message and its codeword.", {"data": data}, {"codeword": codeword})

    def build(self) -> Module:
        m = Module()
        levels, depth = self._levels(m), self._depth
        plain = self.code.message_positions if self.code.systematic else []
        computed = sorted(set(range(self.code.n)) - set(plain))
        invert = sum((self._offset >> position & 1) << j for j, position in enumerate(computed))
        sums = levels.xor("check", self.data, [self._rows[i] for i in computed], invert=invert)
        note = "The check bits."
        checks = levels.carry("check", wire(m, "check", sums, note), depth - 1, depth, note)
        message = levels.carry("data", self.data, 0, depth, "The message.")
        if mask := sum((self._offset >> position & 1) << j for j, position in enumerate(plain)):
            message = wire(m, "masked", message ^ mask)
        bits = {position: checks[j] for j, position in enumerate(computed)}
        bits |= {position: message[j] for j, position in enumerate(plain)}
        m.d.comb += self.codeword.eq(Cat(bits[position] for position in range(self.code.n)))
        return m
