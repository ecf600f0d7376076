"""A design as flat word-wide cells, and the choice of one name for each of its nets."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from amaranth import ClockDomain, Fragment, Instance, Module, Signal
from amaranth.back.rtlil import convert_fragment

from ecc_hdl.errors import quote
from ecc_hdl.flow import tools
from ecc_hdl.flow.verilog.cells import (
    CONTENTS,
    FLIP_FLOPS,
    WRITE_PORT,
    Cell,
    Net,
    Nets,
    read_cell,
    unprintable,
)
from ecc_hdl.flow.verilog.names import KEYWORDS
from ecc_hdl.gateware.core import NOTE
from ecc_hdl.gateware.memory.store import BLANK
from ecc_hdl.gateware.memory.table import TABLE
from ecc_hdl.gateware.reset import ResetStyle
from ecc_hdl.gateware.xor.barrier import BARRIER

Domain = Any
"""A `ClockDomain`, whose type stub lacks its attributes."""
NetsOf = Callable[[Any], Nets]
"""From a signal to its nets."""

_SPARE_NETS = 2**32
"""Numbers from here up are beyond any of Yosys's."""

_SCRIPT = """
read_rtlil design.il
proc -norom
flatten -noscopeinfo
opt_expr -keepdc
opt_clean
write_json design.json
"""


@dataclass(eq=False)
class Wire:
    name: str
    nets: Nets
    note: str = ""
    order: float = 0
    """Where its signal was made among the others, which is the order a reader expects."""
    direction: str = ""


@dataclass(eq=False)
class Memory:
    name: str
    width: int
    size: int
    attributes: dict[str, int | str]
    contents: list[int] | None
    """At power-on; None if the design does not rely on them."""
    write_ports: list[Cell]
    """None for a ROM."""


@dataclass
class Netlist:
    ports: dict[str, Wire]
    drivers: dict[Net, tuple[Cell, int]]
    reserved: set[str]
    clocked: bool = False
    clocking: dict[str, str] = field(default_factory=dict)
    """The clock and reset inputs that its domains add to the ports, and what each means."""
    memories: dict[str, Memory] = field(default_factory=dict)
    power_on: dict[Net, Net] = field(default_factory=dict)
    """The first values of the flip-flops that rely on them."""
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


@dataclass
class _Exporter:
    """Stands in for a platform, so that barriers and tables elaborate as instances."""

    reset_style: ResetStyle
    prints_tables = True

    def add_file(self, name: str, content: str) -> None:
        """The printer writes the barrier module itself."""


def lower(top: Module, ports: Sequence[Signal], name: str, reset: ResetStyle) -> Netlist:
    """`reset` is the style of each clock domain that the design does not declare itself."""
    module, paths, domains, added = _convert(top, ports, reset)
    cells = [read_cell(key, entry) for key, entry in module["cells"].items()]
    netlist = Netlist(
        ports={port.name: _port(port.name, module["ports"][port.name]) for port in ports},
        drivers={net: (cell, i) for cell in cells for i, net in enumerate(cell.output)},
        reserved={port.name for port in ports},
        clocked=any(cell.is_register or cell.kind == WRITE_PORT for cell in cells),
    )

    def nets_of(signal: Any) -> Nets:
        key = ".".join(paths[signal][1:]) if signal is not None and signal in paths else ""
        return tuple(module["netnames"].get(key, {}).get("bits", ()))

    inverted = {nets_of(domain.rst) for domain in added if reset.active_low}
    _add_clock_ports(netlist, domains, nets_of, inverted)
    netlist.reserved.add(name)
    netlist.power_on = _power_on_values(module, _unreset(netlist, paths, domains, nets_of))
    # An inverted reset gets no wire, so that it reads as ~rst_n where it is used.
    wires = _signal_wires(netlist, paths, nets_of)
    _name_nets(netlist, [wire for wire in wires if wire.nets not in inverted])
    for key, entry in module.get("memories", {}).items():
        mine = [cell for cell in cells if cell.parameters.get("MEMID") == f"\\{key}"]
        netlist.memories[f"\\{key}"] = _memory(netlist, key, entry, mine)
    return netlist


def _convert(
    top: Module, ports: Sequence[Signal], reset: ResetStyle
) -> tuple[Any, Any, list[Domain], list[Domain]]:
    """Yosys's JSON of the design, each signal's path, its clock domains, and those added here."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fragment = Fragment.get(top, _Exporter(reset))
        domains = list(dict.fromkeys(_declared_domains(fragment)))
        added: list[Domain] = []

        def declare(name: str) -> Domain:
            added.append(ClockDomain(name, async_reset=reset.asynchronous))
            return added[-1]

        # As ports, clocks and resets that nothing drives become inputs, and not constants.
        pins = [pin for domain in domains for pin in (domain.clk, domain.rst) if pin is not None]
        text, paths = convert_fragment(
            fragment, [*ports, *pins], "top", emit_src=False, missing_domain=declare
        )
    with tools.workspace() as folder:
        (folder / "design.il").write_text(text, encoding="utf-8")
        tools.packaged().yosys(_SCRIPT, folder)
        module = json.loads((folder / "design.json").read_bytes())["modules"]["top"]
    domains = sorted(domains + added, key=lambda domain: (domain.name != "sync", domain.name))
    return module, paths, domains, added


def _declared_domains(fragment: Any) -> Iterator[Domain]:
    """Also refuses instances here, since Yosys would drop one whose outputs it cannot tell."""
    kind = getattr(fragment, "type", None) if isinstance(fragment, Instance) else None
    if kind not in (None, BARRIER, TABLE):
        raise unprintable(f"an instance of {quote(kind)}")
    yield from fragment.domains.values()
    for part, *_ in fragment.subfragments:
        yield from _declared_domains(part)


def _port(name: str, entry: dict[str, Any]) -> Wire:
    return Wire(name, tuple(entry["bits"]), direction=entry["direction"])


def _add_clock_ports(
    netlist: Netlist, domains: list[Domain], nets_of: NetsOf, inverted: set[Nets]
) -> None:
    """An input for each clock and reset that neither logic nor another input drives."""
    for domain in domains:
        for pin in (domain.clk, domain.rst):
            inputs = [port for port in netlist.ports.values() if port.direction == "input"]
            driven = {"0", "1", *netlist.drivers, *(net for port in inputs for net in port.nets)}
            if not driven.issuperset(nets := nets_of(pin)):
                low = nets in inverted
                name = netlist.unique(identifier([pin.name, "n"] if low else [pin.name]))
                nets = _invert_input(netlist, nets) if low else nets
                netlist.ports[name] = Wire(name, nets, direction="input")
                netlist.clocking[name] = _meaning(domain, pin, low)


def _invert_input(netlist: Netlist, nets: Nets) -> Nets:
    """Drives a net from a new one, through an inverter. An asynchronous reset takes it directly.

    Yosys would fold the inverter into each multiplexer, and the reset would no longer come first.
    """
    port = (_SPARE_NETS + int(nets[0]),)
    for cell, _ in netlist.drivers.values():
        if cell.kind in FLIP_FLOPS and cell.pins.get("ARST") == nets:
            cell.pins["ARST"], cell.parameters["ARST_POLARITY"] = port, "0"
    netlist.drivers[nets[0]] = Cell("$not", "", {"A": port, "Y": nets}, {}), 0
    return port


def _meaning(domain: Domain, pin: Signal, low: bool) -> str:
    whose = "" if domain.name == "sync" else f" of the domain {domain.name}"
    if pin is domain.clk:
        return f"clock{whose}" + ("; its falling edge counts" if domain.clk_edge == "neg" else "")
    text = f"synchronous reset{whose}, active {'low' if low else 'high'}; apply it before use"
    return f"a{text}, and release it in step with the clock" if domain.async_reset else text


def _unreset(netlist: Netlist, paths: Any, domains: list[Domain], nets_of: NetsOf) -> set[Net]:
    """The flip-flops that no reset reaches, but for a core's own, which are loaded before use."""
    clocks = {nets_of(domain.clk) for domain in domains if set(nets_of(domain.rst)) <= {"0"}}
    flops = {net: cell for net, (cell, _) in netlist.drivers.items() if cell.kind in FLIP_FLOPS}
    signals = [signal for signal in paths if signal.reset_less and NOTE not in signal.attrs]
    named = {net for signal in signals for net in nets_of(signal)}
    return {net for net, cell in flops.items() if net in named or cell.pins["CLK"] in clocks}


def _power_on_values(module: dict[str, Any], nets: set[Net]) -> dict[Net, Net]:
    return {
        net: bit
        for entry in module["netnames"].values()
        for net, bit in zip(entry["bits"], entry["attributes"].get("init", "")[::-1], strict=False)
        if net in nets and bit in "01"
    }


def _memory(netlist: Netlist, path: str, entry: dict[str, Any], cells: list[Cell]) -> Memory:
    width, size = entry["width"], entry["size"]
    # Yosys writes a number as its bits, and puts a space after text that looks like one.
    attributes: dict[str, int | str] = {
        key: int(value, 2) if re.fullmatch("[01]+", value) else value.removesuffix(" ")
        for key, value in entry["attributes"].items()
        if key != "hdlname"
    }
    digits = "".join(
        str(net) for cell in cells if cell.kind == CONTENTS for net in cell.pins["DATA"]
    )
    words = [int(digits[low : low + width][::-1], 2) for low in range(0, len(digits), width)]
    writers = [cell for cell in cells if cell.kind == WRITE_PORT]
    return Memory(
        netlist.unique(identifier(path.split(".")[1:])),
        width,
        size,
        attributes,
        None if attributes.pop(BLANK, 0) else words,
        sorted(writers, key=lambda port: port.number("PORTID")),
    )


def _signal_wires(netlist: Netlist, paths: Any, nets_of: NetsOf) -> Iterator[Wire]:
    """A wire for each signal, best names first: marked ones, plain ones, then the outermost."""

    def rank(signal: Any) -> tuple[bool, bool, int, int]:
        return NOTE not in signal.attrs, "__" in signal.name, len(paths[signal]), signal.duid

    for signal in sorted(paths, key=rank):
        if not (nets := nets_of(signal)):
            continue
        # Amaranth's path is that of any module that sees the signal; its driver's is the right one.
        scope = paths[signal][1:-1]
        if NOTE in signal.attrs and nets[0] in netlist.drivers:
            driver = netlist.drivers[nets[0]][0].name.removeprefix("$flatten").replace("\\", "")
            scope = min(tuple(driver.split(".")[:-1]), scope, key=len)
        name = identifier([*scope[1:], signal.name])
        yield Wire(name, nets, str(signal.attrs.get(NOTE, "")), signal.duid)


def identifier(path: Sequence[str]) -> str:
    """Without the suffixes that Amaranth adds to tell equal names apart."""
    name = re.sub(r"\$\d*", "", "_".join(path)).replace("__", "_") or "value"
    return re.sub(r"^(?=\d)|\W", "_", name, flags=re.ASCII)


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
