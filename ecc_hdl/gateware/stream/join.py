"""Wiring any stream to any other."""

from __future__ import annotations

from dataclasses import replace
from itertools import count, pairwise
from typing import Any

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.errors import UsageError, quote
from ecc_hdl.gateware.core import words
from ecc_hdl.gateware.stream.framer import Framer, Spoiler
from ecc_hdl.gateware.stream.gearbox import regeared
from ecc_hdl.gateware.stream.ports import Flow
from ecc_hdl.models.stream import Format


def connect(m: Module, *cores: Any) -> None:
    """Wire the output of each stream core to the input of the next.

    Lanes are regrouped, symbols are split or joined highest bit first, and hard decisions become
    soft values of full strength, or soft values hard decisions, as the two ports need. Status does
    not go on; read it on the port that gives it. In place of a core, give its `o` or its `i`.
    """
    if not isinstance(m, Module) or len(cores) < 2:
        raise UsageError("connect takes a Module and two or more cores: connect(m, first, second)")
    for first, second in pairwise(cores):
        source, sink = _port(first, "o"), _port(second, "i")
        _check(source.format, sink.format)
        joint = Module()
        deliver(joint, adapted(joint, Flow.of(source), source.format, sink.format), sink)
        names = (f"joint{number}" for number in count())
        m.submodules[next(name for name in names if not hasattr(m.submodules, name))] = joint


def deliver(m: Module, flow: Flow, port: Any) -> None:
    """`into`, but a block misframed only by its `keep` stays so on a port of whole bytes."""
    if port.whole_bytes and port.whole_bytes.hides_wrong_keep:
        m.submodules.delivery = part = Module()
        flow = flow.through(part, "framer", Framer(port.format))
        flow = flow.through(part, "spoiler", Spoiler(port.format))
    flow.into(m, port)


def _port(core: Any, side: str) -> Any:
    port = getattr(core, side, core)
    if not isinstance(getattr(port, "format", None), Format):
        what = f"the {core.kind}" if hasattr(core, "kind") else quote(core)
        raise UsageError(f"connect joins stream cores or their ports, and {what} is neither")
    return port


def _check(source: Format, sink: Format) -> None:
    if source.soft and sink.soft and source.soft != sink.soft:
        raise UsageError(
            f"one core gives soft values of {source.soft} bits and the next takes {sink.soft}; "
            "give both the same soft_bits"
        )
    given, lane = _in_bits(source).symbols, sink.bits * sink.group
    if given and (given != lane * sink.symbols if sink.symbols else given % lane):
        wanted = lane * sink.symbols if sink.symbols else f"a multiple of {lane}"
        raise UsageError(
            f"one core gives frames of {given} bits and the next takes {wanted}; "
            "a concat: spec would regroup them"
        )


def _in_bits(form: Format) -> Format:
    """The same wires, with a lane for each bit or soft value."""
    size = form.bits * form.group
    symbols = form.symbols and form.symbols * size
    return replace(form, symbols=symbols, bits=1, lanes=form.lanes * size, group=1)


def _turned(data: Value, form: Format) -> Value:
    """Between symbols and their bits in the order sent, highest first."""
    return data if form.soft else Cat(symbol[::-1] for symbol in words(data, form.bits))


def adapted(m: Module, flow: Flow, source: Format, sink: Format) -> Flow:
    """A flow of one format as one of another, in which a misframed block stays misframed."""
    form, wanted = replace(source, flag="", count_bits=0), sink
    flow = replace(flow, flag=flow.flag[:0], errors=flow.errors[:0])
    if resizing := (source.bits, source.group) != (sink.bits, sink.group):
        form, wanted, size = _in_bits(form), _in_bits(sink), source.bits * source.group
        keep = Cat(flow.keep[lane].replicate(size) for lane in range(len(flow.keep)))
        flow = replace(flow, data=_turned(flow.data, source), keep=keep)
    if wanted.symbols is None:
        form = replace(form, symbols=None) if len(flow.keep) or form.has_keep else form
        flow = regeared(m, "in", flow, form, wanted.lanes)
    elif form.lanes != wanted.lanes or form.has_keep > sink.has_keep:
        # A gearbox would hide a wrong length by filling a beat, so the length is judged first.
        flow = flow.through(m, "framer", framer := Framer(form, wanted.symbols))
        flow = regeared(m, "in", flow, framer.gives, wanted.lanes)
        spoiler = Spoiler(replace(form, symbols=wanted.symbols, lanes=wanted.lanes))
        flow = flow.through(m, "spoiler", spoiler)
    data = _valued(flow.data, source.soft, sink)
    if resizing:
        return replace(flow, data=_turned(data, sink), keep=flow.keep[:: sink.bits * sink.group])
    return replace(flow, data=data)


def _valued(data: Value, soft: int, sink: Format) -> Value:
    """Hard decisions, or values of `soft` bits, as a port takes them."""
    if soft and not sink.soft:
        return Cat(value[-1] for value in words(data, soft))
    if sink.soft and not soft:
        zero, one = (Const(sign * sink.strongest % 2**sink.soft, sink.soft) for sign in (1, -1))
        return Cat(Mux(bit, one, zero) for bit in words(data, 1))
    return data
