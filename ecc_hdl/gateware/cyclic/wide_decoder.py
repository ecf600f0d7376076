"""The decoder of a cyclic code that takes many bits a clock."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import Datasheet, latched, wire, words
from ecc_hdl.gateware.cyclic.beats import (
    Handed,
    Loader,
    describe_rate,
    occupied,
    unmixed,
)
from ecc_hdl.gateware.cyclic.lanes import BeatDetector
from ecc_hdl.gateware.cyclic.wide_search import WideSearch
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.pipeline import Pipeline, Stage, Staged
from ecc_hdl.gateware.stream.cores import (
    STATUS_MEANING,
    StreamDecoder,
    describe_order,
    describe_port,
)
from ecc_hdl.gateware.stream.counters import Counter, Pass
from ecc_hdl.gateware.stream.framer import framed
from ecc_hdl.gateware.stream.ports import send, usual_keep
from ecc_hdl.models.cyclic.code import CyclicCode
from ecc_hdl.models.lfsr.registers import InternalDivider

_SHALLOW, _NARROW = 64, 16
"""A buffer of so few beats is cut into RAMs of so few lanes. Synthesis then makes them of LUTs
where the device can, and those answer sooner than block RAM."""


class WideDecoder(StreamDecoder):
    """A beat a clock, with no gap between blocks.

    As in the serial decoder, one register divides a block while another shifts the syndrome of the
    block before. Everything moves when the output register has room, and only then. So a search
    takes as many moves as a block has beats, and is over before the next block can be in.

    | Stage | Does | Is there |
    |---|---|---|
    | take to hand | Find the block's syndrome, and store its message. | As `Loader` says. |
    | shift to judge | Find the beat's flips, and count them. | As `WideSearch` says. |
    | wait | Keeps the flips until the verdict. | One a beat, if they can be wrong. |
    | unmix | Divides the codeword by the generator. | If it is not systematic. |
    """

    code: CyclicCode

    def __init__(self, detector: BeatDetector, lanes: int, pipeline: int | str = 0) -> None:
        code, serial = detector.code, detector.serial
        super().__init__(code, lanes, most_errors=code.most_errors)
        self._search, beats = WideSearch(detector, self.block, pipeline), self.block.beats
        self.stages = self._search.stages
        self._waits = [] if serial.is_sure else [f"wait{i}" for i in range(beats)]
        self._names = [*self._search.names, *self._waits, *["unmix"] * (not code.systematic)]
        # A message of one beat has no beat that can leave before the verdict.
        held = beats - 1 if serial.is_sure and self.message.beats == 1 else 0
        self.datasheet = Datasheet(
            summary=f"{serial.name} decoder. {code.promise()} {detector.how}",
            bit_order=describe_order(self.block),
            latency=beats - 1 + len(Loader.names) + len(self._names) + held,
            latency_note="from a block's first beat to its message's first beat.",
            bits_per_clock=code.k / beats,
            throughput_note=describe_rate(self.block),
            ports=describe_port("s_axis", self.block, "the received block")
            | describe_port("m_axis", self.message, "the message; as received if uncorrectable")
            | {"m_axis_tuser": STATUS_MEANING},
        )

    def build(self) -> Module:
        m, search, beats = Module(), self._search, self.message.beats
        room = Signal(name="moving")
        data, push, handed = self._load(m, room)
        pipe = Pipeline(m, "search", self._names, enable=room)
        shift, judge, final = pipe["shift"], pipe["judge"], pipe.stages[-1]
        note = "A block is being searched for errors, a beat a step."
        walk = Pass(m, "search", self.block.beats, handed.start & room, room, note)
        search.follow(pipe, walk.busy, walk.count.last, walk.count.value)
        search.build(m, handed)

        count, note = walk.count, "The beat has message bits."
        early = walk.busy & count.below("search_early", beats, note)
        sending = shift.valid("sending", early, note)
        note = "The beat has the last of the message."
        ending = shift.valid("ending", early & count.reaches(beats - 1), note)
        errors = Mux(search.failed, 0, search.errors)[: self.gives.count_bits]
        verdict: Value = Cat(search.failed, errors)
        note = "Bit 0 is set if the block is uncorrectable, and the rest count its errors."
        if self._waits:
            fix, closing = pipe[self._waits[-1]], ending
            verdict = latched(m, "held_verdict", verdict, judge[search.last] & room, note)
            flips = Mux(verdict[0], 0, fix[search.flips])
        else:
            fix, closing, flips = judge, search.last, judge[search.flips]
        status = fix.put("verdict", verdict, note)

        received = self._buffer(m, data, push, pipe.stages[fix.index - 2], sending)
        corrected = (fix[received] ^ flips)[: self.code.k]
        bits = final[fix.put("corrected", corrected, "The corrected beat.")]
        bits = unmixed(m, self.code, bits, final[sending] & room, final[ending])
        self._send(m, room, bits, final[sending], final[ending], final[closing], final[status])
        return m

    def _load(self, m: Module, room: Value) -> tuple[Value, Value, Handed]:
        """A beat for the buffer, whether to push it, and what a search starts from."""
        code, framer = self.code, framed(m, self, head=self.message.beats)
        # Times this power of x, an error in the block's first bit has the syndrome x^(r-1).
        loader = Loader(m, framer, InternalDivider(code.generator, code.r - code.n), room)
        push = loader.take.valid("push", framer.o.valid & framer.in_head, "It has message bits.")
        return loader.bits, loader.take.next[push], loader.handed

    def _buffer(self, m: Module, data: Value, push: Value, read: Stage, pop: Staged) -> Staged:
        """The beat as received. A register should follow the RAM, so it is read early."""
        room, data = read.pipe.enable, data[: self.code.k]
        # The next block's beats come in until this one's first is read.
        depth = self.message.beats + len(Loader.names) - 1 + read.index
        tail = Counter(m, "buffer_tail", depth, push & room, "Where the next beat is written.")
        head = Counter(m, "buffer_head", depth, read[pop] & room, "Where the next one is read.")
        parts, fetched = words(data, _NARROW if depth <= _SHALLOW else len(data)), []
        for index, part in enumerate(parts):
            note = "Messages wait here as received" + ", some lanes in each RAM" * (len(parts) > 1)
            store = Store(m, f"buffer{index}", len(part), depth, note=f"{note}.")
            store.write(tail.value, part, push)
            fetched.append(store.read(head.value, room))
        return read.next.put("received", Cat(fetched), "The beat as received.")

    def _send(
        self,
        m: Module,
        room: Signal,
        bits: Value,
        sending: Value,
        ending: Value,
        closing: Value,
        verdict: Value,
    ) -> None:
        """The message's last beat comes with `ending`, and leaves with `closing`."""
        o, message = self.o, self.message
        verdict = wire(m, "status", Mux(closing, verdict, 0))
        offer = sending & ~ending | closing
        status = {"last": closing, "uncorrectable": verdict[0], "errors": verdict[1:]}
        m.d.comb += room.eq(send(m, o, offer, **status))
        note = "The beat in the output register. A message's last waits here for the verdict."
        bits = occupied(message, bits, ending)
        m.d.comb += o.p.data.eq(latched(m, "out_data", bits, room & sending, note))
        if message.has_keep:
            m.d.comb += o.p.keep.eq(usual_keep(message, o.p.last))
