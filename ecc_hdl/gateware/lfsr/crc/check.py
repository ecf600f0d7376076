"""Checking and stripping the CRC of each packet of a stream."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.lfsr.crc.packets import PacketCore
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.models.lfsr.crc import Crc


class CrcCheck(PacketCore):
    """Holds back as many beats as a CRC can span, since any of them may turn out to be one.

    A lane is payload if another lies a CRC's length after it. When the last beat comes, the payload
    ends in the oldest beat held, or in the next, which then follows a clock later as the *tail*.
    """

    decodes = True
    _FLAG = "error"

    def __init__(
        self,
        code: Crc,
        *,
        width: int | None = None,
        pipeline: int | str = 0,
        init_port: bool = False,
    ) -> None:
        super().__init__(code, width, pipeline, init_port, unwind=False, flag=self._FLAG)
        self.shortest = self.trailer_lanes + 1
        self._held = -(-self.trailer_lanes // self.lanes)
        empty = f"with no {self.code.unit} kept" if self.lanes > 1 else "of zero"
        self.datasheet = Datasheet(
            summary=f"Checks the {self._trailer_size} of CRC that end each packet, and strips "
            f"them.{self._end_note} A packet with no payload gives one flagged beat {empty}.",
            bit_order=self.code.describe_order(self.width),
            latency=self._intake_latency + self._held + 1,
            bits_per_clock=self.width,
            throughput_note="a beat a clock at the input, packets back to back.",
            ports=self._ports
            | {
                "s_axis_tdata": "a packet and its CRC",
                "m_axis_tdata": "the packet",
                "m_axis_tuser": "on the last beat: a wrong CRC, or a short or misframed packet",
            },
        )

    def build(self) -> Module:
        m = Module()
        lanes, size, depth = self.lanes, self.trailer_lanes, self._held
        bits, unit = self.code.symbol_bits, self.code.unit
        moving = Signal(name="moving")
        beat = self._intake(m, moving)
        wrong = (beat.crc != self._residue(m)) | beat.misframed
        wrong = wire(m, "wrong", wrong if beat.ended is None else wrong | ~beat.ended)

        window = register(
            "window",
            self.width * depth,
            "The latest beats, any of which may be CRC. The oldest is lowest.",
            reset=None,
        )
        filled = register("filled", depth, "Which beats of the window are this packet's.")
        present = Cat(*(filled[i].replicate(lanes) for i in range(depth)), beat.keep)
        payload = wire(
            m, "carried", present[: 2 * lanes] & present[size:][: 2 * lanes], width=2 * lanes
        )
        head, tail = payload[:lanes], payload[lanes:]
        begun = register("begun", note="Some of this packet has been sent.")
        tail_keep = register(
            "tail_keep", lanes, f"The payload's {unit}s in a last beat that is still to be sent."
        )
        tail_wrong = register("tail_wrong", note="That beat's packet failed its check.", reset=None)
        pending = tail_keep[0]

        ending = wire(m, "ending", beat.last & ~tail[0], "The payload ends in the oldest beat.")
        emit = wire(m, "emit", beat.valid & (filled[0] | ending))
        keep = wire(m, f"kept_{unit}s", Mux(pending, tail_keep, head))
        room = send(
            m,
            self.o,
            pending | emit,
            data=Cat(Mux(keep[i], window.word_select(i, bits), 0) for i in range(lanes)),
            last=pending | ending,
            **{self._FLAG: Mux(pending, tail_wrong, ending & (wrong | ~begun & ~head[0]))},
            **self._keep_field(keep),
        )
        m.d.comb += moving.eq(room & ~(pending & emit))
        with m.If(room):
            m.d.sync += tail_keep.eq(Mux(moving & beat.valid & beat.last, tail, 0))
            m.d.sync += tail_wrong.eq(wrong)
        with m.If(moving & beat.valid):
            m.d.sync += [
                window.eq(Cat(window[self.width :], beat.data)),
                filled.eq(Mux(beat.last, 0, Cat(filled[1:], Const(1, 1)))),
                begun.eq(filled[0] & ~beat.last),
            ]
        return m

    def _residue(self, m: Module) -> Value:
        """Rather than undo the zero lanes of a partial beat, expect the residue that they give."""
        code = self.code
        residues = {
            count: code.finish(code.residue(self._fill + code.symbol_bits * count))
            for count in range(self.lanes)
        }
        if self.lanes == 1:
            return Const(residues[0], code.width)
        note = "The CRC of any good packet, for each count of padding."
        return lookup(m, "residue", self.path.padding, residues, code.width, note)


class CrcDecoder(CrcCheck):
    """The same, with its flag named as every stream decoder's is."""

    _FLAG = "uncorrectable"
