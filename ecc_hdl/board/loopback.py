"""The self-test's loop, and the host's way into it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from ecc_hdl.board.codec import Codec
from ecc_hdl.board.protocol import COUNTERS
from ecc_hdl.board.traffic import Checker, Injector, Source
from ecc_hdl.gateware.core import wire
from ecc_hdl.gateware.stream.buffers import Skid
from ecc_hdl.gateware.stream.gearbox import regeared
from ecc_hdl.gateware.stream.join import adapted
from ecc_hdl.gateware.stream.ports import Filter, Flow, registered, usual_keep
from ecc_hdl.models.stream import Format

BITS, BYTES = Format(None), Format(None, 8)


class Loop(Filter):
    """Source, encoder, injector, decoder and checker, which pass whole beats without end.

    | Port | Is |
    |---|---|
    | `errors`, `share` | The injector's. |
    | `events` | The checker's. |
    | `paused` | Holds the decoder's output back. |
    | `encoding`, `decoding` | That half is the host's. Reset the loop as either changes. |
    | `i`, `o` | The host's frame as bits, and the answer as bytes, lowest bit first. |
    | `decoded`, `status` | A beat is decoded for the host; twice its count, plus its flag. |
    """

    errors: Signal
    share: Signal
    events: Signal
    paused: Signal
    encoding: Signal
    decoding: Signal
    decoded: Signal
    status: Signal

    def __init__(self, codec: Codec) -> None:
        self._codec = codec
        ports = dict.fromkeys(("paused", "encoding", "decoding"), In(1))
        ports |= {"errors": In(8), "share": In(8), "events": Out(len(COUNTERS))}
        super().__init__(BITS, BYTES, decoded=Out(1), status=Out(16), **ports)

    def elaborate(self, platform: Any) -> Module:
        m, codec = Module(), self._codec
        message, block, gives = codec.message, codec.block, codec.receivers[-1].gives
        result = replace(message, flag=gives.flag, count_bits=gives.count_bits)
        m.submodules.source = source = Source(codec)
        m.submodules.checker = checker = Checker(codec, result)
        injector = Injector(block)
        m.d.comb += [injector.errors.eq(self.errors), injector.share.eq(self.share)]
        m.d.comb += self.events.eq(checker.events)

        to_decoder, to_encoder = _fork(m, Flow.of(self.i), self.encoding)
        asked = _as_beats(m, "message", to_encoder, message)
        flow = _either(m, "plain", Flow.of(source.o), asked, self.encoding)
        flow, encoded = _fork(m, _row(m, "sender", flow, message, codec.senders), self.encoding)
        asked = _as_beats(m, "block", to_decoder, block)
        flow = _either(m, "line", flow.through(m, "injector", injector), asked, self.decoding)
        # Stream cores have long paths to `ready`, which must not add up. Word cores have none.
        wordwise = block.beats == 1
        flow = registered(m, "channel", flow) if wordwise else flow.through(m, "skid", Skid(block))
        flow = _row(m, "receiver", flow, block, codec.receivers)
        # A gearbox adds counts up, and a core's count is good only on its last beat.
        flow.errors = Mux(flow.last, flow.errors, 0)[: len(flow.errors)]
        flow = regeared(m, "result", flow, replace(gives, symbols=message.symbols), message.lanes)
        flow, decoded = _fork(m, registered(m, "result", flow), self.decoding)
        flow.gated(m, ~self.paused).into(m, checker.i)

        m.d.comb += self.decoded.eq(decoded.valid)
        m.d.comb += self.status.eq(Cat(decoded.flag, decoded.errors))
        answers = _as_bits(m, "encoded", encoded, block), _as_bits(m, "decoded", decoded, message)
        answer = _either(m, "answer_bit", *answers, self.decoding)
        regeared(m, "answer", answer, BITS, 8).into(m, self.o)
        return m


def _row(m: Module, name: str, flow: Flow, form: Format, cores: Sequence[Any]) -> Flow:
    for index, core in enumerate(cores):
        m.submodules[f"to_{name}{index}"] = joint = Module()
        flow = adapted(joint, flow, form, core.takes).through(m, f"{name}{index}", core)
        form = core.gives
    return flow


def _fork(m: Module, flow: Flow, aside: Value) -> tuple[Flow, Flow]:
    """The flow goes on as the first, or as the second if `aside` is set."""
    first, second = (
        replace(flow, valid=flow.valid & way, ready=Signal(name="ready")) for way in (~aside, aside)
    )
    m.d.comb += flow.ready.eq(Mux(aside, second.ready, first.ready))
    return first, second


def _either(m: Module, name: str, first: Flow, second: Flow, aside: Value) -> Flow:
    """The first, or the second if `aside` is set. The other's beats are lost."""
    payload = wire(m, name, Mux(aside, second.payload, first.payload))
    out = first.like(Mux(aside, second.valid, first.valid), payload)
    m.d.comb += [first.ready.eq(out.ready), second.ready.eq(out.ready)]
    return out


def _as_beats(m: Module, name: str, bits: Flow, form: Format) -> Flow:
    beats = regeared(m, name, bits, BITS, form.width)
    last = beats.last if form.beats > 1 else Const(1)
    return replace(beats, last=last, keep=usual_keep(form, last)[: form.fields.get("keep", 0)])


def _as_bits(m: Module, name: str, beats: Flow, form: Format) -> Flow:
    wires = Format(form.length * form.bits, lanes=form.width)
    keep = usual_keep(wires, beats.last)[: wires.fields.get("keep", 0)]
    plain = Flow(beats.valid, beats.data, ready=beats.ready, last=beats.last, keep=keep)
    return regeared(m, name, plain, wires, 1)
