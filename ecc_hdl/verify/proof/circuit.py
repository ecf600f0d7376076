"""Verilog as gates, evaluated symbolically over a few clocks."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping

from ecc_hdl.errors import Failure
from ecc_hdl.flow import tools
from ecc_hdl.flow.verilog import Design
from ecc_hdl.verify.proof.algebra import Algebra, Form

_SCRIPT = """
read_verilog design.v
hierarchy -check -top {top}
setattr -mod -unset keep_hierarchy
proc -norom
flatten -noscopeinfo
memory_collect
memory_map
async2sync
dffunmap
opt_expr -keepdc
techmap
opt_expr -keepdc
opt_clean
check -assert
write_json gates.json
"""
_GATES = {"$_NOT_", "$_AND_", "$_OR_", "$_XOR_", "$_XNOR_", "$_MUX_", "$_DFF_P_"}


class Circuit:
    """Registers start in any state, and an input that is not driven in a clock is arbitrary.

    `rst` asserts the reset, whatever its style. An asynchronous one acts on the outputs at once, so
    it is released wherever it is not driven.
    """

    def __init__(self, design: Design, algebra: Algebra) -> None:
        with tools.workspace() as folder:
            (folder / "design.v").write_text(design.verilog, encoding="utf-8")
            tools.packaged().yosys(_SCRIPT.format(top=design.name), folder)
            module = json.loads((folder / "gates.json").read_text())["modules"][design.name]
        self.algebra, self._reset = algebra, design.core.reset_style
        self.ports = {name: port["bits"] for name, port in module["ports"].items()}
        for port in design.ports:
            found = module["ports"].get(port.name, {"bits": []})
            if (len(found["bits"]), found.get("direction")) != (port.width, port.direction):
                raise Failure(
                    f"{design.name} has no {port.direction} {port.name} of {port.width} bits"
                )
        self._gates = {}
        for cell in module["cells"].values():
            pins = {pin: nets[0] for pin, nets in cell["connections"].items()}
            if cell["type"] not in _GATES or ("C" in pins and [pins["C"]] != self.ports.get("clk")):
                raise Failure(
                    f"not proved: {design.name} has a {cell['type']} that is not modelled"
                )
            self._gates[pins.get("Y", pins.get("Q"))] = cell["type"], pins
        self._values: dict[tuple[int | str, int], Form] = {}
        sys.setrecursionlimit(max(sys.getrecursionlimit(), 100_000))

    def restart(self) -> None:
        self._values.clear()

    def drive(self, clock: int, inputs: Mapping[str, list[Form] | int]) -> None:
        for name, value in inputs.items():
            if name == "rst" and isinstance(value, int):
                name, value = self._reset.port, self._reset.level(value)
            nets = self.ports[name]
            forms = self.algebra.number(value, len(nets)) if isinstance(value, int) else value
            self._values.update(((net, clock), form) for net, form in zip(nets, forms, strict=True))

    def read(self, clock: int, port: str) -> list[Form]:
        return [self._value(net, clock) for net in self.ports[port]]

    def _value(self, net: int | str, clock: int) -> Form:
        if net in ("0", "1"):
            return self.algebra.constant(int(net))
        if isinstance(net, str):
            return self.algebra.variables(1)[0]
        if (net, clock) not in self._values:
            self._values[net, clock] = self._evaluate(net, clock)
        return self._values[net, clock]

    def _evaluate(self, net: int, clock: int) -> Form:
        algebra = self.algebra
        kind, pins = self._gates.get(net, ("input", {}))
        if self._reset.asynchronous and [net] == self.ports.get(self._reset.port):
            return algebra.constant(self._reset.level(0))
        if kind == "input" or (kind == "$_DFF_P_" and clock == 0):
            return algebra.variables(1)[0]
        if kind == "$_DFF_P_":
            return self._value(pins["D"], clock - 1)
        if kind == "$_MUX_":
            condition = self._value(pins["S"], clock)
            if condition in ({}, algebra.constant(1)):
                return self._value(pins["B" if condition else "A"], clock)
            return algebra.choose(
                condition, self._value(pins["B"], clock), self._value(pins["A"], clock)
            )
        a = self._value(pins["A"], clock)
        if kind == "$_NOT_":
            return algebra.invert(a)
        b = self._value(pins["B"], clock)
        if kind == "$_AND_":
            return algebra.product(a, b)
        if kind == "$_OR_":
            return algebra.invert(algebra.product(algebra.invert(a), algebra.invert(b)))
        return algebra.xor(a, b, algebra.constant(kind == "$_XNOR_"))
