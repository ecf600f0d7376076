"""The Viterbi decoder of one step a clock."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.gateware.convolutional.base import STEP_ORDER, ConvolutionalDecoder, overruled_so_far
from ecc_hdl.gateware.convolutional.ends import Run, run_on
from ecc_hdl.gateware.convolutional.stepper import Role, Stepper
from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.stream.buffers import Skid
from ecc_hdl.gateware.stream.ports import Flow
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.code import Decoded
from ecc_hdl.models.convolutional import Convolutional


class ViterbiDecoder(ConvolutionalDecoder):
    """A step's decision is the message bit of K-1 steps before, so the steps whose decisions are
    not forced give just the message.

    A frame with no tail gets K-1 steps of which nothing is known. They cost nothing, so the way
    back from state 0 leads to the best state at its end. Each of its own steps gives its own bit.
    """

    def __init__(self, code: Convolutional, *, soft_bits: int = 3, traceback: int = 0) -> None:
        memory = code.trellis.memory
        self._stepper = Stepper(code, soft_bits, traceback, 1 << memory - code.tail_steps)
        self.traceback = self._stepper.traceback
        super().__init__(code, soft_bits)
        self.datasheet = Datasheet(
            summary=f"A Viterbi decoder. Each bit is decided at least {self.traceback} steps late."
            + (" Put the depuncturer before it." if code.punctured else ""),
            bit_order=STEP_ORDER,
            latency=self._stepper.survivors.delay + self.shortest + 1,
            latency_note="if steps keep coming. Within a frame, output moves only as input does.",
            bits_per_clock=1,
            throughput_note="a bit a clock; each frame is filled up to a multiple of "
            f"{self.traceback} steps"
            + ("." if code.tail_steps else f", and by at least {memory}."),
            ports=self._ports(),
        )

    def _reference(self, steps: Bits) -> Decoded:
        clipped = steps.clip(-self._stepper.largest, None)
        return self.code.maximum_likelihood(clipped, self.traceback)

    def clocks(self, symbols_in: int, symbols_out: int) -> int:
        return self._stepper.clocks(symbols_in)

    @property
    def awkward_lengths(self) -> Sequence[int]:
        memory, span = self.code.trellis.memory, self.traceback
        steps = (4 * span, span - 1, span, span + 1)
        return (*(count - memory for count in steps if count > memory), 1, 2, memory)

    def _run(self, m: Module) -> Run:
        """The steps to decode, for a frame that has no tail."""
        return run_on(m, Flow.of(self.i), self.code.trellis.memory)

    def build(self) -> Module:
        m = Module()
        run = None if self.code.tail_steps else self._run(m)
        i = run.flow if run else Flow.of(self.i)

        def role(taken: Value, early: Value) -> Role:
            if not run:
                ending = taken & i.last
                return Role(taken, taken, Cat(taken & ~early | ending, ending, ending & early))
            own, ending = wire(m, "own_step", taken & run.own), taken & run.closes
            tag = Cat(own, ending, ending & i.flag if len(i.flag) else 0)
            return Role(own if self.code.tail == "none" else taken, own, tag)

        self._stepper.feed(m, i, role, *self._deliver(m, self._stepper.start(m)))
        return m

    def _deliver(self, m: Module, real: Value) -> tuple[Value, Value]:
        """Returns when a frame's last bit leaves the trellis, and when a step may be begun."""
        survivors, trellis = self._stepper.survivors, self.code.trellis
        wanted, last, misframed = survivors.late_tag
        total = overruled_so_far(m, survivors.overruled, real, last)
        bit: Value = survivors.bit
        if trellis.recursive:
            history = register("history", trellis.memory, "Turns the path into the message.")
            bit = Levels(m).xor("message", Cat(history, survivors.bit), [trellis.feedback])
            with m.If(real & wanted):
                m.d.sync += history.eq(Mux(last, Const(0), Cat(history[1:], survivors.bit)))
        m.submodules.skid = skid = Skid(self.gives)
        Flow(real & wanted, bit, misframed, Mux(misframed, 0, total), last=last).into(m, skid.i)
        Flow.of(skid.o).into(m, self.o)
        return real & last, wire(m, "space", skid.space)
