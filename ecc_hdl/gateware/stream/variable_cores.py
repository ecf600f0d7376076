"""What the cores with a variable length share: their limits, and how their headers give them."""

from __future__ import annotations

from amaranth import Module

from ecc_hdl.gateware.core import Datasheet, count_of
from ecc_hdl.gateware.stream.cores import (
    STATUS_MEANING,
    Shell,
    StreamCore,
    StreamDecoder,
    block_formats,
    describe_order,
    describe_port,
    erasure_meaning,
)
from ecc_hdl.gateware.stream.outbox import Outbox
from ecc_hdl.gateware.stream.ports import Flow
from ecc_hdl.models.code import Code
from ecc_hdl.models.stream import Format
from ecc_hdl.models.variable import VariableLength

ANY_LENGTH = "tlast sets the length of each block, which may be any shortening of the code."


def lengths(code: VariableLength, *, sent: bool) -> str:
    """Of its blocks, or of its messages."""
    more, unit = code.checks * sent, "bits" if code.symbol_bits == 1 else "symbols"
    return f"{1 + more} to {code.k + more} {unit}"


def one_beat(form: Format) -> str:
    """In words that stay true behind a gearbox."""
    unit = "bit" if form.bits == 1 else "symbol"
    return unit if form.lanes == 1 else count_of(form.lanes, unit)


def describe_encoder(core: StreamCore, summary: str, latency: int) -> Datasheet:
    code, takes = core.code.variable_length(), core.takes
    return Datasheet(
        summary=f"{summary} {ANY_LENGTH} A message that is too long gives a block that is too "
        "long, which the decoder flags.",
        bit_order=describe_order(takes),
        latency=latency,
        bits_per_clock=code.k * code.symbol_bits / takes.beats_for(code.n),
        throughput_note=f"a clock for each {one_beat(takes)} of a codeword, with no gap between "
        "codewords.",
        ports=describe_port("s_axis", takes, f"the message, of {lengths(code, sent=False)}")
        | describe_port("m_axis", core.gives, f"the codeword, which is {code.checks} longer"),
    )


class OpenEncoder(Shell):
    """An encoder of one lane, which waits for `last` and counts only the checks, as it is."""

    def __init__(self, inner: StreamCore) -> None:
        code = inner.code.variable_length()
        super().__init__(inner, code, *block_formats(code))
        self.longest, self.variable_length = code.k, True
        self.datasheet = describe_encoder(self, inner.datasheet.summary, inner.datasheet.latency)

    def build(self) -> Module:
        m = Module()
        Flow.of(self.i).through(m, "inner", self.inner).into(m, self.o)
        return m


class VariableDecoder(StreamDecoder):
    """Finds the errors of a block while it waits in an `Outbox`, and so flags it from its start."""

    code: VariableLength
    flags_early = variable_length = True

    def __init__(self, full: Code, lanes: int, *, most_errors: int, period: int = 1) -> None:
        """No block takes fewer clocks than the `period`."""
        super().__init__(full.variable_length(), lanes, most_errors=most_errors)
        self.shortest, self.longest, self._period = self.code.checks + 1, full.n, period

    def clocks(self, symbols_in: int, symbols_out: int) -> int:
        """Among blocks of the same length."""
        return max(self.takes.beats_for(symbols_in), self._period)

    def _describe(self, summary: str, rate: str, delay: int, passes: int = 2) -> Datasheet:
        """A verdict comes `delay` clocks later than so many passes over its block."""
        code, takes = self.code, self.takes
        least, most = takes.beats_for(self.shortest), takes.beats_for(code.n)
        return Datasheet(
            summary=f"{summary} {ANY_LENGTH} An error that would lie outside the block makes it "
            "uncorrectable.",
            bit_order=describe_order(takes),
            latency=takes.has_keep + passes * least + delay + Outbox.latency,
            latency_spread=passes * (most - least),
            latency_note="from a block's first beat to its message's first beat, in an idle core. "
            f"The least is for the shortest block, and each further {one_beat(takes)} adds "
            f"{passes}.",
            bits_per_clock=code.k * code.symbol_bits / self.clocks(code.n, code.k),
            throughput_note=rate,
            ports=describe_port("s_axis", takes, f"the block, of {lengths(code, sent=True)}")
            | describe_port(
                "m_axis",
                self.gives,
                f"the message, which is {code.checks} shorter; as received if uncorrectable",
            )
            | {"s_axis_tuser": erasure_meaning(takes), "m_axis_tuser": STATUS_MEANING},
        )

    def _outbox(self) -> Outbox:
        """With room for all that comes in while the longest block waits."""
        code = self.code
        return Outbox(self.gives, code.n, code.checks, self.datasheet.worst_latency)
