"""The LDPC encoder, which sends a bit a clock."""

from __future__ import annotations

import math

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.core import register, wire, words
from ecc_hdl.gateware.memory.cycle import cycle
from ecc_hdl.gateware.soft import describe_encoder, entry
from ecc_hdl.gateware.stream.cores import StreamEncoder
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.framer import framed, spoiling
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.models.code import MAX_COLUMNS
from ecc_hdl.models.ldpc.code import Ldpc

_MAX_TABLE_BITS = 2**21
_MOST_CHECKS = 1024
"""Of a code that has sums of circulants. Each takes about two LUTs."""


def has_small_generator(code: Ldpc) -> bool:
    """Whether its table, of a row a circulant, is within the limit."""
    code = code.unshortened
    structure = code.structure
    if code.columns > MAX_COLUMNS or structure.rearranged:
        return False
    if structure.sums.size > 1 and code.columns - code.k > _MOST_CHECKS:
        return False
    return code.parity_matrix.size <= _MAX_TABLE_BITS * circulant_size(code)


def circulant_size(code: Ldpc) -> int:
    """Of the generator. It is 1 unless the message comes first."""
    matrix, common = code.parity_matrix, math.gcd(*code.parity_matrix.shape)
    for size in range(common if code.message_positions[-1] < code.k else 1, 1, -1):
        if common % size == 0:
            blocks = matrix.reshape(code.k // size, size, -1, size)
            parts = blocks[:, :2], blocks  # Two rows of each refute most sizes, at little cost.
            if all(np.array_equal(p[:, 1:], np.roll(p[:, :-1], 1, axis=3)) for p in parts):
                return size
    return 1


class LdpcEncoder(StreamEncoder):
    """Adds a row of the generator for each one. Of a circulant, only the first row is stored.

    A shortened code's zeros take a clock each.
    """

    code: Ldpc

    def __init__(self, code: Ldpc) -> None:
        super().__init__(code)
        self._size, self._zeros = circulant_size(code.unshortened), len(code.structure.zeros)
        self._clocks = self._zeros + code.n if self._zeros else code.columns
        summary = "An encoder that accumulates rows of the generator."
        self.datasheet = describe_encoder(code, summary, code.sent[0] + 4, self._clocks + 1)

    def build(self) -> Module:
        m, code, size = Module(), self.code.unshortened, self._size
        checks, moves = code.columns - code.k, Signal(name="moves")
        column = Counter(m, "column", self._clocks, moves, "The codeword's column.")

        def among(name: str, columns: list[int], note: str) -> Value:
            if len(columns) == code.columns:
                return Const(1, 1)
            if columns[-1] < len(columns):
                return column.below(name, len(columns), note)
            return entry(
                m, name, column.value, np.isin(range(code.columns), columns).astype(int).tolist()
            )

        in_message, is_sent = (
            among("in_message", code.message_positions, "The column is a message bit."),
            among("is_sent", code.sent, "The column is not punctured."),
        )
        framer = framed(m, self)
        bit, waiting, taken = framer.o.p.data, framer.o.valid, in_message
        step: Value = framer.step
        if self._zeros:
            blank = column.below("blank", self._zeros, "The column is a zero that is not sent.")
            bit, waiting, step = bit & ~blank, waiting | blank, moves & in_message
            taken, is_sent = in_message & ~blank, ~blank
        within = Counter(m, "within", size, step, "The message bit's place in its circulant.")
        opening = (
            within.below("opening", 1, "Its row is a stored one.") if size > 1 else Const(1, 1)
        )
        # Check bits that were sent before a message bit have left the sum.
        rows = [
            row >> position - index
            for index, (row, position) in enumerate(
                zip(gf2.to_ints(code.parity_matrix), code.message_positions, strict=True)
            )
        ]
        note = "The next stored row of the generator."
        known, first = cycle(m, "rows", rows[::size], step & opening, note)
        turned = register(
            "turned", checks, "The row before, with each circulant turned by one.", reset=None
        )
        row = wire(m, "row", Mux(opening, first, turned), width=checks)
        total = register("sum", checks, "The check bits so far.")
        with m.If(step):
            m.d.sync += turned.eq(Cat(block.rotate_left(1) for block in words(row, size)))
        with m.If(moves):
            m.d.sync += total.eq(Mux(in_message, total ^ Mux(bit, row, 0), total >> 1))
        offer = wire(m, "offer", ~in_message | waiting & known)
        last = column.last if code.sent[-1] == code.columns - 1 else column.value == code.sent[-1]
        data = Mux(in_message, bit, total[0])
        room = send(m, spoiling(m, framer, self), offer & is_sent, data=data, last=last)
        room = wire(m, "free", room | ~is_sent)
        m.d.comb += [moves.eq(offer & room), framer.o.ready.eq(room & taken & known)]
        return m
