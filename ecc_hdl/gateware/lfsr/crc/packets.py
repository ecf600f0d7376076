"""What `append` and `check` share: a stream of packets, in step with its CRC."""

from __future__ import annotations

from typing import NamedTuple

from amaranth import Const, Module, Signal, Value
from amaranth.lib import stream

from ecc_hdl.errors import UsageError
from ecc_hdl.gateware.core import check_width, register, wire
from ecc_hdl.gateware.lfsr.crc.datapath import Datapath
from ecc_hdl.gateware.stream.ports import StreamCore, beats
from ecc_hdl.models.lfsr.crc import Crc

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
        **status: int,
    ) -> None:
        if check_width(width) % 8:
            raise UsageError(f"a packet stream is whole bytes wide, such as 32, not {width}")
        self.code, self.lanes = code, width // 8
        self.path = Datapath(code, width, keep=True, pipeline=pipeline, unwind=unwind)
        super().__init__(self._signature(), self._signature(**status))

    def _signature(self, **status: int) -> stream.Signature:
        keep = {"keep": self.lanes} if self.lanes > 1 else {}
        return beats(8 * self.lanes, **keep, **status)

    def _intake(self, m: Module, moving: Signal) -> Beat:
        """The input, delayed. The whole pipeline holds unless `moving` is set."""
        i, path = self.i, self.path
        keep = i.p.keep if self.lanes > 1 else None
        between = register("between", note="The next beat is a packet's first.", reset=1)
        with m.If(i.valid & moving):
            m.d.sync += between.eq(i.p.last)
        m.d.comb += i.ready.eq(moving)
        start = wire(m, "first", between & i.valid)
        crc = path.build(m, start=start, valid=i.valid, data=i.p.data, keep=keep, enable=moving)
        return Beat(
            valid=path.delay("beat_valid", i.valid, reset=0),
            data=path.delay("beat_data", i.p.data),
            keep=Const(1, 1) if keep is None else path.delay("beat_keep", keep),
            last=path.delay("beat_last", i.p.last),
            crc=crc,
        )

    def _keep_field(self, keep: Value) -> dict[str, Value]:
        return {"keep": keep} if self.lanes > 1 else {}
