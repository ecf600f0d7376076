"""The least reliable bits of a frame."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Value

from ecc_hdl.algebra.gf2 import ones
from ecc_hdl.gateware.core import wire
from ecc_hdl.gateware.pipeline import registers


def weakest_of(m: Module, arrived: Any, valid: Value, count: int, *, forget: Value) -> list[Any]:
    """A sorted list of the records with the least `size`, which is their first field.

    A record is in it a clock after it `arrived`. Of equal ones the earlier stays ahead. `forget`
    makes room for a new frame, and leaves the other fields as they are.
    """
    strongest = ones(len(arrived.size))
    note = "The least reliable bits so far, in order; number 0 has the least size."
    weakest = [
        registers(f"weakest{i}", arrived.shape(), note, reset=strongest) for i in range(count)
    ]
    lower = [wire(m, f"lower{i}", arrived.size < weak.size) for i, weak in enumerate(weakest)]
    for i, weak in enumerate(weakest):
        with m.If(valid):
            with m.If(lower[i]):
                m.d.sync += weak.eq(Mux(lower[i - 1], weakest[i - 1], arrived) if i else arrived)
        with m.If(forget):
            m.d.sync += weak.size.eq(strongest)
    return weakest
