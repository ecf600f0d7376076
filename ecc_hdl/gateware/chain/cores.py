"""The transmitter and the receiver of any chain."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from amaranth import Const, Module, Mux, Signal, Value

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.gateware.chain import coding, disc, moving, sync
from ecc_hdl.gateware.chain.flow import COUNT_BITS, Context, Flow, registered
from ecc_hdl.gateware.core import (
    Datasheet,
    bits_for,
    check_soft_bits,
    delayed,
    latched,
    register,
    wire,
)
from ecc_hdl.gateware.stream.buffers import Queue
from ecc_hdl.gateware.stream.ports import Counter, Format, Framer, StreamCore, beats, send
from ecc_hdl.models.chain.code import Chain, walk
from ecc_hdl.models.chain.steps import Step
from ecc_hdl.models.code import Decoded

_BUILDERS: dict[str, Callable[..., Flow]] = {
    function.__name__: function
    for function in (
        *(
            moving.select,
            moving.delay,
            moving.mask,
            moving.resize,
            moving.translate,
            moving.harden,
            moving.split,
        ),
        *(
            coding.encode,
            coding.decode,
            coding.repair,
            coding.fill,
            coding.convolve,
            coding.deconvolve,
        ),
        *(sync.hunt, sync.disperse, disc.modulate, disc.conceal),
    )
}
"""A step's hardware is the function of its name."""


def build_steps(m: Module, steps: Sequence[Step], flow: Flow, context: Context) -> Flow:
    for index, step in enumerate(steps):
        name = type(step).__name__.lower()
        m.submodules[f"{name}{index}"] = part = Module()
        flow = _BUILDERS[name](part, step, flow, context)
    return flow


class ChainCore(StreamCore):
    code: Chain

    def check_parts(self) -> None:
        self.build()

    def _describe(self, summary: str, steps: Sequence[Step], ports: dict[str, str]) -> Datasheet:
        code, parts = self.code, list(walk(steps))
        self.message = Format(code.frame, code.bits)
        self.block = Format(math.ceil(code.channel_frame), code.channel_bits)
        clocks = max(
            self.block.symbols,
            code.frame * code.bits if code.channel_bits < code.bits else code.frame,
        )
        for step in parts:
            clocks = max(clocks, _clocks(step, code))
        names = ", ".join(type(step).__name__.lower() for step in steps)
        return Datasheet(
            summary=f"{summary} Its steps: {names}.",
            bit_order="a symbol a beat, in the order sent.",
            latency=1,
            latency_spread=(sum(map(_holds_frames, parts)) + 1) * (clocks + 400),
            latency_note=f"at most, once the input is in; interleavers need {code.flush} more "
            "frames to push one out."
            if code.flush
            else "at most, once the input is in.",
            bits_per_clock=code.frame * code.bits / clocks,
            throughput_note=f"a frame in about {clocks} clocks.",
            ports=ports,
        )


def _holds_frames(step: Step) -> int:
    return {"Decode": 4, "Fill": 4, "Select": 1, "Repair": 1, "Encode": 1}.get(
        type(step).__name__, 0
    )


def _clocks(step: Step, code: Chain) -> int:
    """For a frame, where a step is slower than the channel."""
    name = type(step).__name__
    return {"Modulate": 5 * (int(code.channel_frame) + 2 * 34), "Fill": 34}.get(name, 0)


class Transmitter(ChainCore):
    """A frame whose `last` is misplaced is filled with zeros or cut, and disturbs no other."""

    def __init__(self, code: Chain, core: Callable[..., Any]) -> None:
        super().__init__(beats(code.bits), beats(code.channel_bits))
        self.code, self._core = code, core
        whole = code.channel_frame == int(code.channel_frame)
        ports = {
            "s_axis_tdata": f"frames of {code.frame} symbols",
            "m_axis_tdata": "the channel",
            "m_axis_tlast": "marks a frame's last symbol"
            if whole
            else f"every {math.ceil(code.channel_frame)} symbols",
        }
        self.datasheet = self._describe("A transmitter.", code.link.send, ports)

    def build(self) -> Module:
        m = Module()
        framer = Framer(m, self.i, self.code.frame)
        source = registered(m, "taken", Flow(framer.valid, framer.data, ready=framer.ready))
        out = build_steps(m, self.code.link.send, source, Context(self._core, build_steps))
        last = Counter(m, "sent", self.block.symbols, out.moves).last
        m.d.comb += out.ready.eq(send(m, self.o, out.valid, data=out.data, last=last))
        return m


class Receiver(ChainCore):
    """One that finds its frames ignores `last`. Another takes it as each frame's end."""

    def __init__(self, code: Chain, core: Callable[..., Any], soft_bits: int) -> None:
        self.soft_bits = check_soft_bits(soft_bits, least=2) if code.takes_soft else 0
        super().__init__(
            beats(self.soft_bits or code.channel_bits),
            beats(code.bits, uncorrectable=1, errors=COUNT_BITS),
        )
        self.code, self._core = code, core
        ports = {
            "s_axis_tdata": "a signed soft value; positive means 0"
            if code.takes_soft
            else "the channel",
            "s_axis_tlast": "ignored: frames are found"
            if code.finds_frames
            else "marks a frame's last symbol",
            "m_axis_tdata": f"frames of {code.frame} symbols",
            "m_axis_tuser": "on the last beat: bit 0 is set if anything in the frame is in doubt, "
            "and the bits above count what the outer code corrected. On other beats bit 0 marks a "
            "doubtful symbol",
        }
        self.datasheet = self._describe("A receiver.", code.link.receive, ports)

    def reference(self, received: Bits) -> Decoded:
        """What it must make of whole frames of symbols, or if it is soft, of integer LLRs."""
        return self.code.decode_values(received)

    def build(self) -> Module:
        m = Module()
        i, code, ending = self.i, self.code, Signal(name="frame_sent")
        if code.finds_frames:
            source, misframed = Flow(i.valid, i.p.data), Value.cast(Const(0, 1))
            m.d.comb += i.ready.eq(source.ready)
        else:
            source, misframed = self._frames(m, ending)
        out = build_steps(
            m, code.link.receive, registered(m, "taken", source), Context(self._core, build_steps)
        )
        out = registered(m, "result", out)
        count = Counter(m, "sent", code.frame, out.moves)
        doubted, total = register("doubted"), register("total", COUNT_BITS)
        flag = wire(m, "flag", out.flag.any())
        errors = wire(m, "errors", total + out.errors, width=COUNT_BITS)
        with m.If(out.moves):
            m.d.sync += [
                doubted.eq((doubted | flag) & ~count.last),
                total.eq(Mux(count.last, 0, errors)),
            ]
        status = {"uncorrectable": flag | count.last & (doubted | misframed), "errors": errors}
        m.d.comb += out.ready.eq(
            send(m, self.o, out.valid, data=out.data, last=count.last, **status)
        )
        m.d.comb += ending.eq(out.moves & count.last)
        return m

    def _frames(self, m: Module, sent: Value) -> tuple[Flow, Value]:
        """The input in whole frames, and whether the frame now leaving drew on a misframed one.

        An interleaver's delay need not be whole frames, so a frame may leave while the last that it
        draws on is still coming in. Its verdict is then the one so far, and the level falls to -1.
        """
        reach = self.code.flush - self.code.spare_frames
        framer = Framer(m, self.i, self.block.symbols)
        arrived = wire(m, "arrived", framer.step & framer.last)
        taint = register("taint", bits_for(reach), "Frames still to be flagged.")
        early = register(
            "early", bits_for(reach), "Frames before the first can come out.", reset=reach
        )
        with m.If(arrived):
            m.d.sync += [
                taint.eq(Mux(framer.misframed, reach, taint - taint.any())),
                early.eq(early - early.any()),
            ]
        verdict, due = framer.misframed | taint.any(), wire(m, "due", arrived & (early == 0))
        verdicts = Queue(m, "misframed", 128, verdict, due, sent)
        level, newest = verdicts.level(), latched(m, "newest", verdict, due)
        waiting = Mux(level[0], newest, framer.padding | taint.any())
        full = delayed(m, "misframed_full", level[-2:] == 0b10, reset=0)
        source = Flow(framer.valid & ~full, framer.data)
        m.d.comb += framer.ready.eq(source.ready & ~full)
        return source, wire(m, "spoilt", Mux(level[1:].any(), verdicts.out, waiting))
