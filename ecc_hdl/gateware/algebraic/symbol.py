"""The word decoder of a Reed-Solomon code that corrects one symbol."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.block.base import check_length
from ecc_hdl.gateware.block.decoder import WordDecoder
from ecc_hdl.gateware.core import wire, words
from ecc_hdl.gateware.xor import xor_depth
from ecc_hdl.models.algebraic.image import BinaryImage


class SymbolDecoder(WordDecoder):
    """One error at locator X makes each syndrome X times the one before. All X are tried at once.

    Those products are linear in the syndromes, and so is the error's value once X is known.

    | Levels | Do |
    |---|---|
    | parity | The syndromes. |
    | form | Each sum of their bits that some position needs. |
    | match | Compares, for each position. |
    | fix | Adds the value to the symbol that matched, and sets the flags. |
    """

    code: BinaryImage

    def __init__(self, code: BinaryImage, *, pipeline: int | str = 0) -> None:
        check_length(code)
        field, roots = code.symbols.field, code.symbols.roots
        _, to_wire = code.symbols.wire_basis()
        self._products = [
            gf2.one_each([field.scaling(roots.spacing * i)] * (roots.count - 1), field.m)
            for i in range(roots.n)
        ]
        self._values = [
            [gf2.combine(field.scaling(-roots.exponent(0) * i), row) for row in to_wire]
            for i in range(roots.n)
        ]
        self._forms = sorted({row for rows in self._products + self._values for row in rows})
        self._summed = xor_depth(code.parity_checks)
        self._formed = self._summed + xor_depth(self._forms)
        super().__init__(code, "An algebraic decoder.", depth=self._formed + 2, pipeline=pipeline)

    def build(self) -> Module:
        m = Module()
        levels, size = self._levels(m), self.code.symbols.symbol_bits
        summed, formed, matched = self._summed, self._formed, self._formed + 1
        syndrome = self._syndrome(m, levels, summed)
        note = "Each sum of bits of the syndrome that is needed."
        sums = levels.xor("form", syndrome, self._forms, level=summed, depth=formed - summed)
        forms = levels.close("form", sums, formed, note)
        syndrome = levels.carry("syndrome", syndrome, summed, formed, "The syndrome.")
        index = {row: i for i, row in enumerate(self._forms)}

        def picked(forms: Value, rows: list[int]) -> Value:
            return Cat(forms[index[row]] for row in rows)

        tests = Cat(picked(forms, rows) == syndrome[size:] for rows in self._products)
        meaning = "Bit i: an error in symbol i explains the syndrome. All are set for a codeword."
        match = levels.close("match", tests, matched, meaning)
        forms = levels.carry("form", forms, formed, matched, note)
        syndrome = levels.carry("syndrome", syndrome, formed, matched, "The syndrome.")
        received = levels.carry("codeword", self.codeword, 0, matched, "The word as received.")
        fixed = Cat(
            symbol ^ Mux(match[i], picked(forms, self._values[i]), 0)
            for i, symbol in enumerate(words(received, size))
        )
        explained = wire(m, "explained", match.any())
        flags = Cat(explained & syndrome[:size].any(), ~explained)
        self._finish(m, levels, wire(m, "fixed", fixed, "The corrected word."), flags, syndrome)
        return m
