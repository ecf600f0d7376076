"""An encoder whose logic has the number of lanes that suits it, between ports of any width."""

from __future__ import annotations

from amaranth import Module

from ecc_hdl.gateware.core import Datasheet
from ecc_hdl.gateware.soft import in_order
from ecc_hdl.gateware.stream.cores import StreamEncoder, describe_port
from ecc_hdl.gateware.stream.framer import Verdicts, framed
from ecc_hdl.gateware.stream.lanes import Layout, as_frames
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.gateware.stream.relay import relaid

_FRAMES_INSIDE = 32
_STAGES = 24
"""Registers on the way through, at most."""


class LanedEncoder(StreamEncoder):
    """Its logic takes messages on `inner` lanes, and makes a codeword in so many `clocks`."""

    def _describe(self, summary: str, inner: int, clocks: int, *, stores: bool) -> None:
        """If it `stores`, a message must be all in before its codeword starts."""
        self._inner, period = inner, max(clocks, self.block.beats)
        gapless = ", with no gap between them" * (period == self.block.beats)
        self.datasheet = Datasheet(
            summary=summary,
            bit_order=in_order(self.code, self.block.lanes),
            latency=1,
            latency_spread=_STAGES + -(-self.block.lanes // inner) + period * stores,
            bits_per_clock=self.code.k / period,
            throughput_note=f"a codeword every {period} clocks{gapless}.",
            ports=describe_port("s_axis", self.message, "the message")
            | describe_port("m_axis", self.block, "the codeword"),
        )

    def _encode(self, m: Module, messages: Flow) -> tuple[Flow, Layout]:
        raise NotImplementedError

    def build(self) -> Module:
        m, code, lanes = Module(), self.code, self.block.lanes
        verdicts = Verdicts(m, Flow.of(framed(m, self).o), _FRAMES_INSIDE)
        source, outer = verdicts.admitted(m).plain(), Layout(lanes, (code.k,))
        words, layout = self._encode(
            m, relaid(m, "in", source, outer, outer._replace(lanes=self._inner), slack=2)
        )
        words = relaid(m, "out", words, layout, Layout(lanes, (code.n,)), slack=2)
        words = registered(m, "out", as_frames(m, words, self.block))
        verdicts.spoil(m, words, self.gives).into(m, self.o)
        return m
