"""The cells of a Yosys netlist that the printer knows. Any other is refused, never guessed at."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ecc_hdl.errors import UsageError, quote
from ecc_hdl.gateware.memory.table import TABLE
from ecc_hdl.gateware.xor.barrier import BARRIER

Net = int | str
"""Yosys's number for one bit, or the constant "0" or "1"."""
Nets = tuple[Net, ...]

FLIP_FLOPS = ("$dff", "$adff")
READ_PORT, WRITE_PORT, CONTENTS = "$memrd_v2", "$memwr_v2", "$meminit_v2"

_STORAGE = dict.fromkeys(FLIP_FLOPS, "Q") | {READ_PORT: "DATA", BARRIER: "o", TABLE: "value"}
"""The cells that are not operators, and their output pins."""

_UNARY = "$not $neg $logic_not $reduce_and $reduce_or $reduce_bool $reduce_xor"
_BINARY = "$and $or $xor $add $sub $mul $shl $shr $sshr $shift $eq $ne $lt $le $gt $ge"
_PARAMETERS = {
    **dict.fromkeys(_UNARY.split(), "A_SIGNED A_WIDTH Y_WIDTH"),
    **dict.fromkeys(_BINARY.split(), "A_SIGNED A_WIDTH B_SIGNED B_WIDTH Y_WIDTH"),
    "$mux": "WIDTH",
    "$pmux": "WIDTH S_WIDTH",
    "$dff": "WIDTH CLK_POLARITY",
    "$adff": "WIDTH CLK_POLARITY ARST_POLARITY ARST_VALUE",
    READ_PORT: "MEMID ABITS WIDTH CLK_ENABLE CLK_POLARITY TRANSPARENCY_MASK",
    WRITE_PORT: "MEMID ABITS WIDTH CLK_ENABLE CLK_POLARITY PORTID",
    CONTENTS: "MEMID WIDTH WORDS",
    BARRIER: "WIDTH",
    TABLE: "ENTRIES",
}
"""Those that the printer heeds."""
_IDLE_PARAMETERS = {
    READ_PORT: "COLLISION_X_MASK CE_OVER_SRST ARST_VALUE SRST_VALUE INIT_VALUE",
    WRITE_PORT: "PRIORITY_MASK",
    CONTENTS: "ABITS PRIORITY",
}
"""Those that it can ignore, so long as no bit is set."""
_ORIGINS = {
    "$divfloor": "a division",
    "$modfloor": "a remainder",
    "$print": "a Print",
    "$check": "an Assert, Assume or Cover",
}


@dataclass(eq=False)
class Cell:
    kind: str
    name: str
    pins: dict[str, Nets]
    parameters: dict[str, str]

    @property
    def is_logic(self) -> bool:
        """Whether it is an operator, which can stand inside an expression."""
        return self.kind not in _STORAGE

    @property
    def output(self) -> Nets:
        return self.pins.get(_STORAGE.get(self.kind, "Y"), ())

    @property
    def is_register(self) -> bool:
        return self.kind in FLIP_FLOPS or (self.kind == READ_PORT and self.has("CLK_ENABLE"))

    def number(self, parameter: str) -> int:
        return int(self.parameters.get(parameter, "").strip() or "0", 2)

    def has(self, parameter: str) -> bool:
        return bool(self.number(parameter))


def read_cell(name: str, entry: dict[str, Any]) -> Cell:
    kind, parameters = entry["type"], entry["parameters"]
    if kind not in _PARAMETERS:
        origin = f", {_ORIGINS[kind]}" if kind in _ORIGINS else ""
        raise unprintable(f"the cell {quote(kind)}{origin}")
    for key, value in parameters.items():
        idle = key in _IDLE_PARAMETERS.get(kind, "").split() and "1" not in value
        if not idle and key not in _PARAMETERS[kind].split():
            raise unprintable(f"the parameter {quote(key)} of the cell {quote(kind)}")
    pins = {pin: tuple(nets) for pin, nets in entry["connections"].items()}
    return Cell(kind, name, pins, parameters)


def unprintable(what: str) -> UsageError:
    return UsageError(
        f"ecc-hdl has no Verilog form for {what}. Keep it outside the core, or convert the design "
        "with amaranth.back.verilog."
    )
