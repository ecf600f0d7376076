"""The turbo encoder, which sends a bit a clock."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import latched, register, wire
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.pipeline import Pipeline, record
from ecc_hdl.gateware.soft import describe_encoder
from ecc_hdl.gateware.stream.cores import block_formats
from ecc_hdl.gateware.stream.framer import framed, spoiling
from ecc_hdl.gateware.stream.ports import Flow, send
from ecc_hdl.gateware.stream.sets import Member, Plural
from ecc_hdl.gateware.turbo.sizes import Sizes
from ecc_hdl.models.turbo import Turbo

_STAGES = "count", "permute", "read", "encode"


class Slots:
    """Walks a turbo codeword: the `step`, with the tails after the message, and its `slot`."""

    def __init__(self, m: Module, code: Turbo, moves: Value, sizes: Sizes) -> None:
        self.slot = register("slot", 2, "The bit within a step: 0 is systematic, the rest parity.")
        self.ends_step = Signal(name="ends_step")
        note = "The codeword's step; the two tails come last."
        self.steps = sizes.counter(
            "word_step", lambda each: each.k + 2 * each.memory, moves & self.ends_step, note
        )
        self.step = self.steps.value
        self.in_body = sizes.below(
            self.steps, "in_body", lambda each: each.k, "The step is not in a tail."
        )
        m.d.comb += self.ends_step.eq(self.slot == Mux(self.in_body, code.slots - 1, 1))
        with m.If(moves):
            m.d.sync += self.slot.eq(Mux(self.ends_step, 0, self.slot + 1))


def _member(code: Turbo) -> Member:
    wait, formats = code.k + len(_STAGES) + 1, block_formats(code)
    return Member(code, formats, describe_encoder(code, "A turbo encoder.", wait, wait + code.n))


class TurboEncoder(Plural):
    """Stores the message, since the second encoder may need its last bit first.

    | Stage   | Does                                                            |
    |---------|-----------------------------------------------------------------|
    | count   | Walks the codeword, and reads the permutation                   |
    | permute | Waits for the ROM, which is slow                                |
    | read    | Reads each encoder's message bit                                |
    | encode  | Sends the slot's bit; a step's last slot moves the encoders on  |
    """

    code: Turbo

    def __init__(self, codes: Sequence[Turbo]) -> None:
        self._codes = codes
        super().__init__([*map(_member, codes)])

    def build(self) -> Module:
        m, code, room = Module(), self.code, Signal(name="advance")
        framer = framed(m, self)
        loading = register("loading", note="The message is being stored.", reset=1)
        m.d.comb += framer.o.ready.eq(loading)
        mode = latched(m, "mode", Flow.of(framer.o).id, framer.step, "The frame's code.")
        sizes = Sizes(m, self._codes, mode)
        slots = Slots(m, code, ~loading & room, sizes)
        second = sizes("second_tail", lambda each: each.k + each.memory, "the second tail's step.")
        last = wire(m, "last", slots.steps.last & slots.ends_step)
        # The tails are long enough for the last read to be done before the next message comes.
        m.d.sync += loading.eq(Mux(loading, ~(framer.step & framer.o.p.last), last & room))

        count, permute, read, encode = Pipeline(m, "word", _STAGES, enable=room).stages
        valid = count.valid("valid", ~loading)
        step = count.put("address", slots.step, "The first encoder's message bit.")
        place = record(
            slot=slots.slot,
            in_body=slots.in_body,
            second_tail=slots.step >= second,
            ends_step=slots.ends_step,
            last=last,
            mode=mode,
        )
        now = encode[count.put("place", place, "Where in the codeword this bit is.")]
        entry = sizes.permuted(count, slots.step, room & (slots.slot == 0), tail=False)
        permuted = permute.register("permuted", permute[entry], "The second encoder's message bit.")

        stepping = wire(m, "stepping", room & encode[valid] & now.ends_step)
        bits, parities = [], []
        for index, address in enumerate([step, permuted]):
            note = "A copy of the message for each encoder."
            message = Store(m, f"message{index}", 1, max(each.k for each in self._codes), note=note)
            message.write(framer.place, framer.o.p.data, framer.step)
            stored = read.read("stored", message, read[address])
            state = register(
                f"state{index}", code.memory, "Each encoder's state; the latest bit is highest."
            )
            feedback = (state & code.trellis.feedback % 2**code.memory).xor()
            # A tail sends the feedback, which cancels it and so empties the state.
            bits.append(wire(m, f"bit{index}", Mux(now.in_body, encode[stored], feedback)))
            cells = wire(m, f"cells{index}", Cat(state, bits[-1] ^ feedback))
            parities.append((cells & code.trellis.generators[1]).xor())
            with m.If(stepping & (now.in_body | (now.second_tail == index))):
                m.d.sync += state.eq(cells[1:])

        # At rate 1/2 the encoders take turns to send their parity.
        note = "The step is odd, so the parity is the second encoder's."
        turn = encode[count.put("odd", slots.step[0], note)] if code.halved else now.slot[1]
        parity = Mux(Mux(now.in_body, turn, now.second_tail), parities[1], parities[0])
        data = Mux(now.slot == 0, Mux(now.second_tail, bits[1], bits[0]), parity)
        fields = {"data": data, "last": now.last} | ({"id": now.mode} if self.members else {})
        m.d.comb += room.eq(send(m, spoiling(m, framer, self), encode[valid], **fields))
        return m
