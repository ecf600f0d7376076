"""Gates, evaluated symbolically over some clocks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ecc_hdl.verify.proof.algebra import Algebra, Form
from ecc_hdl.verify.proof.gates import FLIP_FLOP, Gates, Net


class Circuit:
    """Registers start in any state, and an input that is not driven in a clock is arbitrary.

    `rst` asserts the reset, whatever its style. An asynchronous one acts on the outputs at once, so
    it is released wherever it is not driven.
    """

    def __init__(self, gates: Gates, algebra: Algebra) -> None:
        self.algebra, self.ports = algebra, gates.ports
        self._gates, self._reset = gates.drivers, gates.reset
        self._values: dict[tuple[Net, int], Form] = {}

    def restart(self) -> None:
        self._values.clear()

    def load(self, registers: Iterable[Net], forms: Iterable[Form]) -> None:
        """Their values in clock 0."""
        self._values.update(((net, 0), form) for net, form in zip(registers, forms, strict=True))

    def state(self, clock: int, registers: Iterable[Net]) -> list[Form]:
        return [self._value(net, clock) for net in registers]

    def drive(self, clock: int, inputs: Mapping[str, list[Form] | int]) -> None:
        for name, value in inputs.items():
            if name == "rst" and isinstance(value, int):
                name, value = self._reset.port, self._reset.level(value)
            nets = self.ports[name]
            forms = self.algebra.number(value, len(nets)) if isinstance(value, int) else value
            self._values.update(((net, clock), form) for net, form in zip(nets, forms, strict=True))

    def read(self, clock: int, port: str) -> list[Form]:
        return [self._value(net, clock) for net in self.ports[port]]

    def _value(self, net: Net, clock: int) -> Form:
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
        if kind == "input" or (kind == FLIP_FLOP and clock == 0):
            return algebra.variables(1)[0]
        if kind == FLIP_FLOP:
            return self._value(pins["D"], clock - 1)
        if kind == "$_MUX_":
            condition = self._value(pins["S"], clock)
            if algebra.known(condition) is not None:
                return self._value(pins["B" if condition else "A"], clock)
            return algebra.choose(
                condition, self._value(pins["B"], clock), self._value(pins["A"], clock)
            )
        a = self._value(pins["A"], clock)
        if kind == "$_NOT_":
            return algebra.invert(a)
        if (kind, algebra.known(a)) in (("$_AND_", 0), ("$_OR_", 1)):
            return a
        b = self._value(pins["B"], clock)
        if kind == "$_AND_":
            return algebra.product(a, b)
        if kind == "$_OR_":
            return algebra.invert(algebra.product(algebra.invert(a), algebra.invert(b)))
        return algebra.xor(a, b, algebra.constant(kind == "$_XNOR_"))
