"""The serial decoders of a cyclic code: Meggitt's, and those that differ only in the detector."""

from __future__ import annotations

from functools import partial

from amaranth import Module, Mux, Signal, Value

from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.cyclic.encoder import SERIAL_ORDER
from ecc_hdl.gateware.cyclic.search import Searcher, Steps, choose_detector
from ecc_hdl.gateware.cyclic.syndrome import divide_blocks
from ecc_hdl.gateware.cyclic.waiting import block_buffer, release
from ecc_hdl.gateware.lfsr.shift import advance
from ecc_hdl.gateware.stream.cores import STATUS_MEANING, StreamDecoder
from ecc_hdl.gateware.stream.counters import Pass
from ecc_hdl.gateware.stream.framer import framed
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.cyclic.code import CyclicCode
from ecc_hdl.models.lfsr.registers import InternalDivider


class SerialDecoder(StreamDecoder):
    """A bit a clock, with no gap between blocks.

    Each block meets two syndrome registers in turn. One divides it while its message waits in the
    buffer. The other takes over that remainder, which frees the first for the next block, and
    shifts it once a bit; when the detector sees an error in the leading bit, that bit is flipped
    and taken out of the syndrome. The last message bit is held until the check bits have been
    looked at too, since the status leaves with it.

    Most detectors fire only for a correctable pattern, so that a block is either corrected whole or
    never touched. The message of one that can be wrong waits in a second buffer for the verdict.

    A pipeline cannot wait for a flip to reach the syndrome, so there the syndrome only shifts. In a
    whole cyclic code that rotates the errors, and the detector knows them in any rotation. The
    flips go to a third register, `remaining`, which tells whether they explain the syndrome.

    | Stage | Meggitt | Threshold |
    |---|---|---|
    | First | Looks up the syndrome's low bits in each part of the table. | Finds the check sums. |
    | Next | Chooses among the parts, by four more bits a stage. | Counts them, then compares. |
    | Last | Flips the bit, and counts the flip. | The same. |

    With fewer registers than `max`, neighbouring stages merge.
    """

    code: CyclicCode

    def __init__(self, code: CyclicCode, *, method: str = "", pipeline: int | str = 0) -> None:
        detector, self.stages = choose_detector(code, method, pipeline)
        self._detector, code = detector, detector.code
        super().__init__(code, most_errors=code.most_errors)
        first = detector.lead or code.r * (code.k == 1)
        self.datasheet = Datasheet(
            summary=f"{detector.name} decoder. {code.promise()} One syndrome register loads the "
            "next block while the other corrects this one.",
            bit_order=SERIAL_ORDER,
            latency=code.n + 1 + self.stages + (first if detector.is_sure else code.n),
            latency_note="from a block's first beat to its message's first beat.",
            bits_per_clock=code.k / code.n,
            throughput_note=f"a block every {code.n} clocks, with no gap between them.",
            ports={
                "s_axis_tdata": f"the received block, {code.n} beats",
                "m_axis_tdata": f"the message, {code.k} beats; as received if uncorrectable",
                "m_axis_tuser": STATUS_MEANING,
            },
        )

    def build(self) -> Module:
        m = Module()
        code, detector = self.code, self._detector
        framer = framed(m, self, head=code.k)
        # Times this power of x, an error in the bit that is searched first has the syndrome
        # x^(r-1).
        shift = code.r - (detector.lead or code.n)
        loaded = divide_blocks(m, framer, InternalDivider(code.generator, shift))

        room = Signal(name="room")
        note = "A block is being searched for errors, a bit a step."
        search = Pass(m, "search", code.n, framer.o.valid & framer.o.p.last, room, note)
        m.d.comb += framer.o.ready.eq(search.free | ~framer.o.p.last)
        count = search.count
        steps = Steps(search.busy, count.last, count.value, search.step, search.free, room)
        fixing = Searcher(m, detector, self.stages, steps, loaded, framer.misframed)
        late, busy, last, found = fixing.late, fixing.busy, fixing.last, fixing.found

        note = f"The search is in the {'check bits' if detector.lead else 'message'}."
        sending: Value = search.count.below("search_early", detector.lead or code.k, note)
        sending = ~sending if detector.lead else sending
        pop = wire(m, "pop", search.step & sending)
        buffered = block_buffer(
            m,
            "buffer",
            code.k,
            framer.o.p.data,
            # Only a block's last beat ever waits, and that is a check bit.
            wire(m, "push", framer.o.valid & framer.in_head),
            pop,
            moving=pop if detector.lead else room,
            written=framer.step & framer.o.p.last,
            note="Messages wait here as received.",
        )
        buffered = late("received", buffered, note="The bit as received.")
        ending = search.count.last if detector.lead else search.count.reaches(code.k - 1)
        ending = late("ending", ending, note="If the bit is in the message, it is the last there.")
        sending = late("sending", sending, note="The bit is in the message.")
        if self.stages:
            pop = wire(m, "fix_message", fixing.step & sending)
        failed = fixing.spoilt | (0 if code.flags_nothing else found.failed)
        if detector.is_sure:
            bit = message_bit(m, code, buffered ^ found.flip, pop, ending)
            more = sending if detector.lead else sending & ~ending
            offer = busy & (more | last)
            self._send_at_once(m, room, offer, sending, bit, (last, last & failed, found.errors))
        else:
            taken = release(
                m,
                self.o,
                code.k,
                arriving=busy & last,
                push=pop,
                data=buffered,
                fix=found.flip,
                failed=failed,
                errors=found.errors,
                convert=partial(message_bit, m, code),
            )
            m.d.comb += room.eq(taken | ~last)
        return m

    def _send_at_once(
        self,
        m: Module,
        room: Signal,
        offer: Value,
        sending: Value,
        bit: Value,
        verdict: tuple[Value, Value, Value],
    ) -> None:
        """`verdict` is the beat's `last`, `uncorrectable` and `errors`."""
        o = self.o
        valid = register("out_valid", note="The output register holds a beat.")
        note = "The corrected bit. A message's last waits here until the search has ended."
        data = register("out_data", note=note, reset=None)
        notes = {
            "last": "The search has ended, so this beat has the status.",
            "uncorrectable": "On the last beat: the block was misframed, or errors remain.",
            "errors": "On the last beat: how many errors were corrected.",
        }
        status = [
            register(f"out_{key}", len(o.p[key]), note, reset=None) for key, note in notes.items()
        ]
        m.d.comb += room.eq(~valid | o.ready)
        m.d.sync += valid.eq(~room | offer)
        with m.If(room):
            m.d.sync += [held.eq(value) for held, value in zip(status, verdict, strict=True)]
            with m.If(sending):
                m.d.sync += data.eq(bit)
        m.d.comb += [o.valid.eq(valid), o.p.data.eq(data), o.p.last.eq(status[0])]
        m.d.comb += [o.p.uncorrectable.eq(status[1]), o.p.errors.eq(status[2])]


def message_bit(m: Module, code: CyclicCode, bit: Value, step: Value, last: Value) -> Value:
    """The next bit of the message, from the next bit of the codeword."""
    if code.systematic:
        return bit
    cells = register("quotient_cells", code.r, "Divides the codeword by the generator.")
    bit = wire(m, "code_bit", bit)
    following = advance(Levels(m), "unmix", InternalDivider(code.generator, code.r), cells, bit)
    with m.If(step):
        m.d.sync += cells.eq(Mux(last, 0, following))
    return following[0]
