"""Appending a CRC to each packet of a stream."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.lfsr.crc.ending import lanes_used
from ecc_hdl.gateware.lfsr.crc.packets import PacketCore
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.models.lfsr.crc import Crc

_HOLES = {
    "m_axis_tkeep": "likewise. A packet that came with a hole leaves with none, and with its CRC "
    "inverted, so that it fails its check"
}


class CrcAppend(PacketCore):
    """The CRC goes right after the last valid lane; what does not fit spills into further beats."""

    def __init__(
        self,
        code: Crc,
        *,
        width: int | None = None,
        pipeline: int | str = 0,
        init_port: bool = False,
    ) -> None:
        super().__init__(code, width, pipeline, init_port, unwind=True)
        self.datasheet = Datasheet(
            summary=f"Appends the CRC to each packet, as {self._trailer_size}.{self._end_note}",
            bit_order=f"{self.code.describe_order(self.width)} The CRC follows in the same bit "
            "order, highest power first.",
            latency=self._intake_latency + 1,
            bits_per_clock=self.width,
            throughput_note="a beat a clock at the output, packets back to back.",
            ports=self._ports
            | {"s_axis_tdata": "a packet", "m_axis_tdata": "the packet and its CRC"}
            | _HOLES,
        )

    def build(self) -> Module:
        m = Module()
        lanes, size = self.lanes, self.trailer_lanes
        bits, unit = self.code.symbol_bits, self.code.unit
        moving = Signal(name="moving")
        beat = self._intake(m, moving)
        crc = Mux(beat.misframed, ~beat.crc, beat.crc) if lanes > 1 else beat.crc
        trailer = wire(m, "trailer", self._trailer(crc), f"The CRC, as {unit}s to send.")
        ends = wire(m, "ends", lanes_used(beat.keep), f"One-hot: the number of valid {unit}s.")

        def symbol(lane: int) -> Value:
            sources = [(beat.keep[lane], beat.data.word_select(lane, bits))] if lane < lanes else []
            counts = range(max(0, lane - size + 1), min(lane, lanes) + 1)
            sources += [(ends[count], trailer.word_select(lane - count, bits)) for count in counts]
            value: Value = Const(0, bits)
            for condition, source in reversed(sources):
                value = Mux(condition, source, value)
            return value

        joined = wire(m, "joined", Cat(map(symbol, range(lanes + size))), "The beat, then the CRC.")
        longer = Cat(Const(-1, size), beat.keep)
        spill = register(
            "spill", bits * size, f"{unit.title()}s of the CRC that did not fit.", reset=None
        )
        spill_keep = register("spill_keep", size, f"Which of those {unit}s are still to be sent.")
        spilling = spill_keep[0]
        data = wire(m, f"{unit}s", Mux(spilling, spill, joined))
        own = Cat(longer[:lanes], Mux(beat.valid & beat.last, longer[lanes:], 0))
        keep = wire(m, f"kept_{unit}s", Mux(spilling, spill_keep, own))
        room = send(
            m,
            self.o,
            beat.valid | spilling,
            data=data[: self.width],
            last=(spilling | beat.last) & ~keep[lanes],
            **self._keep_field(keep[:lanes]),
        )
        m.d.comb += moving.eq(room & ~spilling)
        with m.If(room):
            m.d.sync += [spill.eq(data[self.width :]), spill_keep.eq(keep[lanes:])]
        return m

    def _trailer(self, crc: Value) -> Value:
        code = self.code
        fixed = (Const(bit, 1) for bit in code.end)
        sent = Cat(crc if code.refout else crc[::-1], *fixed, Const(0, self._fill))
        return Cat(sent[t] for t in code.bit_order(len(sent)))
