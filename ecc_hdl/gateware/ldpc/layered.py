"""The layered min-sum decoder: a circulant a clock, with a lane for each of its rows."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.algebra.gf2 import Bits, ones
from ecc_hdl.gateware.arithmetic import extended
from ecc_hdl.gateware.core import bits_for, check_soft_bits, delayed, latched, register, wire, words
from ecc_hdl.gateware.ldpc.schedule import blocks, schedule
from ecc_hdl.gateware.memory.store import Store, rom
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.soft import FrameDecoder, Phases, check_iterations, entry
from ecc_hdl.models.ldpc.code import Ldpc
from ecc_hdl.models.soft import three_quarters


def _rotated(m: Module, name: str, word: Value, amount: Value, lanes: int) -> Value:
    for bit in range((lanes - 1).bit_length()):
        turned = word.rotate_right((len(word) // lanes) << bit)
        word = wire(m, f"{name}_by{1 << bit}", Mux(Cat(amount, Const(0, 8))[bit], turned, word))
    return word


def _cut(word: Value, widths: Iterable[int]) -> list[Value]:
    return [word[low:high] for low, high in pairwise(accumulate(widths, initial=0))]


def _signs(word: Value, width: int) -> Any:
    return Cat(lane[-1] for lane in words(word, width))


class LayeredDecoder(FrameDecoder):
    """A layer's blocks are read while the layer before is written back. A column stays rotated as
    its last layer left it, so one rotator does. After the last iteration, one more only checks.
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
        self._scaled = three_quarters(np.arange(2 ** (soft_bits - 1))).tolist()
        # Wide enough for the channel and all its messages, so nothing saturates or overflows.
        most = len(self._scaled) - 1 + max(map(len, code.column_checks)) * self._scaled[-1]
        self._bits = bits_for(most) + 1
        self.datasheet = self._describe(
            f"A layered min-sum decoder, scaled by 3/4, of up to {iterations} iterations.",
            (iterations + 1) * len(self._visits) + self._degree + 12,
            "a check fails or ",
        )

    def decide(self, llrs: Bits) -> tuple[Bits, Bits]:
        return self.code.fixed_point(llrs, self.soft_bits, self.iterations)

    def _blocks(self, columns: list[int]) -> list[int]:
        return [column // self._lanes for column in columns[:: self._lanes]]

    def _program(self, m: Module, running: Value) -> dict[str, Value]:
        """What to do with the block that is read in this clock."""
        lanes, shifts, sent = self._lanes, dict[int, int](), set(self._blocks(self.code.sent))
        final = max(clock for clock, visit in enumerate(self._visits) if visit)
        widths = {
            "valid": 1,
            "last": 1,
            "closes": 1,
            "blank": 1,
            "column": bits_for(self._columns - 1),
        }
        widths |= dict.fromkeys(("first_turn", "turn"), bits_for(lanes - 1))
        program = [0] * len(self._visits)
        for clock, visit in enumerate(self._visits):
            if visit:
                column, blank = (
                    visit.column,
                    visit.column not in sent and visit.column not in shifts,
                )
                turns = [
                    (visit.shift - shifts.get(column, old)) % lanes
                    for old in (0, self._resting[column])
                ]
                fields = (1, visit.last, clock == final, blank, column, *turns)
                for value, width in reversed(list(zip(fields, widths.values(), strict=True))):
                    program[clock] = program[clock] << width | value
                shifts[column] = visit.shift
        step = register("step", bits_for(len(program) - 1))
        iteration = register("iteration", bits_for(self.iterations + 1))
        wraps = wire(m, "wraps", step == len(program) - 1)
        m.d.sync += step.eq(Mux(running & ~wraps, step + 1, 0))
        m.d.sync += iteration.eq(Mux(running, iteration + wraps, 0))
        # A short program is not worth a block RAM.
        style: Any = {"romstyle": "logic"} if len(program) <= 128 else {}
        read = wire(
            m, "next_visit", rom(m, "visits", program, step, **style), width=sum(widths.values())
        )
        word = delayed(m, "visit", read)
        op = dict(zip(widths, _cut(word, widths.values()), strict=True))
        op["valid"] &= self._live(m, "fetched", running, running, 2)
        op["fresh"] = delayed(m, "fresh", iteration == 0, 2)
        op["checking"] = delayed(m, "checking", iteration == self.iterations, 2)
        return op

    @staticmethod
    def _live(m: Module, name: str, valid: Value, running: Value, clocks: int = 1) -> Value:
        """Delays a valid bit, and drops it when the decoder stops."""
        line = register(name, clocks)
        m.d.sync += line.eq(Mux(running, Cat(valid, line), 0))
        return line[-1]

    def _count_edges(self, m: Module, name: str, step: Value, running: Value) -> Value:
        edge = register(name, bits_for(self._edges - 1))
        m.d.sync += edge.eq(Mux(~running | step & (edge == self._edges - 1), 0, edge + step))
        return edge

    def build(self) -> Module:
        m, lanes, bits, soft = Module(), self._lanes, self._bits, self.soft_bits
        phases = Phases(m, self)
        running, op = phases.running, self._program(m, phases.running)
        beliefs = Store(m, "beliefs", lanes * bits, self._columns)
        messages = Store(m, "messages", lanes * soft, self._edges, ram_style="block")

        turn = delayed(m, "turn", Mux(op["fresh"], op["first_turn"], op["turn"]))
        belief = _rotated(m, "belief", beliefs.read(op["column"]), turn, lanes)
        if self.code.n < self.code.columns:
            belief = Mux(delayed(m, "unsent", op["blank"] & op["fresh"]), 0, belief)
        belief = delayed(m, "belief", belief)
        stored = messages.read(self._count_edges(m, "read_edge", op["valid"], running))
        ignored = delayed(m, "ignored", op["fresh"] | op["checking"])
        old = words(delayed(m, "old_message", Mux(ignored, 0, stored)), soft)
        pairs = zip(words(belief, bits), old, strict=True)
        others = delayed(m, "others", Cat((a - extended(b, bits))[:bits] for a, b in pairs))
        was = delayed(m, "was_negative", _signs(belief, bits))
        tag = delayed(m, "tag", Cat(op["last"], op["closes"], op["checking"], op["column"]), 3)
        valid = self._live(m, "read_valid", op["valid"], running, 3)

        sizes = [self._size(m, f"row{i}", other) for i, other in enumerate(words(others, bits))]

        # A layer's blocks wait here until its minima are known.
        depth, parts = 2 ** bits_for(self._degree + 2), (tag, was, others, Cat(sizes))
        waiting = Store(m, "waiting", len(Cat(parts)), depth)
        tail, head = register("tail", bits_for(depth - 1)), register("head", bits_for(depth - 1))
        waiting.write(tail, Cat(parts), valid)
        held_tag, held_was, held_others, held_sizes = _cut(waiting.read(head), map(len, parts))
        last, closes, checking, column = _cut(held_tag, (1, 1, 1, len(op["column"])))
        ranking, pop = self._live(m, "ranking", valid, running), Signal(name="pop")
        ending = self._live(m, "ending", valid & tag[0], running)
        answering = self._live(m, "answering", pop, running)
        m.d.comb += pop.eq(ending | answering & ~last)
        m.d.sync += [tail.eq(Mux(running, tail + valid, 0)), head.eq(Mux(running, head + pop, 0))]
        clear = delayed(m, "clear", valid & tag[0] | ~running)
        now = zip(sizes, _signs(others, bits), strict=True)
        late = zip(words(held_sizes, soft - 1), _signs(held_others, bits), strict=True)
        answers = [
            self._check(m, f"row{i}", Cat(arriving), Cat(leaving), ranking, ending, clear)
            for i, (arriving, leaving) in enumerate(zip(now, late, strict=True))
        ]
        parity = register("parity", lanes, "Of the signs as they were read.", reset=None)
        summed = wire(m, "summed", parity ^ delayed(m, "ranked_signs", was))
        m.d.sync += parity.eq(Mux(clear, 0, Mux(ranking, summed, parity)))
        violated = delayed(m, "violated", latched(m, "syndrome", summed, ending).any(), 2)

        new = delayed(m, "new_message", Mux(checking, 0, Cat(answers)))
        pairs = zip(words(delayed(m, "kept", held_others), bits), words(new, soft), strict=True)
        updated = wire(m, "updated", Cat((a + extended(b, bits))[:bits] for a, b in pairs))
        writing = self._live(m, "writing", answering, running)
        target = delayed(m, "target", column)
        messages.write(self._count_edges(m, "write_edge", writing, running), new, writing)
        place = entry(m, "column_of_beat", phases.place, self._blocks(self.code.sent))
        channel = Cat(extended(value, bits) for value in words(phases.value, soft))
        loading = phases.taken
        beliefs.write(
            Mux(loading, place, target), Mux(loading, channel, updated), loading | writing
        )

        signs = delayed(m, "signs", _signs(updated, bits))
        judging = self._live(m, "judging", writing, running)
        moved = wire(m, "moved", violated | (signs != delayed(m, "old_signs", held_was, 2)))
        closing = wire(m, "closing", judging & delayed(m, "closes", closes, 2))
        unsettled = register(
            "unsettled", note="A check failed or a sign changed in this iteration."
        )
        verdict = self._live(m, "verdict", closing, running)
        m.d.sync += unsettled.eq(running & ~verdict & (unsettled | judging & moved))
        phases.finish(verdict & (~unsettled | delayed(m, "checked", checking, 3)), unsettled)
        decisions = Store(m, "decisions", lanes, self._columns)
        decisions.write(delayed(m, "decided_column", target), signs, judging)
        self._send(m, phases, decisions)
        return m

    def _size(self, m: Module, name: str, other: Value) -> Value:
        """The absolute value, clipped."""
        width, negative = self.soft_bits - 1, other[-1]
        low, high = other[:width], other[width:]
        # Negating flips each bit above the lowest one.
        size = Cat(low[i] ^ (negative & low[:i].any()) if i else low[0] for i in range(width))
        large = Mux(negative, ~high.all() | ~low.any(), high.any())
        return wire(m, f"{name}_size", Mux(large, ones(width), size))

    def _check(
        self,
        m: Module,
        name: str,
        arriving: Value,
        leaving: Value,
        ranking: Value,
        ending: Value,
        clear: Value,
    ) -> Value:
        """One row: finds the two least sizes as a layer arrives, and answers each as it leaves.

        Both are a size with a sign above it.
        """
        width = self.soft_bits - 1
        size, sign = _cut(delayed(m, f"{name}_input", arriving), (width, 1))
        least, second, odd = state = [
            register(f"{name}_{part}", bits, reset=None)
            for part, bits in (("least", width), ("second", width), ("odd", 1))
        ]
        lower = wire(m, f"{name}_lower", _less(size, least))
        ranked = [
            wire(m, f"{name}_least_next", Mux(lower, size, least)),
            wire(
                m, f"{name}_second_next", Mux(lower, least, Mux(_less(size, second), size, second))
            ),
            odd ^ sign,
        ]
        with m.If(ranking):
            m.d.sync += Cat(state).eq(Cat(ranked))
        with m.If(clear):
            m.d.sync += [least.eq(ones(width)), second.eq(ones(width)), odd.eq(0)]
        found = _cut(latched(m, f"{name}_found", Cat(ranked), ending), (width, width, 1))
        chosen = Cat(Mux(found[0] == leaving[:-1], found[1], found[0]), found[2] ^ leaving[-1])
        table = [sign * scaled % 2**self.soft_bits for sign in (1, -1) for scaled in self._scaled]
        key = wire(m, f"{name}_chosen", chosen)
        return lookup(m, f"{name}_answer", key, dict(enumerate(table)), self.soft_bits)

    def _send(self, m: Module, phases: Phases, decisions: Store) -> None:
        lanes, advance = self._lanes, phases.advance
        wanted, sent = self._blocks(self.code.message_positions), self._blocks(self.code.sent)
        beats = {column: beat for beat, column in enumerate(sent)}

        def staged(name: str, values: list[int], stages: int) -> Value:
            value = entry(m, f"{name}_now", phases.index, values)
            return latched(m, name, value, advance, stages=stages)

        bits = decisions.read(staged("send_column", wanted, 1), advance)
        back = staged("back", [-self._resting[column] % lanes for column in wanted], 2)
        received = Store(m, "received", lanes, len(sent))
        received.write(phases.place, _signs(phases.value, self.soft_bits), phases.taken)
        signs = received.read(staged("send_beat", [beats.get(c, 0) for c in wanted], 1), advance)
        if set(wanted) - set(sent):
            signs = Mux(staged("punctured", [int(c not in beats) for c in wanted], 2), 0, signs)
        phases.send(_rotated(m, "upright", bits, back, lanes), signs, 2)


def _less(a: Value, b: Value) -> Value:
    """In gates, which at a few bits are quicker than a carry chain."""
    less = ~a[0] & b[0]
    for i in range(1, len(a)):
        less = Mux(a[i] ^ b[i], b[i], less)
    return less
