"""The serial decoders of a cyclic code: Meggitt's, and those that differ only in the detector."""

from __future__ import annotations

from functools import partial

from amaranth import Module, Mux, Signal, Value

from ecc_hdl.errors import UsageError, option, unknown, warn
from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.cyclic.detectors import DETECTORS, Search
from ecc_hdl.gateware.cyclic.encoder import SERIAL_ORDER
from ecc_hdl.gateware.cyclic.syndrome import divide_blocks
from ecc_hdl.gateware.cyclic.waiting import block_buffer, release
from ecc_hdl.gateware.lfsr.shift import advance
from ecc_hdl.gateware.machine import step_logic
from ecc_hdl.gateware.stream.cores import STATUS_MEANING, StreamDecoder
from ecc_hdl.gateware.stream.counters import Pass
from ecc_hdl.gateware.stream.framer import framed
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.gateware.xor.levels import balanced_cuts, stage_count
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
        method = method.lower() or ("burst" if code.burst else "meggitt")
        if method not in DETECTORS:
            raise unknown("method", method, DETECTORS)
        if method == "burst" and not code.burst:
            code = code.for_bursts(code.burst_capability() or 1)
        if code.burst and method != "burst":
            raise UsageError(f"{code.spec} decodes bursts, which takes {option('method', 'burst')}")
        self._detector = detector = DETECTORS[method](code)
        self.stages = stage_count(pipeline, detector.depth)
        if self.stages and detector.no_pipeline:
            # It is no error, since the option may be meant for other cores of the same command.
            warn(
                f"{option('pipeline')} has no effect on the stream-decoder of {code.spec} with "
                f"{option('method', method)}: {detector.no_pipeline}"
            )
            self.stages = 0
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
        note = "The syndrome being searched. It shifts once a step"
        note += "." if self.stages else ", and a flip takes its error out."
        syndrome = register("syndrome", code.r, note, reset=None)
        note = "The block being searched had the wrong length, so none of it is flipped."
        misframed = register("misframed", note=note, reset=None)

        # A pipeline's last stage flips the bits, and the stages before it share the detector.
        depth = detector.depth
        cuts = [*balanced_cuts(depth, self.stages - 1), depth] if self.stages else []
        levels = Levels(m, cuts=cuts, enable=room)
        late = partial(levels.carry, since=0, until=depth)
        clue = detector.examine(m, levels, syndrome)
        clue = levels.carry("clue", clue, depth - 1, depth, "The syndrome shows a leading error.")
        busy = late("busy", search.busy, note="The stage holds a bit.", reset=0)
        last = late("last", search.count.last, note="The bit is its block's last.", reset=0)
        spoilt = late("misframed", misframed, note="The bit's block had the wrong length.")
        remaining, step, free = syndrome, search.step, search.free
        if self.stages:
            note = "The syndrome of the last stage. A flip takes its error out."
            remaining = register("remaining", code.r, note, reset=None)
            step = wire(m, "fix_step", busy & room)
            free = wire(m, "fix_free", ~busy | last & room, "The last stage can take a new block.")
        position = late("position", search.count.value, note="The bit's place in its block.")
        found = detector.build(m, Search(remaining, clue, spoilt, position, step, free))
        with m.If(search.free):
            m.d.sync += misframed.eq(framer.misframed)
        if self.stages:
            self._shift(m, syndrome, search.free, loaded, room)
            before = Levels(m, cuts=cuts[:-1], enable=room)
            loaded = before.carry("syndrome", syndrome, 0, depth, "The syndrome.")
        self._shift(m, remaining, free, loaded, room, found.flip)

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
            pop = wire(m, "fix_message", step & sending)
        failed = spoilt | (0 if code.flags_nothing else found.failed)
        if detector.is_sure:
            bit = self._message_bit(m, buffered ^ found.flip, pop, ending)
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
                convert=partial(self._message_bit, m),
            )
            m.d.comb += room.eq(taken | ~last)
        return m

    def _shift(
        self,
        m: Module,
        cells: Signal,
        free: Value,
        new: Value,
        room: Value,
        flip: Value | None = None,
    ) -> None:
        """Drive a syndrome register, which takes a `new` syndrome whenever it is `free`."""
        # Fed in at x^r, the correction cancels the feedback of the error's own term.
        machine = InternalDivider(self.code.generator, self.code.r).machine.without_outputs()
        machine = machine.without_input() if flip is None else machine
        shifted, _ = step_logic(Levels(m), "shift", machine, cells, flip)
        with m.If(free):
            m.d.sync += cells.eq(new)
        with m.Elif(room):
            m.d.sync += cells.eq(shifted)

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

    def _message_bit(self, m: Module, bit: Value, step: Value, last: Value) -> Value:
        """The next bit of the message, from the next bit of the codeword."""
        code = self.code
        if code.systematic:
            return bit
        cells = register("quotient_cells", code.r, "Divides the codeword by the generator.")
        bit = wire(m, "code_bit", bit)
        following = advance(Levels(m), "unmix", InternalDivider(code.generator, code.r), cells, bit)
        with m.If(step):
            m.d.sync += cells.eq(Mux(last, 0, following))
        return following[0]
