"""The cores of a tail-biting code. Each stores a frame, and goes round it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from amaranth import Module

from ecc_hdl.gateware.convolutional import ends
from ecc_hdl.gateware.convolutional.encoder import ConvolutionalEncoder
from ecc_hdl.gateware.convolutional.viterbi import ViterbiDecoder
from ecc_hdl.gateware.stream.ports import Flow, send
from ecc_hdl.models.convolutional import Convolutional
from ecc_hdl.models.convolutional.viterbi import laps


class BitingEncoder(ConvolutionalEncoder):
    """A frame's last K-1 bits go through the register first, and nothing is sent for those."""

    def __init__(self, code: Convolutional, *, depth: int = ends.DEPTH) -> None:
        super().__init__(code)
        self.depth = self.longest = ends.check_depth(depth)
        memory = code.trellis.memory
        self.datasheet = replace(
            self.datasheet,
            latency=memory + ends.LATENCY + 1,
            latency_spread=depth + memory,
            latency_note="from a frame's first beat; the frame must all be in before any leaves.",
            throughput_note=f"a bit a clock, and {memory + ends.TURNAROUND} clocks for each frame.",
            ports={
                "s_axis_tdata": f"a message of up to {depth} bits; a longer one is spoilt, and "
                f"leaves as {depth + 1} steps",
                "m_axis_tdata": "its steps",
            },
        )

    def clocks(self, symbols_in: int, symbols_out: int) -> int:
        return laps(symbols_in, self.code.trellis.memory)[1].stop + ends.TURNAROUND

    @property
    def awkward_lengths(self) -> Sequence[int]:
        return ends.awkward_laps(self.depth, self.code.trellis.memory)

    def build(self) -> Module:
        m = Module()
        bits, own, _ = ends.go_round(m, Flow.of(self.i), self.depth, self.code.trellis.memory, 0)
        outputs = self._shift(m, bits.data, bits.moves)
        room = send(m, self.o, bits.valid & own, data=outputs, last=bits.last)
        m.d.comb += bits.ready.eq(room)
        return m


class BitingViterbi(ViterbiDecoder):
    """Decodes a traceback's worth of the circle before the frame, and as much after it.

    By the frame's start the paths have forgotten that they began in state 0, and by its end the
    traceback has forgotten that it did.
    """

    def __init__(
        self,
        code: Convolutional,
        *,
        soft_bits: int,
        traceback: int = 0,
        parallel: int = 0,
        depth: int = ends.DEPTH,
    ) -> None:
        super().__init__(code, soft_bits=soft_bits, traceback=traceback, parallel=parallel)
        self.depth = self.longest = ends.check_depth(depth)
        span, sheet = self.traceback, self.datasheet
        self.datasheet = replace(
            sheet,
            summary=f"{sheet.summary} It goes round each frame, which has up to {depth} steps.",
            latency=sheet.latency + span + ends.LATENCY,
            latency_spread=sheet.latency_spread + depth + span * (2 * self._stepper.period - 1),
            latency_note="from a frame's first beat; the frame must all be in before any leaves.",
            bits_per_clock=depth / self.clocks(depth, depth),
            throughput_note=f"a frame of {depth} bits in at most {self.clocks(depth, depth)} "
            f"clocks, and one of {span} in {self.clocks(span, span)}.",
            ports=self._ports("the frame was too long"),
        )

    def clocks(self, symbols_in: int, symbols_out: int) -> int:
        steps = len(laps(symbols_in, self.traceback)[0]) + ends.TURNAROUND
        return super().clocks(steps, symbols_out)

    @property
    def awkward_lengths(self) -> Sequence[int]:
        return ends.awkward_laps(self.depth, self.traceback)

    def _run(self, m: Module) -> ends.Run:
        return ends.go_round(m, Flow.of(self.i), self.depth, self.traceback, self.traceback)
