"""Streams as ports, and as the loose values that wire one port to another."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl.algebra.gf2 import ones
from ecc_hdl.gateware.core import Component, register, wire
from ecc_hdl.gateware.order import in_own_order
from ecc_hdl.models.stream import Format
from ecc_hdl.models.whole_bytes import WholeBytes

_ABSENT = Const(0, 0)


def signature(form: Format | WholeBytes) -> stream.Signature:
    return stream.Signature(data.StructLayout(form.fields))


def usual_keep(form: Format, last: Value) -> Value:
    """The lanes that a frame of the format's length fills."""
    return Mux(last, ones(form.last_lanes), ones(form.lanes))


class Filter(Component):
    """A stream `i` of the format that it `takes`, and a stream `o` of the one that it `gives`.

    With `whole_bytes`, both are laid out as strict AXI4-Stream, which a `Flow` undoes.
    """

    i: Any
    o: Any
    whole_bytes = False

    def __init__(self, takes: Format, gives: Format, **others: wiring.Member) -> None:
        self.takes, self.gives = takes, gives
        i, o = (WholeBytes(form) if self.whole_bytes else None for form in (takes, gives))
        streams = {"i": In(signature(i or takes)), "o": Out(signature(o or gives))}
        super().__init__(streams | others)
        self.i.format, self.o.format = takes, gives
        self.i.whole_bytes, self.o.whole_bytes = i, o


@dataclass
class Flow:
    """Its taker drives `ready`. A field that the stream lacks is empty."""

    valid: Value
    data: Value
    flag: Value = field(default_factory=lambda: _ABSENT)
    errors: Value = field(default_factory=lambda: _ABSENT)
    ready: Signal = field(default_factory=lambda: Signal(name="ready"))
    last: Value = field(default_factory=lambda: _ABSENT)
    keep: Value = field(default_factory=lambda: _ABSENT)
    erased: Value = field(default_factory=lambda: _ABSENT)
    init: Value = field(default_factory=lambda: _ABSENT)
    id: Value = field(default_factory=lambda: _ABSENT)

    @classmethod
    def of(cls, port: Any) -> Flow:
        """What comes from a port."""
        fields = _fields(port)
        if layout := getattr(port, "whole_bytes", None):
            fields = _from_bytes(layout, fields)
        return cls(port.valid, ready=port.ready, **fields)

    def into(self, m: Module, port: Any) -> None:
        """Fields that the port lacks are dropped. Those that the flow lacks are 0, or all kept.

        A start value that the flow lacks is left for the caller to drive.
        """
        m.d.comb += [port.valid.eq(self.valid), self.ready.eq(port.ready)]
        values = {name: getattr(self, name) for name in _PAYLOAD}
        values["keep"] = self.keep if len(self.keep) else -1
        if layout := getattr(port, "whole_bytes", None):
            values |= _to_bytes(layout, self)
        for name, target in _fields(port).items():
            if name != "init" or len(self.init):
                m.d.comb += target.eq(values[name])

    def through(self, m: Module, name: str, part: Any) -> Flow:
        """What comes out of a component with streams `i` and `o`."""
        m.submodules[name] = part
        self.into(m, part.i)
        return Flow.of(part.o)

    @property
    def moves(self) -> Value:
        return self.valid & self.ready

    @property
    def payload(self) -> Value:
        return Cat(getattr(self, name) for name in _PAYLOAD)

    def like(self, valid: Value, payload: Value) -> Flow:
        """A new flow with the same fields, cut from a payload."""
        fields: dict[str, Any] = {}
        for name in _PAYLOAD:
            width = len(getattr(self, name))
            fields[name], payload = payload[:width], payload[width:]
        return Flow(valid, **fields)

    def plain(self) -> Flow:
        """Its data alone."""
        return Flow(self.valid, self.data, ready=self.ready)

    def gated(self, m: Module, open_: Value) -> Flow:
        """It stands still unless `open_` is set."""
        out = replace(self, valid=self.valid & open_, ready=Signal(name="ready"))
        m.d.comb += self.ready.eq(out.ready & open_)
        return out

    def form(self, **changes: Any) -> Format:
        """A format for its data and status, a symbol a beat."""
        status: Any = {"flag": "flag" if len(self.flag) else "", "count_bits": len(self.errors)}
        return replace(Format(None, len(self.data)), **status | changes)


_PAYLOAD = ("data", "flag", "errors", "last", "keep", "erased", "init", "id")


def _fields(port: Any) -> dict[str, Any]:
    """Under a flow's names. Each core has its own word for the flag."""
    moves = getattr(port, "moves", {})
    return {
        name if name in (*_PAYLOAD, "null") else "flag": in_own_order(
            port.payload[name], moves.get(name)
        )
        for name, _ in port.payload.shape()
    }


def _from_bytes(layout: WholeBytes, fields: dict[str, Any]) -> dict[str, Any]:
    form, kept, null = layout.form, fields.pop("keep", None), fields.pop("null", None)
    fields["data"] = fields["data"][: form.width]
    if form.has_keep and form.symbols:
        usual = Mux(fields["last"], layout.last_keep, ones(layout.size))
        fields["keep"] = usual_keep(form, fields["last"]) ^ (0 if kept is None else kept != usual)
    elif form.has_keep:
        lanes = Cat(kept[own.start : own.stop].all() for own in layout.bytes_of_lanes)
        fields["keep"] = lanes if null is None else lanes & ~null
    return fields


def _to_bytes(layout: WholeBytes, flow: Flow) -> dict[str, Any]:
    lanes = flow.keep if len(flow.keep) else Const(ones(layout.form.lanes))
    kept = Cat(
        Cat(lanes[lane] for lane, own in enumerate(layout.bytes_of_lanes) if byte in own).any()
        for byte in range(layout.size)
    )
    return {"data": flow.data[: layout.form.width], "keep": kept, "null": ~lanes}


def registered(m: Module, name: str, offer: Flow) -> Flow:
    """A register stage, whose `ready` depends on its taker's in the same clock."""
    fields = ", ".join(key for key in _PAYLOAD if len(getattr(offer, key)))
    valid = register(f"{name}_valid", note="This register stage holds a beat.")
    payload = register(
        name, len(offer.payload), f"The stage's beat, from bit 0: {fields}.", reset=None
    )
    out = offer.like(valid, payload)
    m.d.comb += offer.ready.eq(~valid | out.ready)
    with m.If(offer.ready):
        m.d.sync += [valid.eq(offer.valid), payload.eq(offer.payload)]
    return out


def send(m: Module, o: Any, offer: Value, **fields: Value) -> Signal:
    """Drive a stream from registers. Returns `room`: whether they take the fields this clock."""
    valid = register("out_valid", note="The output register holds a beat.")
    room = wire(m, "room", ~valid | o.ready, "The output register can take a beat.")
    with m.If(room):
        m.d.sync += valid.eq(offer)
    m.d.comb += o.valid.eq(valid)
    for name, value in fields.items():
        held = register(
            f"out_{name}", len(o.payload[name]), "The beat in the output register.", reset=None
        )
        with m.If(room):
            m.d.sync += held.eq(value)
        m.d.comb += o.payload[name].eq(held)
    return room
