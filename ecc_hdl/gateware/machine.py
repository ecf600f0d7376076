"""A linear machine as logic."""

from __future__ import annotations

from amaranth import Cat, Value

from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.machine import Machine


def step_logic(
    levels: Levels,
    name: str,
    machine: Machine,
    state: Value,
    data: Value | None = None,
    *,
    invert: int = 0,
) -> tuple[Value, Value]:
    """The next state and the outputs, from one network. `invert` is a mask of the outputs."""
    inputs = state if data is None else Cat(state, data)
    rows = [*machine.following, *machine.outputs]
    both = levels.xor(name, inputs, rows, invert=invert << machine.size)
    return both[: machine.size], both[machine.size :]
