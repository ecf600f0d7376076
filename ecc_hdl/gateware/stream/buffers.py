"""Where beats wait: a skid buffer, queues and a ping-pong buffer."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from ecc_hdl.gateware.core import Component, bits_for, delayed, latched, register, wire
from ecc_hdl.gateware.memory.cycle import cycle
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.pipeline import Pipeline
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.ports import Filter, Flow, registered
from ecc_hdl.models.stream import Format


class Skid(Filter):
    """A register stage whose `ready` is a register too, so that no path crosses it either way.

    `space` is for a source that cannot stop at once: a beat in the next clock will be taken.
    """

    space: Signal

    def __init__(self, form: Format) -> None:
        super().__init__(form, form, space=Out(1))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        oldest = spared(m, Flow.of(self.i))
        m.d.comb += self.space.eq(oldest.ready | ~oldest.valid)
        registered(m, "beat", oldest).into(m, self.o)
        return m


def spared(m: Module, offer: Flow) -> Flow:
    """The same beats with no delay, but the `ready` of the offer becomes a register."""
    note = "The spare register holds a beat, so the input must wait."
    spare_valid = register("spare_valid", note=note)
    spare = latched(m, "spare", offer.payload, ~spare_valid, "A beat that came in a stall.")
    oldest = offer.like(spare_valid | offer.valid, Mux(spare_valid, spare, offer.payload))
    m.d.sync += spare_valid.eq(oldest.valid & ~oldest.ready)
    m.d.comb += offer.ready.eq(~spare_valid)
    return oldest


def skidded(m: Module, name: str, flow: Flow) -> Flow:
    """Any flow through a `Skid`."""
    whole = Flow(flow.valid, flow.payload, ready=flow.ready)
    out = whole.through(m, name, Skid(Format(None, len(whole.data))))
    return replace(flow.like(out.valid, out.data), ready=out.ready)


class Queue(Component):
    """A queue in block RAM, of `depth` words or more. Nothing stops a push or a pop out of turn.

    | Port | Is |
    |---|---|
    | `push`, `value` | Adds a word. |
    | `pop`, `out` | Takes the oldest, which is there from two clocks after its push. |
    | `filled` | It is there. |
    | `level` | Pushes less pops. |
    | `nearly_full` | At most four places were free a clock ago. |
    """

    push: Signal
    value: Signal
    pop: Signal
    out: Signal
    filled: Signal
    level: Signal
    nearly_full: Signal

    def __init__(self, width: int, depth: int, note: str = "") -> None:
        self._bits, self._note = bits_for(depth - 1), note
        self.depth = 2**self._bits
        super().__init__(
            {"push": In(1), "value": In(width), "pop": In(1), "out": Out(width)}
            | {"filled": Out(1), "level": Out(self._bits), "nearly_full": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        store = Store(
            m, "words", len(self.value), self.depth, note=f"A queue. {self._note}".rstrip()
        )
        tail = register("tail", self._bits, "Where the queue's next word is written.")
        head = register("head", self._bits, "Where its oldest word is.")
        with m.If(self.push):
            m.d.sync += tail.eq(tail + 1)
        upcoming = wire(m, "next", Mux(self.pop, head + 1, head), width=self._bits)
        m.d.sync += head.eq(upcoming)
        store.write(tail, self.value, self.push)
        m.d.comb += self.out.eq(store.read(upcoming, note="The queue's oldest word."))
        note = "The tail a clock ago. The words before it can be read."
        m.d.comb += self.filled.eq(delayed(m, "written", tail, note=note, reset=0) != head)
        m.d.comb += self.level.eq(wire(m, "level", tail - head, width=self._bits))
        note = "At most four places of the queue were free a clock ago."
        m.d.comb += self.nearly_full.eq(
            delayed(m, "full", self.level[2:].all(), note=note, reset=0)
        )
        return m

    def paired(self, m: Module, frames: Flow) -> Flow:
        """Each frame's last beat waits for a word, and takes it."""
        out = frames.gated(m, self.filled | ~frames.last)
        m.d.comb += self.pop.eq(out.moves & out.last)
        return out


def queued(
    m: Module,
    name: str,
    depth: int,
    value: Value,
    push: Value,
    pop: Value | None = None,
    *,
    note: str = "",
) -> Queue:
    m.submodules[name] = queue = Queue(len(value), depth, note)
    m.d.comb += [queue.value.eq(value), queue.push.eq(push)]
    if pop is not None:
        m.d.comb += queue.pop.eq(pop)
    return queue


class Fifo(Filter):
    """A queue of beats in block RAM, of `depth` or more, whose output is a register.

    `space` is for a source that cannot stop at once: beats in the next four clocks will be taken.
    `lightly_loaded` says that it was less than a quarter full a clock ago.
    """

    latency = 3
    space: Signal
    lightly_loaded: Signal

    def __init__(self, form: Format, depth: int) -> None:
        self._bits = bits_for(max(16, depth) - 1)
        super().__init__(form, form, space=Out(1), lightly_loaded=Out(1))

    def elaborate(self, platform: Any) -> Module:
        m, source, room = Module(), Flow.of(self.i), Signal(name="room")
        store = Store(m, "beats", len(source.payload), 2**self._bits, note="A queue of beats.")
        tail = register("tail", self._bits, "Where the queue's next beat is written.")
        head = register("head", self._bits, "Where its oldest beat is.")
        store.write(tail, source.payload, source.moves)
        filled = wire(m, "filled", tail != head)
        with m.If(source.moves):
            m.d.sync += tail.eq(tail + 1)
        with m.If(filled & room):
            m.d.sync += head.eq(head + 1)
        level = wire(m, "level", tail - head, width=self._bits)
        for port, name, value, note in (
            (source.ready, "open", ~level[1:].all(), "More than two places were free"),
            (self.space, "roomy", ~level[3:].all(), "More than eight places were free"),
            (self.lightly_loaded, "light", level[-2:] == 0, "It was under a quarter full"),
        ):
            m.d.comb += port.eq(delayed(m, name, value, note=f"{note} a clock ago.", reset=1))
        read_out(m, source, store, room, filled, head, Const(0)).into(m, self.o)
        return m


class PingPong(Filter):
    """Stores blocks in two banks by turns, and sends each in the order of a table, with no gap.

    Beat j out is beat `table[j]` of the block, or zero for -1. The first leaves three clocks after
    the block's last came in. It counts for itself, so `last` is neither read nor set. If
    `discarding`, a block is forgotten when its last beat has the flag.
    """

    def __init__(self, form: Format, table: Sequence[int], *, discarding: bool = False) -> None:
        gives = replace(form, symbols=len(table), flag="" if discarding else form.flag)
        super().__init__(form, gives)
        self._table, self._discarding = table, discarding

    def elaborate(self, platform: Any) -> Module:
        m, bits = Module(), bits_for(self.takes.length - 1)
        source = replace(Flow.of(self.i), last=Const(0, 0))
        room, reading = Signal(name="room"), Signal(name="reading")
        full = register("full", 2, "The banks that hold a whole block.")
        write_bank = register("write_bank", note="The bank that is being filled.")
        read_bank = register("read_bank", note="The bank that is being sent.")
        written = Counter(m, "written", self.takes.length, source.moves, "Beats stored so far.")
        read = Counter(m, "read", len(self._table), reading, "Beats read so far.")
        order = [place if place >= 0 else 1 << bits for place in self._table]
        note = (
            f"The place to read next; {1 << bits} stands for a zero."
            if min(self._table) < 0
            else "The place to read next."
        )
        known, entry = cycle(m, "order", order, reading, note)
        m.d.comb += source.ready.eq(~Mux(write_bank, full[1], full[0]))
        m.d.comb += reading.eq(room & known & Mux(read_bank, full[1], full[0]))
        whole = written.last
        if self._discarding:
            whole, source = whole & ~source.flag, replace(source, flag=Const(0, 0))
        filled = wire(m, "filled", source.moves & whole)
        emptied = wire(m, "emptied", reading & read.last)
        m.d.sync += [write_bank.eq(write_bank ^ filled), read_bank.eq(read_bank ^ emptied)]
        turns = [(~write_bank, ~read_bank), (write_bank, read_bank)]
        for bank, (writing, draining) in enumerate(turns):
            m.d.sync += full[bank].eq(full[bank] & ~(emptied & draining) | filled & writing)
        store = Store(
            m, "symbols", len(source.payload), 2 ** (bits + 1), note="Two banks, of a block each."
        )
        store.write(Cat(written.value, write_bank), source.payload, source.moves)
        address = Cat(Cat(entry, Const(0, bits))[:bits], read_bank)
        read_out(m, source, store, room, reading, address, entry[bits:].any()).into(m, self.o)
        return m


def read_out(
    m: Module, like: Flow, store: Store, room: Signal, wanted: Value, address: Value, blank: Value
) -> Flow:
    """Words of a store as a flow. Drives `room`, which says that a read may start.

    | Stage | Does |
    |---|---|
    | ask | Gives the address. |
    | fetch | Waits for block RAM, which is slow. |
    | offer | Zeroes a `blank` word. |
    """
    ask, _, offer = Pipeline(m, "reader", ["ask", "fetch", "offer"], enable=room).stages
    word = ask.read("word", store, address)
    zero = ask.put("blank", blank, "Zero is sent in place of the word.")
    payload = wire(m, "word", Mux(offer[zero], 0, offer[word]))
    out = like.like(offer[ask.valid("valid", wanted)], payload)
    m.d.comb += room.eq(~out.valid | out.ready)
    return out
