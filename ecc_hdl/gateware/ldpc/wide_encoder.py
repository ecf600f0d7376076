"""The LDPC encoder that sends a beat of several bits in every clock."""

from __future__ import annotations

from functools import reduce
from operator import xor

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.core import latched, register, wire, words
from ecc_hdl.gateware.laned import LanedEncoder
from ecc_hdl.gateware.ldpc.encoder import circulant_size
from ecc_hdl.gateware.memory.cycle import cycle
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.lanes import Layout
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.gateware.stream.relay import relaid
from ecc_hdl.gateware.stream.reorder import reordered
from ecc_hdl.models.ldpc.code import Ldpc

_MOST_PRODUCTS = 2**16
"""Entries of the generator that are used in a clock."""


def widest(code: Ldpc) -> int:
    if code.structure.rearranged:
        return 1
    return max(1, min(128, _MOST_PRODUCTS // (code.columns - code.k)))


class WideLdpcEncoder(LanedEncoder):
    """Adds a row of the generator for each one of a beat. The checks follow the message.

    Its lanes divide a circulant, or are whole circulants, so each row is a stored one, turned.
    A code whose message does not come first, or that is punctured, is then put in order.
    """

    code: Ldpc

    def __init__(self, code: Ldpc, lanes: int) -> None:
        super().__init__(code, lanes)
        self._size = size = circulant_size(code)
        runs = code.k, code.columns - code.k
        layouts = [Layout(n, runs) for n in range(1, 2 * lanes + 1) if 0 in (size % n, n % size)]

        def keeps_up(layout: Layout) -> bool:
            """A gearbox needs a clock to spare, unless no beat is partial."""
            spare = bool(layout.partial_beats(code.columns))
            return layout.beats(code.columns) + spare <= self.block.beats

        self._words = next(filter(keeps_up, layouts), layouts[-1])
        made = code.message_positions + sorted(set(range(code.columns)) - {*code.message_positions})
        place = {column: index for index, column in enumerate(made)}
        self._order = [place[column] for column in code.sent]
        self._in_order = self._order == list(range(code.columns))
        inner = self._words.lanes
        clocks = self._words.beats(code.columns) + bool(self._words.partial_beats(code.columns))
        summary = f"An encoder that accumulates {inner} rows of the generator a clock."
        self._describe(summary, inner, int(clocks), stores=not self._in_order)

    def _encode(self, m: Module, messages: Flow) -> tuple[Flow, Layout]:
        code, lanes, moves = self.code, self._inner, Signal(name="moves")
        place = Counter(m, "place", int(self._words.beats(code.columns)), moves, "The word's beat.")
        in_message = place.below("in_message", -(-code.k // lanes), "The beat is of the message.")
        known, rows = self._rows(m, messages.moves)
        total = register("sum", code.columns - code.k, "The check bits so far.")
        chosen = [Mux(messages.data[lane], row, 0) for lane, row in enumerate(rows)]
        while chosen[1:]:
            chosen = [reduce(xor, chosen[low : low + 2]) for low in range(0, len(chosen), 2)]
        added = wire(m, "added", chosen[0], "The sum of the rows of the beat's ones.")
        with m.If(moves):
            m.d.sync += total.eq(Mux(in_message, total ^ added, total >> lanes))
        data = Mux(in_message, messages.data, total[:lanes])
        out = Flow(~in_message | messages.valid & known, data)
        m.d.comb += [moves.eq(out.moves), messages.ready.eq(out.ready & in_message & known)]
        out = registered(m, "word", out)
        if self._in_order:
            return out, self._words
        out = relaid(m, "joint", out, self._words, Layout(lanes, (code.columns,)), slack=2)
        m.submodules.order = part = Module()
        return reordered(part, out, lanes, code.columns, self._order), Layout(lanes, (code.n,))

    def _rows(self, m: Module, taken: Value) -> tuple[Value, list[Value]]:
        """Whether they are there yet, and the generator's row for each lane of the next beat."""
        code, size, lanes = self.code, self._size, self._inner
        checks, stored = code.columns - code.k, -(-lanes // size)
        firsts = gf2.to_ints(code.parity_matrix[::size])
        entries = [
            sum(row << index * checks for index, row in enumerate(firsts[low : low + stored]))
            for low in range(0, len(firsts), stored)
        ]

        def turned(row: Value, by: int) -> Value:
            return Cat(block.rotate_left(by) for block in words(row, size))

        opening: Value = Const(1, 1)
        if size > lanes:
            within = Counter(
                m, "within", size // lanes, taken, "The beat's place in its circulant."
            )
            opening = within.below("opening", 1, "Its first row is a stored one.")
        known, entry = cycle(m, "rows", entries, taken & opening, "The next stored rows.")
        first = Signal(stored * checks, name="first_rows")
        note = "The row before, with each circulant turned by a beat."
        later = latched(m, "turned", turned(first, lanes), taken, note) if size > lanes else entry
        m.d.comb += first.eq(Mux(opening, entry, later))
        heads = words(first, checks)
        return known, [turned(heads[lane // size], lane % size) for lane in range(lanes)]
