"""The LDPC and turbo encoders, which send a bit a clock."""

from __future__ import annotations

import math

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.errors import UsageError
from ecc_hdl.gateware.compose.flow import cycle
from ecc_hdl.gateware.core import Datasheet, latched, register, wire, words
from ecc_hdl.gateware.soft.frame import entry, in_order
from ecc_hdl.gateware.store import Store, rom
from ecc_hdl.gateware.streams import Counter, Framer, StreamEncoder, send
from ecc_hdl.models.soft.ldpc import Ldpc
from ecc_hdl.models.soft.turbo import Turbo

MAX_TABLE_BITS = 2**21


def _describe(core: StreamEncoder, summary: str, latency: int, clocks: int) -> Datasheet:
    return Datasheet(
        summary=summary,
        bit_order=in_order(core.code, 1),
        latency=1,
        latency_spread=latency,
        bits_per_clock=core.code.k / clocks,
        throughput_note=f"a frame in at most {clocks} clocks.",
        ports=core.message.ports("s_axis", "the message")
        | core.block.ports("m_axis", "the codeword"),
    )


def _circulant_size(code: Ldpc) -> int:
    """Of the generator, if the message comes first."""
    matrix, common = code.parity_matrix, math.gcd(*code.parity_matrix.shape)
    for size in range(common if code.message_positions[-1] < code.k else 1, 1, -1):
        if common % size == 0:
            blocks = matrix.reshape(code.k // size, size, -1, size)
            if np.array_equal(blocks[:, 1:], np.roll(blocks[:, :-1], 1, axis=3)):
                return size
    return 1


class LdpcEncoder(StreamEncoder):
    """Adds a row of the generator for each one. Of a circulant, only the first row is stored."""

    code: Ldpc

    def __init__(self, code: Ldpc) -> None:
        super().__init__(code)
        self._size = _circulant_size(code)
        if code.parity_matrix.size > MAX_TABLE_BITS * self._size:
            raise UsageError(f"the generator of {code.spec} takes over {MAX_TABLE_BITS:,} bits")
        summary = "An encoder that accumulates rows of the generator."
        self.datasheet = _describe(self, summary, code.sent[0] + 4, code.columns + 1)

    def build(self) -> Module:
        m, code, size = Module(), self.code, self._size
        checks, moves = code.columns - code.k, Signal(name="moves")
        column = Counter(m, "column", code.columns, moves)

        def among(name: str, columns: list[int]) -> Value:
            if len(columns) == code.columns:
                return Const(1, 1)
            if columns[-1] < len(columns):
                return column.below(name, len(columns))
            return entry(
                m, name, column.value, np.isin(range(code.columns), columns).astype(int).tolist()
            )

        in_message, is_sent = (
            among("in_message", code.message_positions),
            among("is_sent", code.sent),
        )
        framer = Framer(m, self.i, code.k)
        within = Counter(m, "within", size, framer.step)
        opening = within.below("opening", 1) if size > 1 else Const(1, 1)
        # Check bits that were sent before a message bit have left the sum.
        rows = [
            row >> position - index
            for index, (row, position) in enumerate(
                zip(gf2.to_ints(code.parity_matrix), code.message_positions, strict=True)
            )
        ]
        known, first = cycle(m, "rows", rows[::size], framer.step & opening)
        turned = register("turned", checks, reset=None)
        row = wire(m, "row", Mux(opening, first, turned), width=checks)
        total = register("sum", checks, "The check bits so far.")
        with m.If(framer.step):
            m.d.sync += turned.eq(Cat(block.rotate_left(1) for block in words(row, size)))
        with m.If(moves):
            m.d.sync += total.eq(Mux(in_message, total ^ Mux(framer.data, row, 0), total >> 1))
        offer = wire(m, "offer", ~in_message | framer.valid & known)
        last = column.last if code.sent[-1] == code.columns - 1 else column.value == code.sent[-1]
        data = Mux(in_message, framer.data, total[0])
        room = send(m, self.o, offer & is_sent, data=data, last=last)
        m.d.comb += [moves.eq(offer & room), framer.ready.eq(room & in_message & known)]
        return m


class Slots:
    """Walks a turbo codeword: the `step`, with the tails after the message, and its `slot`."""

    def __init__(self, m: Module, code: Turbo, moves: Value) -> None:
        self.slot, self.ends_step = register("slot", 2), Signal(name="ends_step")
        self.steps = Counter(m, "word_step", code.k + 2 * code.memory, moves & self.ends_step)
        self.step, self.in_body = self.steps.value, self.steps.below("in_body", code.k)
        m.d.comb += self.ends_step.eq(self.slot == Mux(self.in_body, code.slots - 1, 1))
        with m.If(moves):
            m.d.sync += self.slot.eq(Mux(self.ends_step, 0, self.slot + 1))


class TurboEncoder(StreamEncoder):
    """Stores the message, since the second encoder may need its last bit first."""

    code: Turbo

    def __init__(self, code: Turbo) -> None:
        super().__init__(code)
        self.datasheet = _describe(self, "A turbo encoder.", code.k + 5, code.k + code.n + 5)

    def build(self) -> Module:
        m, code, room = Module(), self.code, Signal(name="advance")
        framer, loading = Framer(m, self.i, code.k), register("loading", reset=1)
        m.d.comb += framer.ready.eq(loading)
        slots = Slots(m, code, ~loading & room)
        last = wire(m, "last", slots.steps.last & slots.ends_step)
        # The tails are long enough for the last read to be done before the next message comes.
        m.d.sync += loading.eq(Mux(loading, ~(framer.step & framer.last), last & room))

        def staged(name: str, value: Value, stages: int = 3) -> Value:
            return latched(m, name, value, room, stages=stages)

        permuted = rom(m, "permutation", code.permutation.tolist(), slots.step, room)
        addresses = (
            staged("address", slots.step, 2),
            staged("permuted", permuted, 1),
        )
        valid = register("valid", 3)
        with m.If(room):
            m.d.sync += valid.eq(Cat(~loading, valid))
        in_body, slot = staged("body", slots.in_body), staged("slot", slots.slot)
        second_tail = staged("second_tail", slots.step >= code.k + code.memory)
        stepping = wire(m, "stepping", room & valid[2] & staged("ends", slots.ends_step))
        bits, parities = [], []
        for index, address in enumerate(addresses):
            message = Store(m, f"message{index}", 1, code.k)
            message.write(framer.count.value, framer.data, framer.step)
            state = register(f"state{index}", code.memory)
            feedback = (state & code.trellis.feedback % 2**code.memory).xor()
            bits.append(wire(m, f"bit{index}", Mux(in_body, message.read(address, room), feedback)))
            cells = wire(m, f"cells{index}", Cat(state, bits[-1] ^ feedback))
            parities.append((cells & code.trellis.generators[1]).xor())
            with m.If(stepping & (in_body | (second_tail == index))):
                m.d.sync += state.eq(cells[1:])
        second = Mux(in_body, staged("odd", slots.step[0]) if code.halved else slot[1], second_tail)
        data = Mux(
            slot == 0, Mux(second_tail, bits[1], bits[0]), Mux(second, parities[1], parities[0])
        )
        m.d.comb += room.eq(send(m, self.o, valid[2], data=data, last=staged("last", last)))
        return m
