"""The pipeline of the layered min-sum decoder: a word a clock, with a check node for each lane."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Shape, Value

from ecc_hdl.gateware.arithmetic import extended, saturated, signs_of
from ecc_hdl.gateware.core import bits_for, latched, register, wire, words
from ecc_hdl.gateware.frames.banked import Banked
from ecc_hdl.gateware.frames.lanes import is_spread, turned, turning_stages, zeroed
from ecc_hdl.gateware.frames.loader import Copy
from ecc_hdl.gateware.ldpc.check_node import CheckNode
from ecc_hdl.gateware.ldpc.program import Program, fetching_stages
from ecc_hdl.gateware.ldpc.schedule import Timing
from ecc_hdl.gateware.memory.store import Store, in_blocks
from ecc_hdl.gateware.pipeline import Pipeline, Stage, Staged, record

_SHORT_QUEUE, _NEIGHBOURS = 16, 8


def stages(lanes: int) -> list[str]:
    reading = [*fetching_stages(lanes), "read", "land", *turning_stages("turn", lanes), "subtract"]
    checking = ["measure", "rank", "settle", "choose", "answer", "change"]
    adding = [*turning_stages("back", lanes), "add", "write", *["store"] * is_spread(lanes)]
    return [*reading, *checking, *adding, "judge"]


def timing(lanes: int) -> Timing:
    names = stages(lanes)
    return Timing(loop=names.index("judge") - names.index("read"), spacing=4)


class Decisions(NamedTuple):
    """The signs of a word, each time that it is updated."""

    valid: Value
    address: Value
    bits: Value
    final: Value
    """The frame is done."""


class Layers:
    """A column's sum is its channel value and all its checks' messages. A check adds the change in
    its message, so a word may be visited twice in a layer, and read before its last update is in.

    From `rank` on, a stage holds a visit of the layer before. Only a decoder with many lanes has
    `hold` and `store`.

    | Stage | Does |
    |---|---|
    | count, fetch, hold | Steps through the schedule, and reads its ROM. |
    | read, land | Reads the word's beliefs, which are its sums, clipped. |
    | turnN | Turns them to line up with the layer's rows. |
    | subtract | Takes the old messages away, which leaves what the other checks say. |
    | measure | Finds the sizes of those, and queues the visit. |
    | rank | Keeps each row's two least. The layer's last visit lets its queue go. |
    | settle | Holds them for the answers. |
    | choose, answer | Finds the new messages of a visit from the queue. |
    | change | Stores them, and takes the old ones away. |
    | backN | Turns the changes back. |
    | add, write, store | Adds them, or a new frame's values, and stores sums and beliefs. |
    | judge | Stops after an iteration in which each check held and no sign changed. |
    """

    def __init__(
        self, program: Program, lanes: int, sizes: Sequence[int], largest: int, iterations: int
    ) -> None:
        """`sizes` is as for a `CheckNode`, and `largest` is the most that a sum can reach."""
        self._program, self._lanes, self._sizes = program, lanes, sizes
        self._iterations, self._bits = iterations, len(sizes).bit_length()
        # A belief that is clipped to twice a message's range still gives the same size.
        self._sum_bits = max(bits_for(largest) + 1, self._bits + 1)

    def build(self, parent: Module, frame: Copy, depth: int) -> Decisions:
        """It starts on each frame, of up to `depth` addresses, as soon as that has been copied."""
        parent.submodules.layers = self._m = m = Module()
        self._running = running = register("running", note="A frame is being decoded.")
        self._pipe = pipe = Pipeline(m, "layer", stages(self._lanes), flush=~running)
        beliefs = self._store("beliefs", self._bits + 1, depth, "Each word's sums, clipped.")
        note = "Each visit's latest messages from its rows."
        messages = Banked(m, "messages", self._lanes, self._bits, self._program.visits, note)

        queued, visit = self._fetch(frame.mode)
        belief, old = self._read(queued, visit, beliefs, messages)
        live, visit, old, new, violated = self._check(queued, visit, belief, old)
        change = pipe["change"]
        address = self._count("written", change[live], change[visit])
        messages.write(address, change[new], change[live])
        gains = self._differences(change[new], change[old], self._bits + 1)
        changes = change.register("change", gains, "The new messages less the old.")
        changes = turned(m, changes, change.next, lambda at: at[visit].turn, self._lanes, back=True)
        decided, moved = self._update(live, visit, changes, frame, beliefs, depth)

        judge = pipe["judge"]
        valid, now = wire(m, "judging", judge[live] & running), judge[visit]
        unsettled = register("unsettled", 1, "A check failed or a sign changed in this iteration.")
        restless = wire(m, "restless", unsettled | valid & (judge[moved] | judge[violated]))
        closing = wire(m, "closing", valid & now.closes)
        final = wire(m, "stopping", closing & (now.final | ~restless))
        lingering = register(
            "lingering", 1, "A sign changed too late for the next one's first reads."
        )
        overdue = wire(m, "overdue", lingering | valid & judge[moved] & now.late)
        m.d.sync += unsettled.eq(running & Mux(closing, overdue, restless))
        m.d.sync += [lingering.eq(overdue & ~closing), running.eq(frame.last | running & ~final)]
        return Decisions(valid, now.word, judge[decided], final)

    def _store(self, name: str, bits: int, depth: int, note: str) -> Store:
        width = self._lanes * bits
        return Store(self._m, name, width, depth, (), note=note, **in_blocks(width))

    def _fetch(self, mode: Value) -> tuple[Staged, Staged]:
        """Whether a clock is part of a layer, and a record of what to do in it."""
        m, running, count, read = self._m, self._running, self._pipe["count"], self._pipe["read"]
        entry, wraps = self._program.run(m, count, running, mode)
        done = register("iteration", bits_for(self._iterations), "Iterations begun before this.")
        m.d.sync += done.eq(Mux(running, done + wraps, 0))
        age = record(fresh=done == 0, final=done == self._iterations - 1)
        age = read[count.put("age", age, "The iteration is the first; it is the last.")]
        fields = {key: read[entry][key] for key, _ in read[entry].shape()}
        queued = fields.pop("queued") & read[count.valid("running", running)]
        visit = record(**fields, fresh=age.fresh, final=age.final)
        return read.valid("queued", queued), read.put("visit", visit, "What to do with the word.")

    def _count(self, name: str, live: Value, visit: Any) -> Value:
        note = "The address of a visit's messages, which lie in the order of the schedule."
        count = register(name, bits_for(self._program.visits - 1), note, reset=None)
        restart = ~self._running | live & visit.closes
        self._m.d.sync += count.eq(Mux(restart, 0, count + live))
        return count

    def _read(
        self, queued: Staged, visit: Staged, beliefs: Store, messages: Banked
    ) -> tuple[Staged, Staged]:
        """A visit's beliefs, lined up with the rows, and its old messages."""
        m, pipe = self._m, self._pipe
        read, land = pipe["read"], pipe["land"]
        stored = read.read("stored", beliefs, read[visit].word)
        belief = land.register("belief", land[stored], "The word's beliefs.")
        belief = turned(m, belief, land.next, lambda stage: stage[visit].turn, self._lanes)
        pick = pipe.stages[pipe["subtract"].index - 1]
        ask = pipe.stages[pick.index - messages.clocks]
        address = self._count("recalled", ask[queued] & ask[visit].live, ask[visit])
        old = Mux(pick[visit].fresh, 0, messages.read(ask, "kept", address))
        return belief, pick.register("old", old, "The visit's messages of an iteration ago.")

    def _check(
        self, queued: Staged, visit: Staged, belief: Staged, old: Staged
    ) -> tuple[Staged, ...]:
        """Of a visit that leaves the queue: whether there is one, its record, its old and its new
        messages, and whether the signs that its layer read failed a check.
        """
        m, pipe, bits, masks = self._m, self._pipe, self._bits, self._program.masks
        subtract, measure, rank, settle, choose, answer = pipe.stages[pipe["subtract"].index :][:6]
        others = self._differences(subtract[belief], subtract[old], bits + 2)
        others = measure[subtract.register("others", others, "The beliefs less the old messages.")]
        believed = subtract.register("signs", signs_of(subtract[belief], bits + 1), "Their signs.")
        idle = (~subtract[queued] | ~subtract[visit].live).replicate(self._lanes)
        idle |= masks.unused(m, "absent", subtract[visit].mask)
        idle = measure[subtract.register("idle", idle, "The rows that have no edge in this clock.")]

        place_bits = bits_for(self._program.longest_layer + answer.index - measure.index)
        rows = [CheckNode(m, f"row{i}", self._sizes, place_bits) for i in range(self._lanes)]
        each = zip(rows, words(others, bits + 2), idle, strict=True)
        clipped = Cat(Mux(out, len(self._sizes) - 1, row.size(value)) for row, value, out in each)
        sizes = measure.register("sizes", clipped, "The others' sizes, clipped.")
        negative = measure.put("negative", zeroed(signs_of(others, bits + 2), idle), "Their signs.")
        believed = measure.put("believed", zeroed(measure[believed], idle), "The beliefs' signs.")
        ending = measure.valid("ending", measure[queued] & measure[visit].last, "A layer ends.")
        first = register("first", note="The rows start on a new layer.", reset=None)
        m.d.sync += first.eq(rank[ending] | ~self._running)

        arriving = record(visit=measure[visit], negative=measure[negative])
        tail, head, pop = self._pointers(measure[queued], measure[ending], place_bits)
        left = self._queue("waiting", arriving, tail, head, rank)
        previous = self._queue("previous", measure[old], tail, head, choose)
        for row, size, sign in zip(rows, words(rank[sizes], bits - 1), rank[negative], strict=True):
            row.rank(size, sign, rank[tail], first)
            row.settle(settle[ending])
        note = "Each row's parity so far, of the signs as they were read."
        parity = register("parity", self._lanes, note, reset=None)
        m.d.sync += parity.eq(Mux(first, 0, parity) ^ rank[believed])

        now = choose[left]
        choices = (row.choose(choose[head], now.negative[i]) for i, row in enumerate(rows))
        choice = zeroed(wire(m, "choice", Cat(choices)), masks.unused(m, "unused", now.visit.mask))
        note = "For each row: the others' least size, the sign to send, and whether to lessen it."
        chosen = answer[choose.register("chosen", choice, note)]
        new = Cat(map(CheckNode.answer, rows, words(chosen, bits + 1)))
        note = "A check of the layer being answered failed."
        failing = latched(m, "failing", parity.any(), settle[ending], note)
        return (
            choose.valid("live", choose[pop] & now.visit.live),
            choose.put("update", now.visit, "The visit that is being answered."),
            previous,
            answer.register("new", new, "Its new messages."),
            choose.put("failed", failing, "A check of its layer failed."),
        )

    def _queue(self, name: str, value: Any, tail: Staged, head: Staged, ask: Stage) -> Staged:
        """A value of each visit waits until its layer's minima are known."""
        m, shape, depth = self._m, value.shape(), 2 ** len(ask[head])
        width, note = Shape.cast(shape).width, "A queue of what goes with a layer's visits."
        style = in_blocks(width) if depth > _SHORT_QUEUE else {}
        queue = Store(m, name, width, depth, (), note=note, **style)
        queue.write(tail.stage[tail], value)
        return ask.read(name, queue, ask[head], None if isinstance(value, Value) else shape)

    def _pointers(self, push: Value, ending: Value, bits: int) -> tuple[Staged, ...]:
        """Where a visit goes in the queue; where one leaves from, and whether one does."""
        m, running, rank = self._m, self._running, self._pipe["rank"]
        tail = register("tail", bits, "Where the next visit is to wait.", reset=None)
        head = register("head", bits, "Where the oldest waiting visit is.", reset=None)
        limit = register("limit", bits, "Where the layers that are whole end.", reset=None)
        pop = wire(m, "pop", head != limit)
        m.d.sync += [tail.eq(Mux(running, tail + push, 0)), head.eq(Mux(running, head + pop, 0))]
        m.d.sync += limit.eq(Mux(running, Mux(ending, tail + 1, limit), 0))
        return (
            self._pipe["measure"].put("tail", tail, "The visit's place in the queue."),
            rank.put("head", head, "The place in the queue of the visit that leaves."),
            rank.valid("leaving", pop, "A visit leaves the queue."),
        )

    def _update(
        self, live: Staged, visit: Staged, changes: Staged, frame: Copy, beliefs: Store, depth: int
    ) -> tuple[Staged, Staged]:
        """The signs of a word's new sums, and whether any has changed."""
        m, pipe, wide, narrow = self._m, self._pipe, self._sum_bits, self._bits + 1
        ask, land, add, write = pipe.stages[pipe["add"].index - 2 :][:4]
        note = "For each column: its channel value, and the messages of all its checks."
        sums = self._store("sums", wide, depth, note)
        stored = Mux(frame.soon, 0, land[ask.read("sums", sums, ask[visit].word)])
        before = land.register("before", stored, "The word's sums; zero for a new frame.")
        channel = Cat(extended(value, narrow) for value in words(frame.word, self._bits))
        added = wire(m, "added", Mux(frame.valid, channel, add[changes]), "What the sums gain.")
        place = Mux(frame.valid, frame.address, add[visit].word)
        address = add.put("address", place, "The word's address.")
        writing = add.put("writing", frame.valid | add[live], "The word is to be written.")

        pairs = zip(words(add[before], wide), words(added, narrow), strict=True)
        after = Cat((total + extended(more, wide))[:wide] for total, more in pairs)
        after = write[add.register("after", after, "The new sums.")]
        clipped = Cat(saturated(total, narrow) for total in words(after, wide))
        sums.write(write[address], after, write[writing])
        store = write.next if is_spread(self._lanes) else write
        belief = write.put("clipped", clipped, "The new beliefs.")
        beliefs.write(store[address], store[belief], store[writing])
        earlier = add.register("old_signs", signs_of(add[before], wide), "The old sums' signs.")
        decided = write.put("decided", signs_of(after, wide), "The new sums' signs.")
        pairs = zip(*(words(write[each], _NEIGHBOURS) for each in (decided, earlier)), strict=True)
        note = f"For each {_NEIGHBOURS} lanes: a sign changed."
        changed = write.put("changed", Cat(new != old for new, old in pairs), note)
        return decided, store.register("moved", store[changed].any(), "One changed.")

    def _differences(self, these: Value, those: Value, width: int) -> Value:
        """Lane by lane."""
        pairs = zip(
            *(words(each, len(each) // self._lanes) for each in (these, those)), strict=True
        )
        return Cat((extended(a, width) - extended(b, width))[:width] for a, b in pairs)
