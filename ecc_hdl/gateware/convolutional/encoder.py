"""The convolutional encoder."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Mux, Signal

from ecc_hdl.gateware.convolutional.base import STEP_ORDER
from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.machine import step_logic
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.convolutional import Convolutional
from ecc_hdl.models.stream import Format, Stream


class ConvolutionalEncoder(StreamCore):
    """Takes a bit a beat. After `last` it sends the tail that returns it to state 0."""

    code: Any

    def __init__(self, code: Convolutional) -> None:
        super().__init__(code, Format(None), Format(None, group=code.lanes))
        self.datasheet = Datasheet(
            summary="An encoder." + (" Follow it with the puncturer." if code.punctured else ""),
            bit_order=STEP_ORDER,
            latency=1,
            bits_per_clock=1,
            throughput_note=f"a bit a clock, and {code.trellis.memory} clocks for each frame's "
            "tail.",
            ports={
                "s_axis_tdata": "a message of any length",
                "m_axis_tdata": "its steps, then the tail's",
            },
        )

    def reference(self, frames: Stream) -> Stream:
        return self.code.unpunctured().send(frames)

    def build(self) -> Module:
        m = Module()
        trellis, i, levels = self.code.trellis, self.i, Levels(m)
        state = register("state", trellis.memory, "The encoder's state; the latest bit is highest.")
        in_tail = register("in_tail", note="The message is in, and the tail is being sent.")
        step = Signal(name="step")
        count = Counter(m, "tail_count", trellis.memory, step & in_tail, "Steps of the tail sent.")
        entering = levels.xor("feedback", Cat(state, i.p.data), [trellis.feedback])
        taps = wire(m, "taps", Cat(state, entering & ~in_tail), "The state under the current bit.")
        following, outputs = step_logic(
            levels, "output", trellis.machine, taps[:-1], taps[-1], invert=trellis.inverted
        )
        room = send(m, self.o, in_tail | i.valid, data=outputs, last=in_tail & count.last)
        m.d.comb += [step.eq((in_tail | i.valid) & room), i.ready.eq(room & ~in_tail)]
        with m.If(step):
            m.d.sync += [state.eq(following), in_tail.eq(Mux(in_tail, ~count.last, i.p.last))]
        return m
