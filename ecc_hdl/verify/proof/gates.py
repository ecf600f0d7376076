"""A Verilog file as gates and flip-flops."""

from __future__ import annotations

import json
from collections.abc import Iterable
from functools import lru_cache

from ecc_hdl.errors import Failure
from ecc_hdl.flow import tools
from ecc_hdl.flow.verilog import Design
from ecc_hdl.flow.verilog.ports import moved_ports

Net = int | str
"""Yosys's number for a bit, or a constant: "0", "1" or "x"."""
FLIP_FLOP = "$_DFF_P_"

_SCRIPT = """
read_verilog design.v
hierarchy -check -top {top}
setattr -mod -unset keep_hierarchy
proc -norom
flatten -noscopeinfo
memory_collect
memory_map
# A read past the end of a memory is unknown.
setundef -undriven -undef
async2sync
dffunmap
opt_expr -keepdc
techmap
opt_expr -keepdc
opt_clean
check -assert
write_json gates.json
"""
_KINDS = {"$_NOT_", "$_AND_", "$_OR_", "$_XOR_", "$_XNOR_", "$_MUX_", FLIP_FLOP}


@lru_cache(maxsize=2)
def _lowered(verilog: str, top: str) -> str:
    with tools.workspace() as folder:
        (folder / "design.v").write_text(verilog, encoding="utf-8")
        tools.packaged().yosys(_SCRIPT.format(top=top), folder)
        return (folder / "gates.json").read_text()


class Gates:
    def __init__(self, design: Design) -> None:
        module = json.loads(_lowered(design.verilog, design.name))["modules"][design.name]
        self.reset = design.core.reset_style
        self.ports: dict[str, list[Net]] = {
            name: port["bits"] for name, port in module["ports"].items()
        }
        for port in design.ports:
            found = module["ports"].get(port.name, {"bits": []})
            if (len(found["bits"]), found.get("direction")) != (port.width, port.direction):
                raise Failure(
                    f"{design.name} has no {port.direction} {port.name} of {port.width} bits"
                )
        for name, places in moved_ports(design.core).items():
            self.ports[name] = [self.ports[name][place] for place in places]
        self.drivers: dict[Net, tuple[str, dict[str, Net]]] = {}
        """Each net's gate, as its kind and the nets on its input pins."""
        for cell in module["cells"].values():
            pins = {pin: nets[0] for pin, nets in cell["connections"].items()}
            output, clock = pins.pop("Y" if "Y" in pins else "Q", "x"), pins.pop("C", None)
            if cell["type"] not in _KINDS or (clock and [clock] != self.ports.get("clk")):
                raise Failure(
                    f"not proved: {design.name} has a {cell['type']} that is not modelled"
                )
            self.drivers[output] = cell["type"], pins

    def registers_behind(self, ports: Iterable[str]) -> list[Net]:
        """The flip-flops that can ever affect these outputs."""
        seen: dict[Net, None] = {}
        pending = [net for port in ports for net in self.ports[port]]
        while pending:
            if (net := pending.pop()) in self.drivers and net not in seen:
                seen[net] = None
                pending += self.drivers[net][1].values()
        return [net for net in seen if self.drivers[net][0] == FLIP_FLOP]
