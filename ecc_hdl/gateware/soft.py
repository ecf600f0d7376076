"""What the cores that hold a whole frame share: they load it, work on it, and send the result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Const, Module, Mux, Signal, Value

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import check_range
from ecc_hdl.gateware.arithmetic import count_ones
from ecc_hdl.gateware.core import NOTE, Datasheet, bits_for, delayed, register, wire
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.pipeline import Pipeline
from ecc_hdl.gateware.stream.cores import (
    StreamDecoder,
    StreamEncoder,
    describe_port,
)
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.framer import framed
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.models.code import Code
from ecc_hdl.models.soft import MAX_ITERATIONS, SoftCode
from ecc_hdl.models.stream import Stream

_OVERHEAD = 12
"""Clocks from phase to phase, at most."""


def check_iterations(iterations: int) -> int:
    return check_range("the iterations", iterations, 1, MAX_ITERATIONS)


def in_order(code: Code, lanes: int) -> str:
    order = f"in the order sent, {lanes} a beat" + (
        "; lane 0 is the earliest." if lanes > 1 else "."
    )
    if where := code.layout().get("message_bits"):
        order += (
            f" The message is in bits {where}, where bit i is column i of H; the lowest is first."
        )
    return order


def describe_encoder(core: StreamEncoder, summary: str, latency: int, clocks: int) -> Datasheet:
    return Datasheet(
        summary=summary,
        bit_order=in_order(core.code, 1),
        latency=1,
        latency_spread=latency,
        bits_per_clock=core.code.k / clocks,
        throughput_note=f"a frame in at most {clocks} clocks.",
        ports=describe_port("s_axis", core.message, "the message")
        | describe_port("m_axis", core.block, "the codeword"),
    )


def entry(m: Module, name: str, index: Value, values: Sequence[int]) -> Value:
    if list(values) == list(range(len(values))):
        return index
    if not any(values):
        return Const(0, 1)
    return lookup(m, name, index, dict(enumerate(values)), bits_for(max(values)))


class FrameDecoder(StreamDecoder):
    code: Any
    flags_early = True

    def __init__(self, code: SoftCode, soft_bits: int, lanes: int = 1) -> None:
        self.soft_bits = soft_bits
        super().__init__(code, lanes, most_errors=code.k)

    def decide(self, llrs: Bits) -> tuple[Bits, Bits]:
        """Its model."""
        raise NotImplementedError

    def reference(self, frames: Stream) -> Stream:
        llrs = frames.values if self.takes.soft else 1 - 2 * frames.values.astype(int)
        result = self.code.decode_with(self.decide, llrs)
        changed = (result.data != self.code.hard_message(llrs)).sum(axis=-1)
        return Stream.judged(result.data, result.uncorrectable, changed * ~result.uncorrectable)

    def _describe(self, summary: str, work: int, failure: str) -> Datasheet:
        clocks = self.block.beats + work + self.message.beats + _OVERHEAD
        soft = f"signed values of {self.soft_bits} bits; positive means 0"
        return Datasheet(
            summary=summary,
            bit_order=in_order(self.code, self.block.lanes),
            latency=self.block.beats,
            latency_spread=work + _OVERHEAD,
            bits_per_clock=self.code.k / clocks,
            throughput_note=f"a frame in at most {clocks} clocks.",
            ports={
                "s_axis_tdata": "hard decisions" if self.soft_bits == 1 else soft,
                "m_axis_tdata": "the message; a best guess if uncorrectable",
                "m_axis_tuser": f"on the last beat: bit 0 is set if {failure}it was misframed, "
                "and otherwise the bits above count the message bits corrected",
            },
        )


class Phases:
    """A frame is loaded, worked on and sent, one at a time.

    Loading gives a `value` at `place` while `taken`. Then `running` is set, until `finish`.
    Sending asks for beat `index` at the first stage of `out`, which stalls only while `sending`:

    | Stage      | Does                                                       |
    |------------|------------------------------------------------------------|
    | `fetching` | The core's own stages, if any, which look up the beat      |
    | compare    | Marks the decided bits that differ from the received ones  |
    | count      | Counts the marks                                           |
    | offer      | Adds the count to the frame's, and loads the output        |
    """

    def __init__(self, m: Module, core: FrameDecoder, fetching: Sequence[str] = ()) -> None:
        self._m, self._core = m, core
        self._loading = register("loading", note="A frame may come in.", reset=1)
        self.running = register("running", note="The frame is being decoded.")
        self._asking = register("asking", note="The message's beats are being looked up.")
        self.sending = register("sending", note="The message is being sent.")
        framer = framed(m, core)
        m.d.comb += framer.o.ready.eq(self._loading)
        self.taken = delayed(
            m, "taken", framer.step, note="A beat has come in, to be stored.", reset=0
        )
        self.value = delayed(m, "value", framer.o.p.data, note="That beat's values.")
        self.place = delayed(m, "place", framer.place, note="That beat's place in the frame.")
        self._failed = register(
            "failed", note="The frame was misframed, or decoding failed.", reset=None
        )
        loaded = wire(m, "loaded", framer.step & framer.o.p.last)
        with m.If(loaded):
            m.d.sync += [self._loading.eq(0), self._failed.eq(framer.misframed)]
        with m.If(delayed(m, "starting", loaded, note="The last beat is being stored.", reset=0)):
            m.d.sync += self.running.eq(1)
        self._advance = Signal(name="advance", attrs={NOTE: "The stages that send move on."})
        self.out = Pipeline(
            m, "send", [*fetching, "compare", "count", "offer"], enable=self._advance
        )
        asks = self._asking & self._advance
        self._count = Counter(m, "out_count", core.message.beats, asks, "The beat to look up.")
        self.index = self._count.value

    def finish(self, done: Value, failed: Value | int = 0) -> None:
        m = self._m
        with m.If(done & self.running):
            m.d.sync += [self.running.eq(0), self._asking.eq(1), self.sending.eq(1)]
            m.d.sync += self._failed.eq(self._failed | failed)

    def send(self, decided: Value, received: Value) -> None:
        """Takes the beat's bits, as they stand at the stage `compare`."""
        m, o, ask = self._m, self._core.o, self.out.stages[0]
        compare, count, offer = self.out.stages[-3:]
        valid = offer[ask.valid("valid", self._asking)]
        last = offer[ask.valid("last", self._count.last, "The beat is the message's last.")]
        data = compare.put("data", decided, "The decided bits.")
        note = "The decided bits that differ from those received."
        changed = compare.register("changed", compare[data] ^ received, note)
        changes = count.register(
            "changes", count_ones(m, "changed", count[changed]), "How many those are."
        )

        total = register("total", len(o.p.errors), "Bits changed in the beats before.")
        errors = wire(m, "errors", total + offer[changes], width=len(total))
        status = {"uncorrectable": self._failed, "errors": Mux(self._failed, 0, errors)}
        room = send(m, o, valid, data=offer[data], last=last, **status)
        m.d.comb += self._advance.eq(room | ~self.sending)
        with m.If(self._advance):
            with m.If(self._asking & self._count.last):
                m.d.sync += self._asking.eq(0)
            with m.If(valid):
                m.d.sync += total.eq(Mux(last, 0, errors))
                with m.If(last):
                    m.d.sync += [self.sending.eq(0), self._loading.eq(1)]
