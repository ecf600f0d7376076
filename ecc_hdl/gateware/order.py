"""Where the earliest bit of a beat lies on a port. Another order is only other wiring."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Module, Value
from amaranth.lib.wiring import In

Places = tuple[int, ...]
"""For each bit of a port in its core's own order, the bit that it is in the order asked for."""
Moves = Mapping[str, Mapping[str, Places]]
"""By a core's member, and then by the field of its payload, or "" if it is a plain signal."""


@dataclass(frozen=True)
class Order:
    msb_first: bool = False
    big: bool = False

    def in_time(self, width: int, size: int) -> list[int]:
        """The bits of a port that is cut into bytes or symbols of this size, earliest first."""
        units = [range(width)[low : low + size] for low in range(0, width, size)]
        way = -1 if self.msb_first else 1
        return [bit for unit in units[:: -1 if self.big else 1] for bit in unit[::way]]

    def places(self, other: Order, width: int, size: int) -> Places:
        pairs = zip(self.in_time(width, size), other.in_time(width, size), strict=True)
        return tuple(place for _, place in sorted(pairs))


def places_of_lanes(places: Places, lanes: int) -> Places:
    """For a field with a bit for each lane, which follows the data."""
    size = len(places) // lanes
    rising = sorted(range(lanes), key=lambda lane: min(places[lane * size : (lane + 1) * size]))
    return tuple(rising.index(lane) for lane in range(lanes))


def sources(places: Sequence[int]) -> list[int]:
    """The inverse: for each bit in the order asked for, the bit in the core's own."""
    return sorted(range(len(places)), key=places.__getitem__)


def in_own_order(value: Value, places: Places | None) -> Value:
    """Any bits above those that move, such as the filling of a strict port, stay."""
    return Cat(*(value[place] for place in places), value[len(places) :]) if places else value


def as_asked(value: Value, places: Places | None) -> Value:
    return in_own_order(value, places and tuple(sources(places)))


def cross(m: Module, outer: Any, inner: Any, moves: Moves) -> None:
    """Wire the members of one core to those of its twin, which has them in its own order."""
    for name, fields in moves.items():
        member, near, far = (
            outer.signature.members[name],
            getattr(outer, name),
            getattr(inner, name),
        )
        inwards, wires = member.flow == In, {"": (near, far)}
        if not member.is_port:
            source, sink = (near, far) if inwards else (far, near)
            m.d.comb += [sink.valid.eq(source.valid), source.ready.eq(sink.ready)]
            wires = {key: (near.payload[key], far.payload[key]) for key, _ in near.payload.shape()}
        for key, (port, own) in wires.items():
            places = fields.get(key)
            m.d.comb += (
                own.eq(in_own_order(port, places)) if inwards else port.eq(as_asked(own, places))
            )
