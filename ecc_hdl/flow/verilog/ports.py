"""A core's Verilog ports: its own members, with streams as AXI4-Stream."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring

from ecc_hdl.errors import quote
from ecc_hdl.flow.verilog.cells import unprintable
from ecc_hdl.flow.verilog.layout import bit_range
from ecc_hdl.flow.verilog.names import KEYWORDS
from ecc_hdl.gateware.core import Core
from ecc_hdl.gateware.order import Places

_AXI_FIELDS = ("data", "keep", "last", "id")
_USUAL_MEANINGS = {
    "s_axis_tlast": "marks the last beat of a block",
    "m_axis_tlast": "marks the last beat of a block",
    "s_axis_tvalid": "AXI4-Stream handshake",
    "m_axis_tvalid": "AXI4-Stream handshake",
    "m_axis_tready": "AXI4-Stream handshake",
    "s_axis_tready": "may depend on m_axis_tready in the same clock",
}


@dataclass(frozen=True)
class Port:
    name: str
    direction: str
    width: int
    meaning: str

    @property
    def bits(self) -> str:
        return bit_range(self.width).strip()


def describe(core: Core, name: str, direction: str, width: int) -> Port:
    return Port(name, direction, width, (_USUAL_MEANINGS | core.datasheet.ports).get(name, ""))


def wrap(core: Core) -> tuple[Module, list[Signal], list[Port]]:
    """A module around the core with one signal for each port, in the order of its signature."""
    m = Module()
    m.submodules.core = core
    signals: list[Signal] = []
    ports: list[Port] = []
    for name, is_input, value in _flatten(core):
        if name in KEYWORDS or any(port.name == name for port in ports):
            raise unprintable(f"the port {quote(name)}, whose name is taken")
        signal = Signal(len(value), name=name)
        m.d.comb += value.eq(signal) if is_input else signal.eq(value)
        signals.append(signal)
        ports.append(describe(core, name, "input" if is_input else "output", len(value)))
    return m, signals, ports


def moved_ports(core: Core) -> dict[str, Places]:
    """`core.moves`, by Verilog port."""
    moved: dict[str, Places] = {}
    for name, fields in core.moves.items():
        member = core.signature.members[name]
        if member.is_port:
            moved[name] = fields[""]
            continue
        prefix = _prefix(name, member)
        for key, field in getattr(core, name).payload.shape():
            pin = f"{prefix}_t{key if key in _AXI_FIELDS else 'user'}"
            below = moved.get(pin, ())
            own = fields.get(key, ())
            own += tuple(range(len(own), field.width))
            moved[pin] = (*below, *(len(below) + place for place in own))
    return {pin: places for pin, places in moved.items() if list(places) != sorted(places)}


def _prefix(name: str, stream: wiring.Member) -> str:
    """The two streams to a line have their own names."""
    if name in ("tx", "rx"):
        return f"{name}_axis"
    return "s_axis" if stream.flow == wiring.In else "m_axis"


def _flatten(core: Core) -> Iterator[tuple[str, bool, Value]]:
    for name, member in core.signature.members.items():
        is_input = member.flow == wiring.In
        port: Any = getattr(core, name)
        if member.is_port:
            yield name, is_input, Value.cast(port)
            continue
        prefix = _prefix(name, member)
        fields = {key: Value.cast(port.payload[key]) for key, _ in port.payload.shape()}
        for key in _AXI_FIELDS:
            if key in fields:
                yield f"{prefix}_t{key}", is_input, fields.pop(key)
        if fields:
            yield f"{prefix}_tuser", is_input, Cat(fields.values())
        yield f"{prefix}_tvalid", is_input, port.valid
        yield f"{prefix}_tready", not is_input, port.ready
