"""Multipliers and dividers by a fixed polynomial."""

from __future__ import annotations

from amaranth import Module, Signal
from amaranth.lib.wiring import In, Out

from ecc_hdl.algebra.gf2 import to_bits, to_ints
from ecc_hdl.errors import unknown
from ecc_hdl.gateware.core import check_width
from ecc_hdl.gateware.example import Example
from ecc_hdl.gateware.lfsr.shift import ShiftCore
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.lfsr import registers
from ecc_hdl.models.lfsr.polynomial import PolynomialCode

_FORM_NOTES = {"internal": "between the cells", "external": "outside the register"}


def _form_note(form: str) -> str:
    if form not in _FORM_NOTES:
        raise unknown("form", form, _FORM_NOTES)
    return f"with the XORs {_FORM_NOTES[form]}"


class Multiplier(ShiftCore):
    """Follow the factor with as many zeros as the polynomial's degree to get the whole product."""

    code: PolynomialCode
    product: Signal

    def __init__(self, code: PolynomialCode, *, form: str = "internal", width: int = 1) -> None:
        check_width(width)
        summary = f"Multiplies by the polynomial, {_form_note(form)}."
        circuit = (
            registers.InternalMultiplier if form == "internal" else registers.ExternalMultiplier
        )
        super().__init__(circuit(code.poly), width, {"data": In(width), "product": Out(width)})
        self.code = code
        ports = {
            "data": f"the factor, then {code.degree} zeros",
            "product": "a bit for each bit in",
        }
        self.datasheet = self._describe(summary, "highest power first", ports)

    def example(self) -> Example:
        return self._example("product")

    def build(self) -> Module:
        m = Module()
        self._shift(m, self.data, self.product)
        return m


class Divider(ShiftCore):
    """After each word, the quotient so far has left and `remainder` is what remains."""

    code: PolynomialCode
    circuit: registers.InternalDivider | registers.ExternalDivider
    quotient: Signal
    remainder: Signal

    def __init__(self, code: PolynomialCode, *, form: str = "internal", width: int = 1) -> None:
        check_width(width)
        summary = f"Divides by the polynomial, {_form_note(form)}."
        circuit = registers.InternalDivider if form == "internal" else registers.ExternalDivider
        outputs = {"data": In(width), "quotient": Out(width), "remainder": Out(code.degree)}
        super().__init__(circuit(code.poly), width, outputs)
        self.code = code
        ports = {
            "data": "the dividend",
            "quotient": f"a bit for each bit in, of which the first {code.degree} are zero",
            "remainder": "of the dividend so far; bit i is the coefficient of x^i",
        }
        self.datasheet = self._describe(summary, "highest power first", ports)

    def example(self) -> Example:
        example = self._example("quotient")
        dividend = to_bits(example.inputs["data"], self.width).ravel()
        example.outputs["remainder"] = to_ints(self.code.decode(dividend[::-1]).syndrome)
        return example

    def build(self) -> Module:
        m = Module()
        cells = self._shift(m, self.data, self.quotient)
        rows = self.circuit.remainder([1 << i for i in range(len(cells))])
        m.d.comb += self.remainder.eq(Levels(m).xor("remainder", cells, rows))
        return m
