"""Multipliers and dividers by a fixed polynomial."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from ecc_hdl.errors import check_range, unknown
from ecc_hdl.gateware.core import Core, Datasheet, register, wire
from ecc_hdl.gateware.lfsr import advance_with_output
from ecc_hdl.gateware.xor import Levels, XorStyle
from ecc_hdl.models import lfsr
from ecc_hdl.models.polynomial import PolynomialCode

MAX_WIDTH = 1024

_FORM_NOTES = {"internal": "between the cells", "external": "outside the register"}


class ShiftCore(Core):
    """A shift register that takes `width` bits on each valid clock, and answers a clock later."""

    start: Signal
    valid: Signal
    data: Signal
    out_valid: Signal

    def __init__(
        self,
        circuit: lfsr.ShiftRegister,
        width: int,
        xor: XorStyle | None,
        outputs: dict[str, int],
        *,
        seed: int = 0,
    ) -> None:
        self.width = check_range("the width", width, 1, MAX_WIDTH)
        self.circuit, self._xor, self._seed = circuit, xor, seed
        members = {"start": In(1), "valid": In(1), "data": In(width), "out_valid": Out(1)}
        super().__init__(members | {name: Out(size) for name, size in outputs.items()})

    def _describe(self, summary: str, order: str, ports: dict[str, str]) -> Datasheet:
        return Datasheet(
            summary=summary,
            bit_order=f"{order}; bit 0 of a word is the earliest.",
            latency=1,
            bits_per_clock=self.width,
            throughput_note=f"{self.width} bit{'s' * (self.width > 1)} a clock.",
            ports={
                "start": "begins anew, alone or with the first word",
                "valid": "take data",
                "out_valid": "valid, a clock later",
            }
            | ports,
        )

    def _shift(self, m: Module, levels: Levels, output: Signal) -> Signal:
        """Build the register and its output, and return its cells."""
        cells = register("cells", self.circuit.size, "Bits move upwards.", reset=self._seed)
        current = wire(m, "current", Mux(self.start, self._seed, cells), width=len(cells))
        following, bits = advance_with_output(levels, "shift", self.circuit, current, self.data)
        result = register("result", self.width, reset=None)
        m.d.sync += [self.out_valid.eq(self.valid), result.eq(bits)]
        m.d.comb += output.eq(result)
        with m.If(self.valid):
            m.d.sync += cells.eq(following)
        with m.Elif(self.start):
            m.d.sync += cells.eq(self._seed)
        return cells


def _form_note(form: str) -> str:
    if form not in _FORM_NOTES:
        raise unknown("form", form, _FORM_NOTES)
    return f"with the XORs {_FORM_NOTES[form]}"


class Multiplier(ShiftCore):
    """Follow the factor with as many zeros as the polynomial's degree to get the whole product."""

    code: PolynomialCode
    product: Signal

    def __init__(
        self,
        code: PolynomialCode,
        *,
        form: str = "internal",
        width: int = 1,
        xor: XorStyle | None = None,
    ) -> None:
        summary = f"Multiplies by the polynomial, {_form_note(form)}."
        circuit = lfsr.InternalMultiplier if form == "internal" else lfsr.ExternalMultiplier
        super().__init__(circuit(code.poly), width, xor, {"product": width})
        self.code = code
        ports = {
            "data": f"the factor, then {code.degree} zeros",
            "product": "a bit for each bit in",
        }
        self.datasheet = self._describe(summary, "highest power first", ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._shift(m, Levels(m, self._xor), self.product)
        return m


class Divider(ShiftCore):
    """After each word, the quotient so far has left and `remainder` is what remains."""

    code: PolynomialCode
    circuit: lfsr.InternalDivider | lfsr.ExternalDivider
    quotient: Signal
    remainder: Signal

    def __init__(
        self,
        code: PolynomialCode,
        *,
        form: str = "internal",
        width: int = 1,
        xor: XorStyle | None = None,
    ) -> None:
        summary = f"Divides by the polynomial, {_form_note(form)}."
        circuit = lfsr.InternalDivider if form == "internal" else lfsr.ExternalDivider
        outputs = {"quotient": width, "remainder": code.degree}
        super().__init__(circuit(code.poly), width, xor, outputs)
        self.code = code
        ports = {
            "data": "the dividend",
            "quotient": f"a bit for each bit in, of which the first {code.degree} are zero",
            "remainder": "of the dividend so far; bit i is the coefficient of x^i",
        }
        self.datasheet = self._describe(summary, "highest power first", ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        levels = Levels(m, self._xor)
        cells = self._shift(m, levels, self.quotient)
        rows = self.circuit.remainder([1 << i for i in range(len(cells))])
        m.d.comb += self.remainder.eq(levels.xor("remainder", cells, rows))
        return m
