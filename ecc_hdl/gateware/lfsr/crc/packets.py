"""What `append` and `check` share: a stream of packets, in step with its CRC."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from amaranth import Cat, Const, Module, Signal, Value

from ecc_hdl.errors import UsageError
from ecc_hdl.gateware.core import check_width, register, wire
from ecc_hdl.gateware.lfsr.crc.datapath import Datapath
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.models.lfsr.crc import Crc
from ecc_hdl.models.stream import Format

PORTS = {
    "s_axis_tkeep": "the valid bytes, from byte 0 up; all set but on a packet's last beat",
    "m_axis_tkeep": "likewise",
    "s_axis_tlast": "marks the last beat of a packet",
    "m_axis_tlast": "marks the last beat of a packet",
}


class Beat(NamedTuple):
    valid: Value
    data: Value
    keep: Value
    last: Value
    misframed: Value
    """Whether the packet so far has a byte that is not kept before one that is."""
    crc: Value
    """Of the packet up to and with this beat."""


class PacketCore(StreamCore):
    code: Crc

    def __init__(
        self,
        code: Crc,
        width: int,
        pipeline: int | str,
        *,
        unwind: bool,
        flag: str = "",
    ) -> None:
        if check_width(width) % 8:
            raise UsageError(f"a packet stream is whole bytes wide, such as 32, not {width}")
        self.lanes = width // 8
        self.path = Datapath(code, width, keep=True, pipeline=pipeline, unwind=unwind)
        self._screens_early = self.lanes > 1 and self.path.stages > 0
        self._intake_latency = self.path.latency + self._screens_early
        packets = Format(None, 8, self.lanes)
        super().__init__(code, packets, replace(packets, flag=flag))

    @property
    def awkward_lengths(self) -> Sequence[int]:
        span = self.lanes + self.code.trailer_bytes
        return (3 * span, *range(1, span + min(span, 16)))

    def _intake(self, m: Module, moving: Signal) -> Beat:
        """The input, delayed. The whole pipeline holds unless `moving` is set."""
        i, path = self._screened(m), self.path
        keep = i.keep if self.lanes > 1 else None
        between = register("between", note="The next beat is a packet's first.", reset=1)
        with m.If(i.valid & moving):
            m.d.sync += between.eq(i.last)
        m.d.comb += i.ready.eq(moving)
        start = wire(m, "first", between & i.valid)
        crc = path.build(m, start=start, valid=i.valid, data=i.data, keep=keep, enable=moving)
        holes = "The packet has had a null byte before its end."
        return Beat(
            valid=path.delay("beat_valid", i.valid, "A beat is there.", reset=0),
            data=path.delay("beat_data", i.data, "The beat, kept in step with its CRC."),
            keep=Const(1, 1)
            if keep is None
            else path.delay("beat_keep", keep, "The beat's valid bytes."),
            last=path.delay("beat_last", i.last, "The beat ends its packet."),
            misframed=Const(0, 1) if keep is None else path.delay("beat_misframed", i.flag, holes),
            crc=crc,
        )

    def _screened(self, m: Module) -> Flow:
        """The input. A beat with a hole is taken as whole, and flags the rest of its packet."""
        i = Flow.of(self.i)
        if self.lanes == 1:
            return i
        following = Cat(i.keep[1:], ~i.last)
        hole = wire(m, "hole", (following & ~i.keep).any(), "A null byte before the packet's end.")
        holed = register("holed", note="An earlier beat of this packet had a null byte.")
        with m.If(i.moves):
            m.d.sync += holed.eq((holed | hole) & ~i.last)
        whole = replace(i, keep=i.keep | hole.replicate(self.lanes), flag=holed | hole)
        return registered(m, "screened", whole) if self._screens_early else whole

    def _keep_field(self, keep: Value) -> dict[str, Value]:
        return {"keep": keep} if self.lanes > 1 else {}
