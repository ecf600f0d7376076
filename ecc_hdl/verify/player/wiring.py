"""What the players share: the wires to a design, and rows of values as hexadecimal."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from string import Template

from ecc_hdl.flow.verilog import Design, Port
from ecc_hdl.flow.verilog.header import instance
from ecc_hdl.flow.verilog.ports import moved_ports
from ecc_hdl.gateware.order import sources

Sample = dict[str, int | str]
"""Port -> value. A value with X or Z in it stays text."""

SCRIPT, LOG = "script.hex", "log.txt"


class _Source(Template):
    delimiter = "@@"  # Verilog has a use for the dollar sign.


def fill(package: str, name: str, /, **values: object) -> str:
    """A Verilog template that lies in a package."""
    return _Source((resources.files(package) / name).read_text()).substitute(values)


def fields(vector: str, ports: Sequence[Port]) -> dict[str, str]:
    """Each port's part of a vector, the first lowest."""
    parts, low = {}, 0
    for port in ports:
        parts[port.name], low = f"{vector}[{low} +: {port.width}]", low + port.width
    return parts


def width_of(ports: Iterable[Port]) -> int:
    return sum(port.width for port in ports)


def packed(values: Mapping[str, int], ports: Sequence[Port]) -> int:
    """The first port lowest. Those with no value are 0."""
    word = 0
    for port in reversed(ports):
        word = word << port.width | values.get(port.name, 0) & (1 << port.width) - 1
    return word


def around(design: Design, wires: Mapping[str, str]) -> str:
    """Its instance. Ports with no wire are left open. Wires are in the core's own bit order."""
    every, lines = {port.name: "" for port in design.ports} | dict(wires), []
    moved = moved_ports(design.core)
    for port in design.ports:
        if port.name in moved and (outside := every[port.name]):
            lanes = f"{port.name}_in_order"
            target, value = (lanes, outside) if port.direction == "input" else (outside, lanes)
            lines += [
                f"wire {port.bits} {lanes};  // As without --bit-order and --byte-order.",
                f"assign {target} = {value};",
            ]
            bits = (f"{lanes}[{source}]" for source in reversed(sources(moved[port.name])))
            every[port.name] = "{" + "\n    ".join(textwrap.wrap(", ".join(bits), 80)) + "}"
    return "\n  ".join([*lines, *instance(design.name, design.ports, every, "core")])


def printed(wires: Mapping[str, str]) -> str:
    """The arguments of a $fdisplay that `sample` can read back."""
    return f'"{" ".join(["%h"] * len(wires))}", {", ".join(wires.values())}'


def sample(line: str, names: Sequence[str]) -> Sample:
    texts = zip(names, line.lower().split(), strict=True)
    return {name: text if "x" in text or "z" in text else int(text, 16) for name, text in texts}
