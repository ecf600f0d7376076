"""A design as flat word-wide cells, and the choice of one name for each of its nets."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from amaranth import Fragment, Module, Signal
from amaranth.back.rtlil import convert_fragment

from ecc_hdl.flow import tools
from ecc_hdl.flow.verilog.names import KEYWORDS
from ecc_hdl.gateware.core import NOTE
from ecc_hdl.gateware.table import TABLE
from ecc_hdl.gateware.xor.barrier import BARRIER

Net = int | str
"""Yosys's number for one bit, or the constant "0" or "1"."""
Nets = tuple[Net, ...]

_SCRIPT = """
read_rtlil design.il
proc -norom
flatten -noscopeinfo
opt_expr -keepdc
opt_clean
memory_collect
write_json design.json
"""
_STORAGE = {"$dff": "Q", "$mem_v2": "RD_DATA", BARRIER: "o", TABLE: "value"}


@dataclass(eq=False)
class Cell:
    kind: str
    name: str
    pins: dict[str, Nets]
    parameters: dict[str, str]
    attributes: dict[str, str]

    @property
    def is_logic(self) -> bool:
        """Whether it is an operator, which can stand inside an expression."""
        return self.kind not in _STORAGE

    @property
    def output(self) -> Nets:
        return self.pins[_STORAGE.get(self.kind, "Y")]

    def number(self, parameter: str) -> int:
        return int(self.parameters.get(parameter, "0"), 2)


@dataclass(eq=False)
class Wire:
    name: str
    nets: Nets
    note: str = ""
    order: float = 0
    """Where its signal was made among the others, which is the order a reader expects."""
    direction: str = ""


@dataclass
class Netlist:
    ports: dict[str, Wire]
    drivers: dict[Net, tuple[Cell, int]]
    reserved: set[str]
    homes: dict[Net, tuple[Wire, int]] = field(default_factory=dict)
    wholes: dict[Nets, Wire] = field(default_factory=dict)

    def claim(self, wire: Wire) -> Wire:
        """Let a wire name those of its nets that have no name yet."""
        if not wire.direction:
            wire.name = self.unique(wire.name)
        self.wholes.setdefault(wire.nets, wire)
        for index, net in enumerate(wire.nets):
            if isinstance(net, int):
                self.homes.setdefault(net, (wire, index))
        return wire

    def unique(self, name: str) -> str:
        while name in self.reserved or name in KEYWORDS:
            stem, _, count = name.rpartition("_")
            name = f"{stem}_{int(count) + 1}" if count.isdigit() else f"{name}_1"
        self.reserved.add(name)
        return name

    def is_storage(self, nets: Nets) -> bool:
        """Whether the nets are just the output of one register, memory, table or barrier."""
        cell = self.drivers.get(nets[0], (None,))[0]
        return cell is not None and not cell.is_logic and cell.output == nets


class _Exporter:
    """Stands in for a platform, so that barriers and tables elaborate as instances."""

    prints_tables = True

    def add_file(self, name: str, content: str) -> None:
        """The printer writes the barrier module itself."""


def lower(top: Module, ports: Sequence[Signal], name: str) -> Netlist:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fragment = Fragment.get(top, _Exporter())
        text, paths = convert_fragment(fragment, list(ports), "top", emit_src=False)
    with tools.workspace() as folder:
        (folder / "design.il").write_text(text)
        tools.packaged().yosys(_SCRIPT, folder)
        module = json.loads((folder / "design.json").read_text())["modules"]["top"]
    cells = [_cell(key, entry) for key, entry in module["cells"].items()]
    netlist = Netlist(
        ports={
            key: Wire(key, tuple(port["bits"]), direction=port["direction"])
            for key, port in module["ports"].items()
        },
        drivers={net: (cell, i) for cell in cells for i, net in enumerate(cell.output)},
        reserved={name, *module["ports"]},
    )
    _name_nets(netlist, list(_signal_wires(netlist, paths, module["netnames"])))
    return netlist


def _cell(name: str, entry: dict[str, Any]) -> Cell:
    pins = {pin: tuple(nets) for pin, nets in entry["connections"].items()}
    return Cell(entry["type"], name, pins, entry["parameters"], entry["attributes"])


def _signal_wires(netlist: Netlist, paths: Any, netnames: dict[str, Any]) -> Iterator[Wire]:
    """A wire for each signal, best names first: marked ones, plain ones, then the outermost."""

    def rank(signal: Any) -> tuple[bool, bool, int, int]:
        return NOTE not in signal.attrs, "__" in signal.name, len(paths[signal]), signal.duid

    for signal in sorted(paths, key=rank):
        if not (nets := tuple(netnames.get(".".join(paths[signal][1:]), {}).get("bits", ()))):
            continue
        # Amaranth's path is that of any module that sees the signal; its driver's is the right one.
        scope = paths[signal][1:-1]
        if NOTE in signal.attrs and nets[0] in netlist.drivers:
            driver = netlist.drivers[nets[0]][0].name.removeprefix("$flatten").replace("\\", "")
            scope = min(scope, tuple(driver.split(".")[:-1]), key=len)
        name = identifier([*scope[1:], signal.name])
        yield Wire(name, nets, str(signal.attrs.get(NOTE, "")), signal.duid)


def identifier(path: Sequence[str]) -> str:
    """Without the suffixes that Amaranth adds to tell equal names apart."""
    return re.sub(r"\$\d*", "", "_".join(path)).replace("__", "_") or "value"


def _name_nets(netlist: Netlist, wires: list[Wire]) -> None:
    """Inputs name their nets first; then wires that own all their nets; then any other."""
    outputs: dict[Nets, Wire] = {}
    for port in netlist.ports.values():
        if port.direction == "input":
            netlist.claim(port)
        else:
            outputs.setdefault(port.nets, port)
    for wire in wires:
        if (alias := outputs.get(wire.nets)) and wire.note and not alias.note:
            alias.note, alias.order = wire.note, wire.order

    def free(wire: Wire) -> set[Net]:
        return {net for net in wire.nets if net in netlist.drivers and net not in netlist.homes}

    # A stream's payload is a bundle of unrelated fields, which reads badly as one vector.
    plain = [wire for wire in wires if "payload" not in wire.name or netlist.is_storage(wire.nets)]
    candidates = [outputs.get(wire.nets, wire) for wire in plain]
    candidates.sort(key=lambda wire: (not netlist.is_storage(wire.nets), not wire.note))
    for wire in candidates:
        if len(free(wire)) == len(wire.nets):
            netlist.claim(wire)
    for wire in sorted(candidates, key=lambda wire: not wire.direction):
        # A noted bundle of named nets is worth a name of its own.
        bundle = wire.note and len(wire.nets) > 1 and wire.nets not in netlist.wholes
        if free(wire) or (bundle and any(isinstance(net, int) for net in wire.nets)):
            netlist.claim(wire)
