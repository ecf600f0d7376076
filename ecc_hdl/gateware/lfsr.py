"""Any of the models' shift registers as logic, any number of steps a clock."""

from __future__ import annotations

from amaranth import Cat, Value

from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.lfsr import ShiftRegister


def advance(levels: Levels, name: str, circuit: ShiftRegister, cells: Value, bits: Value) -> Value:
    """The cells after taking `bits`, bit 0 first."""
    return levels.xor(name, Cat(cells, bits), circuit.unroll(len(bits))[0])


def advance_with_output(
    levels: Levels, name: str, circuit: ShiftRegister, cells: Value, bits: Value
) -> tuple[Value, Value]:
    """The cells after taking `bits`, and the output for each of them."""
    next_cells, outputs = circuit.unroll(len(bits))
    both = levels.xor(name, Cat(cells, bits), next_cells + outputs)
    return both[: circuit.size], both[circuit.size :]
