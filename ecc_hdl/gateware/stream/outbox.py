"""Where blocks wait for their corrections and their verdicts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from ecc_hdl.algebra.gf2 import ones
from ecc_hdl.gateware.core import Component, bits_for, delayed, latched, register, wire
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.pipeline import Pipeline, record
from ecc_hdl.gateware.stream.buffers import queued, spared
from ecc_hdl.gateware.stream.framer import Framer
from ecc_hdl.gateware.stream.modes import by_mode
from ecc_hdl.gateware.stream.packer import only_kept
from ecc_hdl.gateware.stream.ports import Flow, signature
from ecc_hdl.gateware.stream.variable import OpenFramer, Walk
from ecc_hdl.models.stream import Format

_SPARE = 8
"""Places that `space`, which is slow, leaves unused."""
_COMPACT = 4096
"""A beat's bits times the checks. A larger decoder lies all over a device, so what stalls its
output must come straight from a register.
"""


class Outbox(Component):
    """Sends the message of each block, corrected unless the block has failed.

    A block's corrections have a place beside its beats from the moment that those are in. So a
    search never has to wait, and may visit the beats in any order.

    | Port | Is |
    |---|---|
    | `push`, `value` | Adds a received beat, which needs `space`. |
    | `found`, `index`, `flips` | The bits to flip in a beat of the oldest block with no verdict. |
    | `judged` | With the last of those: `failed` and `errors` are the block's verdict. |
    | `place`, `keep` | With `judged`: the number of the block's last beat, and its lanes. |
    | `mode` | With `judged`: the block's id, if there are several codes. |
    | `o` | The messages. One starts `latency` clocks after `judged`, if none is before it. |

    It holds `clocks` beats or more. A block has `checks` symbols after its message. If `gives` has
    a length, every block is the `longest`, and `place` and `keep` are empty. With several
    codes, `checks` is the least of `checks_of_each`.

    | Stage | Does |
    |---|---|
    | ask | Walks through a block that has its verdict, and gives each beat's address. |
    | fetch | Waits for block RAM, which is slow. |
    | offer | Adds the correction. |
    """

    latency = 5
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
    mode: Signal
    o: Any

    def __init__(
        self,
        gives: Format,
        longest: int,
        checks: int,
        clocks: int,
        checks_of_each: Sequence[int] = (),
    ) -> None:
        self._checks_of_each = checks_of_each
        self._gives, self._checks, self._bits = gives, checks, bits_for(clocks + _SPARE - 1)
        self._last_beat = gives.beats_for(longest) - 1
        shortest = longest if gives.symbols else checks + 1
        self.most_blocks = 2**self._bits // gives.beats_for(shortest) + 1
        number, varies = bits_for(self._last_beat), not gives.symbols
        super().__init__(
            dict.fromkeys(("push", "found", "judged", "failed"), In(1))
            | {"value": In(gives.width), "flips": In(gives.width), "space": Out(1)}
            | {"index": In(number), "place": In(number * varies), "errors": In(gives.count_bits)}
            | {"mode": In(gives.fields.get("id", 0))}
            | {"keep": In(gives.lanes * gives.has_keep * varies), "o": Out(signature(gives))}
        )

    def stores(self, m: Module, framer: OpenFramer | Framer) -> Flow:
        """Puts it in `m`, to take each beat that leaves a framer. Returns the messages."""
        m.submodules.outbox = self
        m.d.comb += [self.push.eq(framer.step), self.value.eq(framer.o.p.data)]
        return Flow.of(self.o)

    def elaborate(self, platform: Any) -> Module:
        m, gives = Module(), self._gives
        head = register("head", self._bits, "The address of the oldest beat.")
        beats, fixes = self._beats(m, head), self._corrections(m)
        verdict = record(
            failed=self.failed, errors=self.errors, place=self.place, keep=self.keep, mode=self.mode
        )
        note = "Each block's flag, count of errors and length, until it is sent."
        verdicts = queued(m, "verdicts", self.most_blocks, Cat(verdict), self.judged, note=note)
        oldest = verdict.shape()(verdicts.out)

        room = Signal(name="send_room")
        note = "A block is leaving, a beat a step. Its check symbols are dropped."
        walk = Walk(m, "send", self._or_fixed(oldest.place), verdicts.filled, note, room)
        m.d.comb += verdicts.pop.eq(verdicts.filled & walk.free)
        with m.If(walk.step):
            m.d.sync += head.eq(head + 1)
        note = "The block that is leaving is uncorrectable."
        failed = latched(m, "send_failed", oldest.failed, walk.free, note)
        errors = latched(m, "send_errors", oldest.errors, walk.free, "Its count of errors.")
        keep = latched(m, "send_keep", oldest.keep, walk.free, "The lanes of its last beat.")
        mode = latched(m, "send_mode", oldest.mode, walk.free, "Its code.")
        ending, lanes = self._message_end(m, walk.left, keep, mode)
        sending = register("sending", note="The beat is part of the message.", reset=None)
        m.d.sync += sending.eq(walk.free | sending & ~(room & ending))

        ask, _, offer = Pipeline(m, "out", ["ask", "fetch", "offer"], enable=room).stages
        valid = offer[ask.valid("valid", walk.busy & sending)]
        status = record(
            last=ending, flag=failed, errors=Mux(failed, 0, errors), lanes=lanes, mode=mode
        )
        status = offer[ask.put("status", status, "What goes with a beat of the message.")]
        received, fix = offer[ask.read("beat", beats, head)], offer[ask.read("fix", fixes, head)]
        data = received ^ Mux(status.flag, 0, fix)
        kept: Value = Const(0, 0)
        if gives.has_keep:
            final = ones(gives.last_lanes) if gives.symbols else status.lanes
            kept = Mux(status.last, final, ones(gives.lanes))
            data = only_kept(data, kept)
        out = Flow(
            valid, data, status.flag, status.errors, last=status.last, keep=kept, id=status.mode
        )
        sprawling = gives.width * self._checks > _COMPACT
        (spared(m, out) if sprawling else out).into(m, self.o)
        m.d.comb += room.eq(out.ready if sprawling else ~valid | out.ready)
        return m

    def _or_fixed(self, place: Value) -> Value:
        return place if len(place) else Const(self._last_beat, len(self.index))

    def _beats(self, m: Module, head: Value) -> Store:
        store = Store(m, "beats", self._gives.width, 2**self._bits, note="Blocks, as received.")
        tail = register("tail", self._bits, "Where the next beat is written.")
        store.write(tail, self.value, self.push)
        with m.If(self.push):
            m.d.sync += tail.eq(tail + 1)
        level = wire(m, "level", tail - head, width=self._bits)
        note = "More than four places were free a clock ago."
        m.d.comb += self.space.eq(delayed(m, "roomy", ~level[2:].all(), note=note, reset=1))
        return store

    def _corrections(self, m: Module) -> Store:
        bits, note = self._bits, "The bits to flip in each beat, at the same address."
        store = Store(m, "fixes", self._gives.width, 2**bits, note=note)
        base = register("base", bits, "The address of the block that is being searched.")
        with m.If(self.judged):
            m.d.sync += base.eq(base + self._or_fixed(self.place) + 1)
        store.write(
            delayed(m, "fix_address", (base + self.index)[:bits], note="Where a correction goes."),
            delayed(m, "fix_bits", self.flips, note="That correction."),
            delayed(m, "fix_valid", self.found, note="It is to be written.", reset=0),
        )
        return store

    def _message_end(self, m: Module, left: Value, keep: Value, mode: Value) -> tuple[Value, Value]:
        """Whether the beat is its message's last, and the lanes that it has there if they vary."""
        gives, lanes = self._gives, self._gives.lanes
        if gives.symbols:
            return wire(m, "message_ends", left == self._last_beat + 1 - gives.beats), keep
        if gives.lengths:
            forms = [gives.under(index) for index in range(len(gives.lengths))]
            pairs = zip(forms, self._checks_of_each, strict=True)
            after = [form.beats_for(form.length + checks) - form.beats for form, checks in pairs]
            used = by_mode(m, "last_keep", mode, [ones(form.last_lanes) for form in forms])
            return wire(m, "message_ends", left == by_mode(m, "check_beats", mode, after)), used
        beats, spare = divmod(self._checks, lanes)
        if not spare:
            return wire(m, "message_ends", left == beats), keep
        # With too few lanes for the spare checks, those reach back into one beat more.
        fits = keep[spare]
        ending = wire(m, "message_ends", Mux(fits, left == beats, left == beats + 1))
        return ending, Mux(fits, keep[spare:], Cat(Const(-1, lanes - spare), keep[:spare]))
