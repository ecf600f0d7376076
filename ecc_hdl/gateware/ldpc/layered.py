"""The layered min-sum decoder: a circulant a clock, with a lane for each of its rows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.gateware.arithmetic import extended
from ecc_hdl.gateware.core import bits_for, check_soft_bits, latched, register, wire, words
from ecc_hdl.gateware.ldpc.check_node import CheckNode
from ecc_hdl.gateware.ldpc.schedule import STAGES, blocks, schedule
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.pipeline import Pipeline, Staged, record
from ecc_hdl.gateware.soft import FrameDecoder, Phases, check_iterations, entry
from ecc_hdl.models.ldpc.code import Ldpc
from ecc_hdl.models.soft import three_quarters

_SHORT_PROGRAM = 128
"""Up to this many clocks, a program is not worth a block RAM."""
_SEND_NOTES = {
    "column": "The column that holds this beat of the message.",
    "back": "How far to turn that column to make it upright.",
    "beat": "The beat in which that column was received.",
    "punctured": "That column was not sent.",
}


class LayeredDecoder(FrameDecoder):
    """A layer's blocks are read while the layer before is written back. A column stays rotated as
    its last layer left it, so one rotator does. After the last iteration, one more only checks.

    | Stage    | Does                                                                     |
    |----------|--------------------------------------------------------------------------|
    | count    | Steps through the schedule, and reads its ROM                            |
    | fetch    | Waits for the ROM                                                        |
    | read     | Reads the column's beliefs, and the block's old messages                 |
    | rotate   | Turns the beliefs to line up with the block's rows                       |
    | subtract | Takes the old messages away, which leaves what the other checks say      |
    | measure  | Finds the sizes of those, and queues the block                           |
    | rank     | Keeps each row's two least. The layer's last block lets its queue go     |
    | answer   | Finds the new messages of a block from the queue                         |
    | write    | Adds them, and stores beliefs and messages                               |
    | judge    | Stores the signs, and notes if one changed or a check failed             |
    | verdict  | After an iteration's last block: stops if neither happened, or at the end |
    """

    def __init__(self, code: Ldpc, soft_bits: int, iterations: int) -> None:
        self.iterations = check_iterations(iterations)
        self._lanes, base = blocks(code)
        super().__init__(code, check_soft_bits(soft_bits, least=3), self._lanes)
        self._visits = schedule(base)
        self._edges = sum(visit is not None for visit in self._visits)
        self._degree = max(map(len, code.checks))
        self._columns = code.columns // self._lanes
        self._resting = {visit.column: visit.shift for visit in self._visits if visit}
        scaled = three_quarters(np.arange(2 ** (soft_bits - 1))).tolist()
        # Wide enough for the channel and all its messages, so nothing saturates or overflows.
        most = len(scaled) - 1 + max(map(len, code.column_checks)) * scaled[-1]
        self._bits = bits_for(most) + 1
        self.datasheet = self._describe(
            f"A layered min-sum decoder, scaled by 3/4, of up to {iterations} iterations.",
            (iterations + 1) * len(self._visits) + self._degree + len(STAGES) + 1,
            "a check fails or ",
        )

    def decide(self, llrs: Bits) -> tuple[Bits, Bits]:
        return self.code.fixed_point(llrs, self.soft_bits, self.iterations)

    def build(self) -> Module:
        m = Module()
        phases = Phases(m, self, ["address", "read"])
        pipe = Pipeline(m, "layer", STAGES, flush=~phases.running)
        note = "Each column's beliefs, rotated as its last layer left them."
        beliefs = Store(m, "beliefs", self._lanes * self._bits, self._columns, note=note)
        note = "Each block's latest messages from its checks."
        messages = Store(
            m, "messages", self._lanes * self.soft_bits, self._edges, note=note, ram_style="block"
        )
        decisions = Store(
            m, "decisions", self._lanes, self._columns, note="The signs of the beliefs."
        )

        valid, visit = self._fetch(m, pipe, phases.running)
        edge = self._count_edges(m, "read_edge", pipe["read"][valid], phases.running)
        others, signs = self._read(
            m, pipe, visit, beliefs, pipe["read"].read("old", messages, edge)
        )
        valid, block, new, violated = self._check(
            m, pipe, phases.running, valid, visit, others, signs
        )

        write = pipe["write"]
        pairs = self._pairs(write[block].others, write[new])
        updated = wire(
            m, "updated", Cat((other + message)[: self._bits] for other, message in pairs)
        )
        edge = self._count_edges(m, "write_edge", write[valid], phases.running)
        messages.write(edge, write[new], write[valid])
        # Loading shares the port that writes the beliefs.
        place = entry(m, "column_of_beat", phases.place, self._blocks(self.code.sent))
        channel = Cat(extended(value, self._bits) for value in words(phases.value, self.soft_bits))
        beliefs.write(
            Mux(phases.taken, place, write[block].column),
            Mux(phases.taken, channel, updated),
            phases.taken | write[valid],
        )
        decided = write.register(
            "decided", _signs(updated, self._bits), "The signs of the new beliefs."
        )

        judge, verdict = pipe["judge"], pipe["verdict"]
        decisions.write(judge[block].column, judge[decided], judge[valid])
        moved = wire(m, "moved", judge[violated] | (judge[decided] != judge[block].signs))
        note = "The block is its iteration's last."
        closed = verdict[judge.valid("closing", judge[valid] & judge[block].closes, note)]
        unsettled = register("unsettled", 1, "A check failed or a sign changed in this iteration.")
        m.d.sync += unsettled.eq(phases.running & ~closed & (unsettled | judge[valid] & moved))
        phases.finish(closed & (~unsettled | verdict[block].checking), unsettled)
        self._send(m, phases, decisions)
        return m

    def _program(self) -> tuple[data.StructLayout, list[int]]:
        """The schedule as the words of a ROM."""
        lanes, sent = self._lanes, self._blocks(self.code.sent)
        layout = data.StructLayout(
            {
                "valid": 1,
                "last": 1,  # Of its layer.
                "closes": 1,  # The last of the iteration.
                "blank": 1,  # The first read of a column that was not sent, and so never loaded.
                "column": bits_for(self._columns - 1),
                "first_turn": bits_for(lanes - 1),  # In the first iteration, columns start upright.
                "turn": bits_for(lanes - 1),
            }
        )
        visits = {clock: visit for clock, visit in enumerate(self._visits) if visit}
        program, final, shifts = [0] * len(self._visits), max(visits), dict[int, int]()
        for clock, (column, shift, last) in visits.items():
            fields = {
                "valid": 1,
                "last": last,
                "closes": clock == final,
                "blank": column not in shifts and column not in sent,
                "column": column,
                "first_turn": (shift - shifts.get(column, 0)) % lanes,
                "turn": (shift - shifts.get(column, self._resting[column])) % lanes,
            }
            program[clock] = sum(value << layout[name].offset for name, value in fields.items())
            shifts[column] = shift
        return layout, program

    def _fetch(self, m: Module, pipe: Pipeline, running: Value) -> tuple[Staged, Staged]:
        """Whether a block is to be read, and a record of what to do with it."""
        count, fetch, read = pipe["count"], pipe["fetch"], pipe["read"]
        layout, program = self._program()
        step = register("step", bits_for(len(program) - 1), "The place in the schedule.")
        iteration = register(
            "iteration", bits_for(self.iterations + 1), "Iterations begun before this."
        )
        wraps = wire(m, "wraps", step == len(program) - 1)
        m.d.sync += step.eq(Mux(running & ~wraps, step + 1, 0))
        m.d.sync += iteration.eq(Mux(running, iteration + wraps, 0))
        fresh = count.put("fresh", iteration == 0, "This is the first iteration.")
        checking = count.put(
            "checking", iteration == self.iterations, "This iteration only checks."
        )
        style = {"romstyle": "logic"} if len(program) <= _SHORT_PROGRAM else {}
        note = "The schedule's entry for a clock."
        word = fetch[count.rom("visits", program, step, note, **style)]
        note = (
            "The visit to a block: valid unless it is a wait; last of its layer; closes the "
            "iteration; blank if never loaded; its column; how far to turn that in the first "
            "iteration, and in later ones."
        )
        op = read[
            fetch.register("op", layout(wire(m, "next_visit", word, width=layout.size)), note)
        ]
        visit = record(
            last=op.last,
            closes=op.closes,
            checking=read[checking],
            column=op.column,
            turn=Mux(read[fresh], op.first_turn, op.turn),
            blank=op.blank & read[fresh],
            no_messages=read[fresh] | read[checking],
        )
        valid = op.valid & read[count.valid("running", running, "A frame is being decoded.")]
        return read.valid("valid", valid), read.put("visit", visit, "What to do with the block.")

    def _read(
        self, m: Module, pipe: Pipeline, visit: Staged, beliefs: Store, messages: Staged
    ) -> tuple[Staged, Staged]:
        """What the other checks say of a block's bits, and the signs of their beliefs."""
        read, rotate, subtract = pipe["read"], pipe["rotate"], pipe["subtract"]
        stored = read.read("stored", beliefs, read[visit].column)
        turned = _rotated(m, "belief", rotate[stored], rotate[visit].turn, self._lanes)
        if self.code.n < self.code.columns:
            turned = Mux(rotate[visit].blank, 0, turned)
        belief = subtract[rotate.register("belief", turned, "The beliefs, lined up with the rows.")]
        kept = Mux(rotate[visit].no_messages, 0, rotate[messages])
        old = rotate.register("old_message", kept, "The block's messages of an iteration ago.")
        others = Cat((a - b)[: self._bits] for a, b in self._pairs(belief, subtract[old]))
        signs = _signs(belief, self._bits)
        return subtract.register(
            "others", others, "The beliefs less the old messages."
        ), subtract.register("signs", signs, "The signs of the beliefs as read.")

    def _check(
        self,
        m: Module,
        pipe: Pipeline,
        running: Value,
        valid: Staged,
        visit: Staged,
        others: Staged,
        signs: Staged,
    ) -> tuple[Staged, Staged, Staged, Staged]:
        """Whether a block leaves the queue; its record; its new messages; and whether the signs
        that its layer read failed a check.
        """
        measure, rank, answer = pipe["measure"], pipe["rank"], pipe["answer"]
        rows = [CheckNode(m, f"row{i}", self.soft_bits) for i in range(self._lanes)]
        values, now = words(measure[others], self._bits), measure[visit]
        sizes = measure.put(
            "sizes", Cat(map(CheckNode.size, rows, values)), "The others' sizes, clipped."
        )
        negative = measure.put(
            "negative", _signs(measure[others], self._bits), "The others' signs."
        )
        ending = measure.valid(
            "ending", measure[valid] & now.last, "The block is its layer's last."
        )
        note = "The rows start on a new layer."
        clear = rank[measure.register("clear", measure[ending] | ~running, note)]

        arriving = record(
            last=now.last,
            closes=now.closes,
            checking=now.checking,
            column=now.column,
            signs=measure[signs],
            others=measure[others],
            sizes=measure[sizes],
        )
        address_bits = bits_for(self._degree + (answer - measure))
        note = "A layer's blocks wait here until its minima are known, and then leave one a clock."
        queue = Store(m, "waiting", arriving.shape().size, 2**address_bits, note=note)
        tail = register("tail", address_bits, "Where the next block is to wait.")
        head = register("head", address_bits, "Where the oldest waiting block is.")
        queue.write(tail, arriving, measure[valid])
        pop = Signal(name="pop")
        leaving, block = (
            rank.valid("leaving", pop, "A block leaves the queue."),
            rank.read("block", queue, head, arriving.shape()),
        )
        m.d.comb += pop.eq(rank[ending] | answer[leaving] & ~answer[block].last)
        m.d.sync += tail.eq(Mux(running, tail + measure[valid], 0))
        m.d.sync += head.eq(Mux(running, head + pop, 0))

        answers, width = [], self.soft_bits - 1
        held_negative = _signs(answer[block].others, self._bits)
        for i, row in enumerate(rows):
            size = rank[sizes].word_select(i, width)
            row.rank(size, rank[negative][i], rank[valid], rank[ending], clear)
            answers.append(row.answer(answer[block].sizes.word_select(i, width), held_negative[i]))
        fresh = Mux(answer[block].checking, 0, Cat(answers))
        new = answer.register("new_message", fresh, "The rows' new messages to the block.")

        note = "Each row's parity so far, of the signs as they were read."
        parity = register("parity", self._lanes, note, reset=None)
        summed = wire(m, "summed", parity ^ rank[signs])
        m.d.sync += parity.eq(Mux(clear, 0, Mux(rank[valid], summed, parity)))
        syndrome = latched(m, "syndrome", summed, rank[ending], "The layer's checks that fail.")
        violated = answer.put("violated", syndrome.any(), "A check of the layer fails.")
        return leaving, block, new, violated

    def _send(self, m: Module, phases: Phases, decisions: Store) -> None:
        """Turns each column of the message upright again."""
        address, read, compare = phases.out.stages[:3]
        wanted, sent = self._blocks(self.code.message_positions), self._blocks(self.code.sent)
        beats = {column: beat for beat, column in enumerate(sent)}

        def table(name: str, values: list[int]) -> Staged:
            return address.register(
                name, entry(m, f"{name}_now", phases.index, values), _SEND_NOTES[name]
            )

        bits = read.read("bits", decisions, read[table("column", wanted)])
        back = table("back", [-self._resting[column] % self._lanes for column in wanted])
        received = Store(m, "received", self._lanes, len(sent), note="The signs as received.")
        received.write(phases.place, _signs(phases.value, self.soft_bits), phases.taken)
        beat = table("beat", [beats.get(column, 0) for column in wanted])
        signs = compare[read.read("signs", received, read[beat])]
        if set(wanted) - set(sent):
            punctured = table("punctured", [int(column not in beats) for column in wanted])
            signs = Mux(compare[punctured], 0, signs)
        phases.send(_rotated(m, "upright", compare[bits], compare[back], self._lanes), signs)

    def _blocks(self, columns: list[int]) -> list[int]:
        return [column // self._lanes for column in columns[:: self._lanes]]

    def _pairs(self, beliefs: Value, messages: Value) -> Iterator[tuple[Value, Value]]:
        """Each lane's belief and message, at one width."""
        wide = (extended(message, self._bits) for message in words(messages, self.soft_bits))
        return zip(words(beliefs, self._bits), wide, strict=True)

    def _count_edges(self, m: Module, name: str, step: Value, running: Value) -> Value:
        note = "The address of the block's messages, which lie in the order of the schedule."
        edge = register(name, bits_for(self._edges - 1), note)
        m.d.sync += edge.eq(Mux(~running | step & (edge == self._edges - 1), 0, edge + step))
        return edge


def _rotated(m: Module, name: str, word: Value, amount: Value, lanes: int) -> Value:
    for bit in range((lanes - 1).bit_length()):
        turned = word.rotate_right((len(word) // lanes) << bit)
        word = wire(m, f"{name}_by{1 << bit}", Mux(Cat(amount, Const(0, 8))[bit], turned, word))
    return word


def _signs(word: Value, width: int) -> Value:
    return Cat(lane[-1] for lane in words(word, width))
