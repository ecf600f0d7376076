"""Where blocks of many lengths wait for their corrections and their verdicts."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl.gateware.core import bits_for, delayed, latched, register, wire
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.pipeline import record
from ecc_hdl.gateware.stream.buffers import Queue, queued
from ecc_hdl.gateware.stream.ports import Flow, send, signature
from ecc_hdl.gateware.stream.variable import OpenFramer, Walk, lanes_of
from ecc_hdl.models.stream import Format

_SPARE = 8
"""Places of the queue that its slow `nearly_full` leaves unused."""


class Outbox(wiring.Component):
    """Sends the message of each block, corrected unless the block has failed.

    A block's corrections have a place beside its beats from the moment that those are in. So a
    search never has to wait, and may visit the beats in any order.

    | Port | Is |
    |---|---|
    | `push`, `value` | Adds a received beat, which needs `space`. |
    | `found`, `index`, `flips` | The bits to flip in a beat of the oldest block with no verdict. |
    | `judged` | With the last of those: `failed` and `errors` are the block's verdict. |
    | `place`, `keep` | With `judged`: the number of the block's last beat, and its lanes. |
    | `o` | The messages. One starts `latency` clocks after `judged`, if none is before it. |

    It holds `clocks` beats or more. A block has `checks` symbols after its message.
    """

    latency = 4
    push: Signal
    value: Signal
    space: Signal
    found: Signal
    index: Signal
    flips: Signal
    judged: Signal
    failed: Signal
    errors: Signal
    place: Signal
    keep: Signal
    o: Any

    def __init__(self, gives: Format, longest: int, checks: int, clocks: int) -> None:
        self._gives, self._checks = gives, checks
        self._queue = Queue(gives.width, clocks + _SPARE, "Blocks wait here as received.")
        self.most_blocks = self._queue.depth // gives.beats_for(checks + 1) + 1
        number = In(bits_for(gives.beats_for(longest) - 1))
        super().__init__(
            dict.fromkeys(("push", "found", "judged", "failed"), In(1))
            | {"value": In(gives.width), "flips": In(gives.width), "space": Out(1)}
            | {"index": number, "place": number, "errors": In(gives.count_bits)}
            | {"keep": In(gives.lanes * gives.has_keep), "o": Out(signature(gives))}
        )

    def stores(self, m: Module, framer: OpenFramer) -> Flow:
        """Puts it in `m`, to take each beat that leaves a framer. Returns the messages."""
        m.submodules.outbox = self
        m.d.comb += [self.push.eq(framer.step), self.value.eq(framer.o.p.data)]
        return Flow.of(self.o)

    def elaborate(self, platform: Any) -> Module:
        m, gives = Module(), self._gives
        m.submodules.queue = queue = self._queue
        m.d.comb += [queue.push.eq(self.push), queue.value.eq(self.value)]
        m.d.comb += self.space.eq(~queue.nearly_full)
        verdict = record(failed=self.failed, errors=self.errors, place=self.place, keep=self.keep)
        note = "Each block's flag, count of errors and length, until it is sent."
        verdicts = queued(m, "verdicts", self.most_blocks, Cat(verdict), self.judged, note=note)
        oldest = verdict.shape()(verdicts.out)

        room = Signal(name="send_room")
        note = "A block is leaving, a beat a step. Its check symbols are dropped."
        walk = Walk(m, "send", oldest.place, verdicts.filled, note, room)
        m.d.comb += [verdicts.pop.eq(verdicts.filled & walk.free), queue.pop.eq(walk.step)]
        note = "The block that is leaving is uncorrectable."
        failed = latched(m, "send_failed", oldest.failed, walk.free, note)
        errors = latched(m, "send_errors", oldest.errors, walk.free, "Its count of errors.")
        keep = latched(m, "send_keep", oldest.keep, walk.free, "The lanes of its last beat.")
        ending, lanes = self._message_end(m, walk.left, keep)
        sending = register("sending", note="The beat is part of the message.", reset=None)
        m.d.sync += sending.eq(walk.free | sending & ~(room & ending))

        status = {"last": ending, "uncorrectable": failed, "errors": Mux(failed, 0, errors)}
        status |= {"keep": lanes | (~ending).replicate(gives.lanes)} if gives.has_keep else {}
        m.d.comb += room.eq(send(m, self.o, walk.busy & sending, **status))
        # Block RAM is slow to answer, so the correction is added after its register.
        flips = self._corrections(m, walk.step)
        fix = latched(m, "out_fix", flips, room, "The bits to flip in the beat on offer.")
        received = latched(m, "out_received", queue.out, room, "That beat, as received.")
        data = received ^ Mux(self.o.p.uncorrectable, 0, fix)
        m.d.comb += self.o.p.data.eq(
            data & lanes_of(self.o.p.keep, gives) if gives.has_keep else data
        )
        return m

    def _corrections(self, m: Module, pop: Value) -> Value:
        """Those of the queue's oldest beat."""
        depth, bits = self._queue.depth, len(self._queue.level)
        note = "The bits to flip in each beat of the queue, at the same address."
        store = Store(m, "fixes", self._gives.width, depth, note=note)
        base = register("base", bits, "The address of the block that is being searched.")
        with m.If(self.judged):
            m.d.sync += base.eq(base + self.place + 1)
        store.write(
            delayed(m, "fix_address", (base + self.index)[:bits], note="Where a correction goes."),
            delayed(m, "fix_bits", self.flips, note="That correction."),
            delayed(m, "fix_valid", self.found, note="It is to be written.", reset=0),
        )
        head = register("head", bits, "The address of the queue's oldest beat.")
        upcoming = wire(m, "upcoming", Mux(pop, head + 1, head), width=bits)
        m.d.sync += head.eq(upcoming)
        return store.read(upcoming)

    def _message_end(self, m: Module, left: Value, keep: Value) -> tuple[Value, Value]:
        """Whether the beat is its message's last, and the lanes that the message has there."""
        lanes = self._gives.lanes
        beats, spare = divmod(self._checks, lanes)
        if not spare:
            return wire(m, "message_ends", left == beats), keep
        # With too few lanes for the spare checks, those reach back into one beat more.
        fits = keep[spare]
        ending = wire(m, "message_ends", Mux(fits, left == beats, left == beats + 1))
        return ending, Mux(fits, keep[spare:], Cat(Const(-1, lanes - spare), keep[:spare]))
