"""What every stream core tells chains, benches, error-rate runs and the self-test."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ecc_hdl.gateware.core import Core, Datasheet, bits_for, count_of
from ecc_hdl.gateware.example import Example
from ecc_hdl.gateware.stream.example import stream_example
from ecc_hdl.gateware.stream.ports import Filter
from ecc_hdl.models.code import Code
from ecc_hdl.models.stream import Format, Stream

STATUS_MEANING = (
    "on the last beat: bit 0 is set if the block is uncorrectable or misframed, and the bits above "
    "count the corrected symbols"
)


class StreamCore(Core, Filter):
    """Each frame in gives one frame out.

    A frame is misframed if its length or its `keep` is not one that `takes` allows. A decoder then
    flags it, and an encoder sends a block that its decoder will flag.
    """

    decodes = False
    """Whether it takes received words."""
    flags_early = False
    """Whether a frame's flag is on all its beats."""
    skips_null_lanes = False
    """Whether lanes that are not kept may lie anywhere, as they may if it has no way to object."""
    variable_length = False
    """Whether `last` picks any shortening of a block code. Such lanes then misframe a block."""
    widens_its_output = True
    """Whether a width applies to both its ports."""
    shortest = 1
    longest: int | None = None
    """Where the length is open, the fewest and the most lanes that a frame may fill."""
    holds = 0
    """If it can have more lanes inside than its latency tells, the most."""
    members: Sequence[StreamCore]

    def __init__(self, code: Code, takes: Format, gives: Format) -> None:
        self.code = code
        super().__init__(takes, gives)

    def example(self) -> Example:
        return stream_example(self)

    def with_strict_ports(self) -> Core:
        from ecc_hdl.gateware.stream.strict import Strict  # It is a stream core itself.

        return Strict(self)

    def reference(self, frames: Stream) -> Stream:
        """Just what it makes of some rows. Soft values are integers, and flags are erasures."""
        if self.decodes:
            return self.code.receive(frames, early=self.flags_early)
        return self.code.send(frames)

    def clocks(self, symbols_in: int, symbols_out: int) -> int:
        """From frame to frame, if nothing stalls."""
        if self.takes.symbols is None:
            return max(self.takes.beats_for(symbols_in), self.gives.beats_for(symbols_out))
        message_bits = self.code.k * self.code.symbol_bits
        return round(message_bits / self.datasheet.bits_per_clock)

    @property
    def awkward_lengths(self) -> Sequence[int]:
        """Where the length is open, messages that reach its corners. The first is a long one."""
        return (90, *range(1, 20), 64)


class Shell(StreamCore):
    """Another core, `inner`, behind other ports."""

    def __init__(self, inner: StreamCore, code: Code, takes: Format, gives: Format) -> None:
        self.inner, self.decodes, self.flags_early = inner, inner.decodes, inner.flags_early
        self.shortest, self.longest = inner.shortest, inner.longest
        self.variable_length, self.holds = inner.variable_length, inner.holds
        self.members = inner.members
        super().__init__(code, takes, gives)

    @property
    def awkward_lengths(self) -> Sequence[int]:
        return self.inner.awkward_lengths


def block_formats(code: Code, lanes: int = 1) -> tuple[Format, Format]:
    """Of a code's messages and of its codewords."""
    message = Format(code.k if code.fixed_length else None, code.symbol_bits, lanes)
    return message, replace(message, symbols=code.n if code.fixed_length else None)


class StreamEncoder(StreamCore):
    """Takes a message, marked by `last`, and sends its codeword."""

    def __init__(self, code: Code, lanes: int = 1) -> None:
        self.message, self.block = block_formats(code, lanes)
        super().__init__(code, self.message, self.block)


class StreamDecoder(StreamCore):
    """Takes a block and sends its message, with `uncorrectable` and `errors` on the last beat."""

    decodes = True
    erasures = False
    soft_bits = 0
    """If above one, each bit of a block comes as a soft value of this width."""

    def __init__(self, code: Code, lanes: int = 1, *, most_errors: int, group: int = 1) -> None:
        self.message, self.block = block_formats(code, lanes)
        soft = self.soft_bits if self.soft_bits > 1 else 0
        super().__init__(
            code,
            replace(self.block, group=group, soft=soft, erasures=self.erasures),
            replace(self.message, flag="uncorrectable", count_bits=bits_for(most_errors)),
        )


def describe_order(form: Format) -> str:
    what = count_of(form.lanes, "bit" if form.bits == 1 else "symbol")
    return f"{what} a beat, highest power first" + (
        "; lane 0 is the earliest." if form.lanes > 1 else "."
    )


def erasure_meaning(form: Format) -> str:
    return "this symbol is erased" if form.lanes == 1 else "a bit a lane: its symbol is erased"


def describe_lanes(core: Filter, ports: Mapping[str, str]) -> dict[str, str]:
    """The ports of a wide core of open length, from those of the core of one lane."""
    wide = dict(ports)
    for prefix, form in ("s_axis", core.takes), ("m_axis", core.gives):
        wide |= describe_port(prefix, form, f"each lane: {ports[f'{prefix}_tdata']}")
    return wide


def order_inside(lanes: int, inner: Datasheet) -> str:
    return f"{lanes} lanes a beat, and lane 0 is the earliest. Inside, {inner.bit_order}"


def without_beats(meaning: str) -> str:
    """That of a data port, for a port on which frames have another length."""
    return re.sub(r"[;,] \d+ beats?", "", meaning)


def describe_port(prefix: str, form: Format, what: str) -> dict[str, str]:
    if form.symbols is None:
        kept = "all set, but on the last beat only the low ones that are used"
    else:
        what += f"; {count_of(form.beats, 'beat')}"
        kept = f"all set, but only the low {form.last_lanes} on the last beat"
    return {f"{prefix}_tdata": what, f"{prefix}_tkeep": f"a bit a lane; {kept}"}
