"""The Viterbi decoder."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from functools import reduce

from amaranth import Cat, Const, EnableInserter, Module, Mux, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError, check_range
from ecc_hdl.gateware.arithmetic import saturating_sum
from ecc_hdl.gateware.convolutional.base import COUNT_BITS, STEP_ORDER, ConvolutionalDecoder
from ecc_hdl.gateware.convolutional.ends import Run, run_on
from ecc_hdl.gateware.convolutional.survivors import Survivors
from ecc_hdl.gateware.core import Datasheet, delayed, register, wire
from ecc_hdl.gateware.stream.buffers import Skid
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.ports import Flow
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.code import Decoded
from ecc_hdl.models.convolutional import Convolutional

MAX_CONSTRAINT = 9
_STEP_NOTES = {
    "branches": "This step's branch costs, side by side.",
    "forced": "Every decision of this step is forced to 0.",
    "position": "This step's place in its traceback block.",
    "bank": "This step's block of the history.",
    "opinions": "This step's received signs, and above them which lanes have one.",
    "tag": "From bit 0: this step gives a beat; it ends its frame; its length is wrong.",
}


class ViterbiDecoder(ConvolutionalDecoder):
    """A bit a clock. Frames of any length follow each other through one endless trellis.

    In a frame's first K-1 steps every decision is forced to 0, so all paths start from state 0; the
    same holds for the filler steps that complete its last block, and that push it out if no frame
    follows. A step's decision is the message bit of K-1 steps before, so the steps that are not
    forced give just the message.

    A frame with no tail gets K-1 steps of which nothing is known. They cost nothing, so the way
    back from state 0 leads to the best state at its end. Each of its own steps gives its own bit.
    """

    def __init__(self, code: Convolutional, *, soft_bits: int = 3, traceback: int = 0) -> None:
        constraint = code.trellis.constraint
        if not 3 <= constraint <= MAX_CONSTRAINT:
            raise UsageError(f"a Viterbi core takes K from 3 to {MAX_CONSTRAINT}, not {constraint}")
        self.traceback = check_range(
            "the traceback", traceback or code.usual_traceback, max(8, constraint), 1024
        )
        super().__init__(code, soft_bits)
        # Taking the most negative value as the next one can save a bit in every cost.
        self._largest = max(1, gf2.ones(soft_bits - 1))
        self._survivors = Survivors(
            code.trellis, self._largest, self.traceback, tag_bits=3, entering=not code.tail_steps
        )
        self.datasheet = Datasheet(
            summary=f"A Viterbi decoder. Each bit is decided at least {self.traceback} steps late."
            + (" Put the depuncturer before it." if code.punctured else ""),
            bit_order=STEP_ORDER,
            latency=self._survivors.delay + self.shortest + 1,
            latency_note="if steps keep coming. Within a frame, output moves only as input does.",
            bits_per_clock=1,
            throughput_note="a bit a clock; each frame is filled up to a multiple of "
            f"{self.traceback} steps"
            + ("." if code.tail_steps else f", and by at least {constraint - 1}."),
            ports=self._ports("the frame was no longer than its tail" if code.tail_steps else ""),
        )

    def _reference(self, steps: Bits) -> Decoded:
        return self.code.maximum_likelihood(steps.clip(-self._largest, None), self.traceback)

    def clocks(self, symbols_in: int, symbols_out: int) -> int:
        unknown = self.code.trellis.memory if self.code.tail == "none" else 0
        return -(-(symbols_in + unknown) // self.traceback) * self.traceback

    @property
    def awkward_lengths(self) -> Sequence[int]:
        memory, span = self.code.trellis.memory, self.traceback
        steps = (4 * span, span - 1, span, span + 1)
        return (*(count - memory for count in steps if count > memory), 1, 2, memory)

    def _run(self, m: Module) -> Run:
        """The steps to decode, for a frame that has no tail."""
        return run_on(m, Flow.of(self.i), self.code.trellis.memory)

    def build(self) -> Module:
        m, trellis, survivors = Module(), self.code.trellis, self._survivors
        run = None if self.code.tail_steps else self._run(m)
        i = run.flow if run else Flow.of(self.i)
        step = register("step", note="The trellis moves on.")
        m.submodules.paths = EnableInserter(step)(survivors)
        emitted, space = self._deliver(m, step)

        within = register("within", note="A frame is open.")
        filling = register("filling", note="Filler steps are completing the traceback block.")
        owed = register("owed", 3, "Frames that are in and not yet out.")
        taken = wire(m, "taken", i.valid & i.ready)
        filler = wire(m, "filler", space & (filling | ~within & ~i.valid & (owed != 0)))
        going = wire(m, "going", taken | filler)
        count = Counter(m, "position", self.traceback, going, "Steps of this traceback block.")
        bank = register("bank", 2, "Which of the history's four blocks is being written.")
        note = "A thermometer: bit 0 is set in a frame's first K-1 steps."
        early = register("early", trellis.memory, note, reset=gf2.ones(trellis.memory))
        m.d.comb += i.ready.eq(space & ~filling)
        m.d.sync += [step.eq(going), owed.eq(owed + (taken & i.last) - emitted)]
        with m.If(going):
            m.d.sync += [filling.eq((filler | i.last) & ~count.last), bank.eq(bank + count.last)]
        with m.If(taken):
            m.d.sync += [within.eq(~i.last), early.eq(Mux(i.last, -1, early[1:]))]

        signs, known = self._opinions(m, i.data)
        if run:
            own, ending = wire(m, "own_step", taken & run.own), taken & run.closes
            tag = Cat(own, ending, ending & i.flag if len(i.flag) else 0)
        else:
            own, ending = taken, taken & i.last
            tag = Cat(taken & ~early[0] | ending, ending, ending & early[0])
        informed = own if self.code.tail == "none" else taken
        fields = {
            "branches": Mux(informed, self._branches(m, i.data), 0),
            "forced": early[0] | filler,
            "position": count.value,
            "bank": bank,
            "opinions": Cat(signs, Mux(own, known, 0)),
            "tag": tag,
        }
        m.d.comb += [
            getattr(survivors, name).eq(delayed(m, f"step_{name}", value, note=_STEP_NOTES[name]))
            for name, value in fields.items()
        ]
        return m

    def _branches(self, m: Module, word: Value) -> Value:
        """Values are added in offset binary: Yosys 0.71 cannot map an iCE40 adder of two
        sign-extended numbers a second time, as a flow that reuses a netlist must."""
        biased = {}
        for j, value in enumerate(self._values(word)):
            clipped = wire(m, f"value{j}", Cat(value[0] | (value == -self._largest - 1), value[1:]))
            for sign, term in (
                (1, clipped),
                (-1, wire(m, f"negated{j}", -clipped, width=len(value))),
            ):
                biased[j, sign] = Cat(term[:-1], ~term[-1])
        branches = []
        for plus, minus in self._survivors.keys:
            terms = [
                biased[j, sign]
                for sign, mask in ((1, plus), (-1, minus))
                for j in gf2.set_bits(mask)
            ]
            width = self._survivors.branch_bits
            total = wire(m, f"biased{plus}_less{minus}", reduce(operator.add, terms), width=width)
            bias = len(terms) << len(terms[0]) - 1
            branches.append(wire(m, f"branch{plus}_less{minus}", total - bias, width=width))
        return Cat(branches)

    def _deliver(self, m: Module, step: Value) -> tuple[Value, Value]:
        """Returns when a frame's last bit leaves the trellis, and when another step may
        be begun.
        """
        survivors, trellis = self._survivors, self.code.trellis
        real = wire(m, "arriving", step & survivors.primed)
        wanted, last, misframed = survivors.late_tag
        overruled = register("overruled", COUNT_BITS, "Signs overruled in this frame so far.")
        total = wire(m, "total", saturating_sum(m, "exact_total", overruled, survivors.overruled))
        bit: Value = survivors.bit
        with m.If(real):
            m.d.sync += overruled.eq(Mux(last, 0, total))
        if trellis.recursive:
            history = register("history", trellis.memory, "Turns the path into the message.")
            bit = Levels(m).xor("message", Cat(history, survivors.bit), [trellis.feedback])
            with m.If(real & wanted):
                m.d.sync += history.eq(Mux(last, Const(0), Cat(history[1:], survivors.bit)))
        m.submodules.skid = skid = Skid(self.gives)
        Flow(real & wanted, bit, misframed, Mux(misframed, 0, total), last=last).into(m, skid.i)
        Flow.of(skid.o).into(m, self.o)
        return real & last, wire(m, "space", skid.space)
