"""Appending a CRC to each packet of a stream."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import Datasheet, count_of, register, wire
from ecc_hdl.gateware.lfsr.crc.packets import PORTS, PacketCore
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.models.lfsr.crc import Crc

_HOLES = {
    "m_axis_tkeep": "likewise. A packet that came with a hole leaves with none, and with its CRC "
    "inverted, so that it fails its check"
}


class CrcAppend(PacketCore):
    """The CRC goes right after the last valid byte; what does not fit spills into further beats."""

    def __init__(self, code: Crc, *, width: int = 8, pipeline: int | str = 0) -> None:
        super().__init__(code, width, pipeline, unwind=True)
        self.datasheet = Datasheet(
            summary=f"Appends the CRC to each packet, as {count_of(code.trailer_bytes, 'byte')}.",
            bit_order=f"{code.describe_order(width)} The CRC follows in the same bit order, "
            "highest power first.",
            latency=self._intake_latency + 1,
            bits_per_clock=width,
            throughput_note="a beat a clock at the output, packets back to back.",
            ports=PORTS
            | {"s_axis_tdata": "a packet", "m_axis_tdata": "the packet and its CRC"}
            | _HOLES,
        )

    def build(self) -> Module:
        m = Module()
        lanes, size = self.lanes, self.code.trailer_bytes
        moving = Signal(name="moving")
        beat = self._intake(m, moving)
        crc = Mux(beat.misframed, ~beat.crc, beat.crc) if lanes > 1 else beat.crc
        trailer = wire(m, "trailer", self._trailer(crc), "The CRC, as bytes to send.")
        padded = Cat(Const(1, 1), beat.keep, Const(0, 1))
        ends = wire(m, "ends", padded[:-1] & ~padded[1:], "One-hot: the number of valid bytes.")

        def byte(lane: int) -> Value:
            sources = [(beat.keep[lane], beat.data.word_select(lane, 8))] if lane < lanes else []
            counts = range(max(0, lane - size + 1), min(lane, lanes) + 1)
            sources += [(ends[count], trailer.word_select(lane - count, 8)) for count in counts]
            value: Value = Const(0, 8)
            for condition, source in reversed(sources):
                value = Mux(condition, source, value)
            return value

        joined = wire(m, "joined", Cat(map(byte, range(lanes + size))), "The beat, then the CRC.")
        longer = Cat(Const(-1, size), beat.keep)
        spill = register("spill", 8 * size, "Bytes of the CRC that did not fit.", reset=None)
        spill_keep = register("spill_keep", size, "Which of those bytes are still to be sent.")
        spilling = spill_keep[0]
        data = wire(m, "bytes", Mux(spilling, spill, joined))
        own = Cat(longer[:lanes], Mux(beat.valid & beat.last, longer[lanes:], 0))
        keep = wire(m, "kept_bytes", Mux(spilling, spill_keep, own))
        room = send(
            m,
            self.o,
            beat.valid | spilling,
            data=data[: 8 * lanes],
            last=(spilling | beat.last) & ~keep[lanes],
            **self._keep_field(keep[:lanes]),
        )
        m.d.comb += moving.eq(room & ~spilling)
        with m.If(room):
            m.d.sync += [spill.eq(data[8 * lanes :]), spill_keep.eq(keep[lanes:])]
        return m

    def _trailer(self, crc: Value) -> Value:
        code = self.code
        sent = Cat(crc if code.refout else crc[::-1], Const(0, -code.width % 8))
        return Cat(sent[t] for t in code.bit_order(len(sent)))
