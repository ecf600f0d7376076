"""The half of a link that keeps pieces until they are acknowledged, and makes frames."""

from __future__ import annotations

from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from ecc_hdl.gateware.core import bits_for, delayed, register, wire
from ecc_hdl.gateware.lfsr.crc.append import CrcAppend
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.stream.ports import Filter, Flow, registered
from ecc_hdl.models.arq.code import Arq
from ecc_hdl.models.arq.frame import FIELDS
from ecc_hdl.models.stream import Format

_STATES = ("rest", "idle", "fetch", "payload", *FIELDS)


class Sender(Filter):
    """Each piece of a packet has a number, whose low bits are its slot in the replay buffer.

    | Number | Is that of |
    |---|---|
    | `base` | The oldest piece that is not acknowledged. |
    | `next` | The piece that is being sent, or is to be. It goes back to `base` after a timeout. |
    | `high` | The first piece that has never been sent. |
    | `fill` | The piece that is coming from the user. |

    Its inputs besides the stream are the `Receiver`'s ports of the same names.
    """

    latency = 6
    """From a piece's last byte to its frame's first."""
    pause = _STATES.index("payload")
    """Clocks between two frames, before the CRC is added."""
    up: Signal
    wanted: Signal
    their_wanted: Signal
    heard: Signal
    greeted: Signal
    welcomed: Signal
    offered: Signal
    asked: Signal
    resent: Signal

    def __init__(self, code: Arq, timeout: int) -> None:
        self._code, self._timeout = code, timeout
        self._near = bits_for(code.window)
        """The low bits that tell apart the numbers within a window."""
        ports = dict.fromkeys(("up", "heard", "greeted", "welcomed", "offered"), In(1))
        ports |= {"wanted": In(8), "their_wanted": In(8), "asked": Out(1), "resent": Out(1)}
        super().__init__(Format(None, 8), Format(None, 8), **ports)

    def elaborate(self, platform: Any) -> Module:
        m, near, theirs = Module(), self._near, self.their_wanted
        base = register("base", 8, "The oldest piece that is not acknowledged.")
        next_ = register("next", 8, "The piece that is being sent, or is to be.")
        high = register("high", 8, "The first piece that has never been sent.")
        fill = register("fill", near, "The low bits of the piece that is coming from the user.")
        note = "The other end wants a piece after the oldest, and none that was never sent."
        past_base, past_high = (
            wire(m, f"{name}_less_wanted", number - theirs, width=8)[-1]
            for name, number in (("base", base), ("high", high))
        )
        news = delayed(m, "news", past_base & ~past_high, note=note)
        progress = wire(m, "progress", self.heard & news | self.welcomed)
        with m.If(progress):
            m.d.sync += base.eq(theirs)
        expired = self._timer(m, ~self.up | (base[:near] != high[:near]), progress)

        store = self._replay_buffer(m, fill, base, next_)
        sent = self._frames(m, store, base, next_, fill, expired)
        fresh = delayed(m, "fresh", next_[:near] == high[:near], note="The next piece is new.")
        note = "A piece has been sent again."
        m.d.comb += self.resent.eq(delayed(m, "again", sent & ~fresh, note=note, reset=0))
        with m.If(self.welcomed):
            m.d.sync += [high.eq(theirs), fill.eq(theirs)]
        with m.Elif(sent & fresh):
            m.d.sync += high.eq(high + 1)
        return m

    def _timer(self, m: Module, waiting: Value, progress: Value) -> Value:
        """Pulses after each timeout of `waiting` with no `progress`."""
        clocks = register("clocks", bits_for(self._timeout), "Spent waiting for an answer.")
        expired = register("expired", note="The timeout is over.")
        note = "The wait starts again."
        afresh = delayed(m, "afresh", ~waiting | progress | expired, note=note, reset=0)
        m.d.sync += clocks.eq(Mux(afresh, 0, clocks + 1))
        m.d.sync += expired.eq((clocks == self._timeout - 1) & ~afresh)
        # By then any welcome is gone that answers a hello from before the reset.
        asked = register("asked", note="A timeout has passed since the reset.")
        m.d.sync += asked.eq(asked | expired)
        m.d.comb += self.asked.eq(asked)
        return expired

    def _address(self, offset: Value, number: Value) -> Value:
        code = self._code
        return Cat(
            offset[: (code.packet - 1).bit_length()], number[: (code.window - 1).bit_length()]
        )

    def _replay_buffer(self, m: Module, fill: Signal, base: Value, next_: Value) -> Store:
        i, code = Flow.of(self.i), self._code
        offset = register("filled", bits_for(code.packet - 1), "Bytes of that piece so far.")
        first = register("first", note="It is its packet's first.", reset=1)
        ends = wire(m, "piece_ends", i.last | (offset == code.packet - 1))
        word, address = Cat(i.data, ends, first, i.last), self._address(offset, fill)
        note = "Each byte, and above it: it ends its piece, which is the first, and the last."
        store = Store(m, "replay", len(word), 2 ** len(address), note=note)
        store.write(address, word, i.moves)
        with m.If(i.moves):
            m.d.sync += offset.eq(Mux(ends, 0, offset + 1))
            with m.If(ends):
                m.d.sync += [fill.eq(fill + 1), first.eq(i.last)]
        # A piece may be acknowledged while it is being sent again, and must keep its slot.
        free = Cat((fill - each)[: self._near] != code.window for each in (base, next_)).all()
        note = "The piece that is coming has a slot."
        room = delayed(m, "has_slot", self.up & free & ~(i.moves & ends), note=note, reset=0)
        m.d.comb += i.ready.eq(room)
        return store

    def _frames(
        self, m: Module, store: Store, base: Value, next_: Signal, fill: Value, expired: Value
    ) -> Value:
        """Drives the line. Returns when a piece has been sent."""
        state = register("state", len(_STATES), f"One-hot: {', '.join(_STATES)}.", reset=1)
        rest, idle, fetch, payload, *fields = (state[i] for i in range(len(state)))
        rewind = register("rewind", note="Go back to the oldest piece, after this frame.")
        welcome_due = register("welcome_due", note="A hello is to be answered.")
        answer_due = register("answer_due", note="Send a frame, even with no payload.")
        note = "The next piece has been acknowledged meanwhile."
        lead = wire(m, "next_less_base", next_ - base, width=self._near + 1)
        behind = delayed(m, "behind", lead[-1], note=note, reset=0)
        note = "The next piece is in the buffer."
        stored = delayed(m, "stored", next_[: self._near] != fill, note=note, reset=0)
        going_back = wire(m, "going_back", idle & (rewind | behind))
        free = wire(m, "free", idle & ~rewind & ~behind)
        with_piece = wire(m, "with_piece", stored & ~welcome_due)
        anything = wire(m, "anything", stored | welcome_due | answer_due)

        kind = register("kind", 2, "Of the frame: 1 is a hello, 2 a welcome, 3 normal.", reset=None)
        carrying = register("carrying", note="It has a piece.", reset=None)
        offset = register("offset", bits_for(self._code.packet), "Bytes read of that.", reset=None)
        reading, ready = Signal(name="reading"), Signal(name="ready")
        word = store.read(self._address(offset, next_), reading)
        ends, marks = word[8], Mux(carrying, word[9:], 0)
        m.d.comb += reading.eq(fetch & carrying | payload & ready & ~ends)
        with m.If(idle):
            m.d.sync += [offset.eq(0), carrying.eq(with_piece)]
            m.d.sync += kind.eq(Cat(~welcome_due, welcome_due | self.up))
        with m.Elif(reading):
            m.d.sync += offset.eq(offset + 1)

        length, number, wanted, flags = fields
        m.d.sync += [
            rest.eq(going_back | flags & ready),
            idle.eq(rest | free & ~anything),
            fetch.eq(free & anything),
            payload.eq(fetch & carrying | payload & ~(ready & ends)),
            length.eq(fetch & ~carrying | Mux(ready, payload & ends, length)),
        ]
        with m.If(ready):
            m.d.sync += Cat(number, wanted, flags).eq(Cat(length, number, wanted))
        sent = delayed(m, "sent", wanted & ready & carrying, note="A piece has gone.", reset=0)
        with m.If(going_back):
            m.d.sync += next_.eq(base)
        with m.Elif(sent):
            m.d.sync += next_.eq(next_ + 1)
        answered = wanted & ready & kind[0]
        m.d.sync += [
            rewind.eq(rewind & ~idle | expired | self.greeted | self.welcomed),
            welcome_due.eq(welcome_due & ~free | self.greeted),
            answer_due.eq(
                answer_due & ~answered | self.offered | self.welcomed | expired & ~self.up
            ),
        ]

        values = word[:8], offset[:8], next_, self.wanted, Cat(kind, marks)
        parts = (Mux(now, value, 0) for now, value in zip([payload, *fields], values, strict=True))
        offer = Flow(
            state[self.pause :].any(), wire(m, "byte", reduce(or_, parts)), ready=ready, last=flags
        )
        registered(m, "bare", offer).through(m, "crc", CrcAppend(self._code.crc)).into(m, self.o)
        return sent
