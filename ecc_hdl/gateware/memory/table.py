"""A lookup table in logic, which Verilog export prints as one `case` statement."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from amaranth import Elaboratable, Instance, Module, Signal, Value

from ecc_hdl.gateware.core import NOTE

TABLE = "ecc_hdl_table"


def lookup(
    m: Module, name: str, key: Value, entries: Mapping[int, int], width: int, note: str = ""
) -> Signal:
    """The entry for the key, or zero if it has none."""
    value = Signal(width, name=name, attrs={NOTE: note})
    m.submodules += _Table(key, value, {k: v for k, v in sorted(entries.items()) if v})
    return value


class _Table(Elaboratable):
    def __init__(self, key: Value, value: Signal, entries: dict[int, int]) -> None:
        self.key, self.value, self.entries = key, value, entries

    def elaborate(self, platform: Any) -> Any:
        if getattr(platform, "prints_tables", False):
            entries = json.dumps(list(self.entries.items()))
            return Instance(TABLE, p_ENTRIES=entries, i_key=self.key, o_value=self.value)
        m = Module()
        with m.Switch(self.key):
            for key, value in self.entries.items():
                with m.Case(key):
                    m.d.comb += self.value.eq(value)
        return m
