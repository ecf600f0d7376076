"""Any stream core with ports that follow AXI4-Stream (ARM IHI 0051) to the letter."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Module

from ecc_hdl.gateware.core import Datasheet, count_of, running
from ecc_hdl.gateware.stream.buffers import Skid
from ecc_hdl.gateware.stream.cores import Shell, StreamCore
from ecc_hdl.gateware.stream.join import deliver
from ecc_hdl.gateware.stream.ports import Flow
from ecc_hdl.models.stream import Stream
from ecc_hdl.models.whole_bytes import WholeBytes


class Strict(Shell):
    """Its ports are whole bytes, and neither stream moves in reset.

    A core's outputs already come from its registers, except for `ready`. A skid buffer on the
    input cuts that path too, at a clock of latency and no loss of rate.
    """

    whole_bytes = True

    def __init__(self, inner: StreamCore) -> None:
        super().__init__(inner, inner.code, inner.takes, inner.gives)
        self.skips_null_lanes = inner.skips_null_lanes
        self.datasheet = self._describe()

    def reference(self, frames: Stream) -> Stream:
        return self.inner.reference(frames)

    def clocks(self, symbols_in: int, symbols_out: int) -> int:
        return self.inner.clocks(symbols_in, symbols_out)

    def _describe(self) -> Datasheet:
        sheet = self.inner.datasheet
        ports = sheet.ports | {
            "s_axis_tready": "depends on no input in the same clock; low in reset",
            "m_axis_tvalid": "AXI4-Stream handshake; low in reset",
        }
        ports |= _describe_port("s_axis", self.i.whole_bytes, ports, "ignored")
        ports |= _describe_port("m_axis", self.o.whole_bytes, ports, "zero")
        return replace(sheet, latency=sheet.latency + 1, ports=ports)

    def build(self) -> Module:
        m = Module()
        awake = running(m)
        flow = Flow.of(self.i).gated(m, awake).through(m, "skid", Skid(self.takes))
        flow = flow.through(m, "inner", self.inner).gated(m, awake)
        if self.decodes:  # Its frames are never misframed.
            flow.into(m, self.o)
        else:
            deliver(m, flow, self.o)
        return m


def _describe_port(
    prefix: str, layout: WholeBytes, usual: dict[str, str], filling: str
) -> dict[str, str]:
    form, data, user = layout.form, f"{prefix}_tdata", f"{prefix}_tuser"
    ports = {}
    if form.width % 8:
        where = f"Bits {form.width} and up are {filling}"
        ports[data] = f"{usual.get(data, 'symbols')}. {where}"
    if form.symbols and form.has_keep:
        used = count_of(form.last_lanes, "lane")
        ports[data] = f"{ports.get(data, usual.get(data, 'symbols'))}. The last beat uses {used}"
        kept = layout.last_keep.bit_count()
        ports[f"{prefix}_tkeep"] = (
            f"a bit a byte; all set, but only the low {kept} on the last beat"
        )
    elif form.has_keep and form.width != 8 * form.lanes:
        ports[f"{prefix}_tkeep"] = "a bit a byte; set for each byte that holds part of a used lane"
    if layout.has_null:
        marks = "a bit a lane, set if it is unused"
        ports[user] = (
            f"{usual[user]}. From bit {layout.null_at} up, on every beat: {marks}"
            if layout.null_at
            else f"{marks}. Needed only where tkeep cannot tell"
        )
    return ports
