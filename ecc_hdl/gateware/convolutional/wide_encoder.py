"""The convolutional encoder of several steps a clock."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.convolutional.base import step_order
from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.stream.cores import StreamCore, describe_port
from ecc_hdl.gateware.stream.packer import Packer, only_kept
from ecc_hdl.gateware.stream.ports import Flow, send
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.convolutional import Convolutional
from ecc_hdl.models.convolutional.trellis import Trellis
from ecc_hdl.models.stream import Format, Stream


def encoded(
    m: Module, trellis: Trellis, bits: Value, used: Value, step: Value, clearing: Value | int = 0
) -> Value:
    """The outputs of a beat's steps. A zero enters the register in each lane that is not `used`."""
    lanes, levels, outputs = len(bits), Levels(m), len(trellis.generators)
    state = register("state", trellis.memory, "The encoder's state; the latest bit is highest.")
    feedback = replace(trellis.fed_back, outputs=[trellis.feedback])
    entering = levels.xor("feedback", Cat(state, bits), feedback.stepped(lanes).outputs)
    note = "The state, under the bits that enter the register in this beat."
    taps = wire(m, "taps", Cat(state, entering & used), note)
    with m.If(step):
        m.d.sync += state.eq(Mux(clearing, 0, taps[lanes:]))
    rows = [row << lane for lane in range(lanes) for row in trellis.generators]
    inverted = sum(trellis.inverted << lane * outputs for lane in range(lanes))
    return levels.xor("output", taps, rows, invert=inverted)


class WideEncoder(StreamCore):
    """The tail starts in the lane after the message's last bit. Zeros enter the register there."""

    code: Convolutional
    skips_null_lanes = True

    def __init__(self, code: Convolutional, lanes: int) -> None:
        super().__init__(code, Format(None, lanes=lanes), Format(None, 1, lanes, code.lanes))
        steps = "its steps" + ", then the tail's" * bool(code.tail_steps)
        self.datasheet = Datasheet(
            summary="An encoder." + (" Follow it with the puncturer." if code.punctured else ""),
            bit_order=step_order(lanes),
            latency=Packer.latency + 1,
            bits_per_clock=lanes,
            throughput_note="a beat out every clock, with no gap between frames.",
            ports=describe_port("s_axis", self.takes, "a message of any length")
            | describe_port("m_axis", self.gives, steps),
        )

    def reference(self, frames: Stream) -> Stream:
        return self.code.unpunctured().send(frames)

    def build(self) -> Module:
        m, lanes, tail = Module(), self.takes.lanes, self.code.tail_steps
        i, step = Flow.of(self.i).through(m, "packer", Packer(self.takes)), Signal(name="step")
        due = register("due", tail, "A thermometer: the steps of the tail that are still to send.")
        in_tail = due[0] if tail else Const(0)
        note = "A thermometer: the steps from here to the frame's end, if this beat is its last in."
        steps = wire(m, "steps", Mux(in_tail, due, Cat(Const(2**tail - 1, tail), i.keep)), note)
        ending = in_tail | i.last
        last = wire(m, "ending", ending & ~steps[lanes] if tail else ending)

        used = Mux(in_tail, 0, i.keep)
        outputs = encoded(m, self.code.trellis, i.data, used, step, 0 if tail else last)
        data = only_kept(outputs, steps[:lanes])
        room = send(m, self.o, in_tail | i.valid, data=data, last=last, keep=steps[:lanes])
        m.d.comb += [i.ready.eq(room & ~in_tail), step.eq(room & (in_tail | i.valid))]
        with m.If(step):
            m.d.sync += due.eq(Mux(ending, steps[lanes:], 0))
        return m
