"""The turbo encoder, which sends a bit a clock."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import register, wire
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.pipeline import Pipeline, record
from ecc_hdl.gateware.soft import describe_encoder
from ecc_hdl.gateware.stream.cores import StreamEncoder
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.framer import framed, spoiling
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.models.turbo import Turbo

_STAGES = "count", "permute", "read", "encode"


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
    """Stores the message, since the second encoder may need its last bit first.

    | Stage   | Does                                                            |
    |---------|-----------------------------------------------------------------|
    | count   | Walks the codeword, and reads the permutation                   |
    | permute | Waits for the ROM, which is slow                                |
    | read    | Reads each encoder's message bit                                |
    | encode  | Sends the slot's bit; a step's last slot moves the encoders on  |
    """

    code: Turbo

    def __init__(self, code: Turbo) -> None:
        super().__init__(code)
        wait = code.k + len(_STAGES) + 1
        self.datasheet = describe_encoder(self, "A turbo encoder.", wait, wait + code.n)

    def build(self) -> Module:
        m, code, room = Module(), self.code, Signal(name="advance")
        framer, loading = framed(m, self), register("loading", reset=1)
        m.d.comb += framer.o.ready.eq(loading)
        slots = Slots(m, code, ~loading & room)
        last = wire(m, "last", slots.steps.last & slots.ends_step)
        # The tails are long enough for the last read to be done before the next message comes.
        m.d.sync += loading.eq(Mux(loading, ~(framer.step & framer.o.p.last), last & room))

        count, permute, read, encode = Pipeline(m, "word", _STAGES, enable=room).stages
        valid, step = count.valid("valid", ~loading), count.put("address", slots.step)
        place = record(
            slot=slots.slot,
            in_body=slots.in_body,
            second_tail=slots.step >= code.k + code.memory,
            ends_step=slots.ends_step,
            last=last,
        )
        now = encode[count.put("place", place)]
        entry = count.rom("permutation", code.permutation.tolist(), slots.step)
        permuted = permute.register("permuted", permute[entry])

        stepping = wire(m, "stepping", room & encode[valid] & now.ends_step)
        bits, parities = [], []
        for index, address in enumerate([step, permuted]):
            message = Store(m, f"message{index}", 1, code.k)
            message.write(framer.place, framer.o.p.data, framer.step)
            stored = read.read("stored", message, read[address])
            state = register(f"state{index}", code.memory)
            feedback = (state & code.trellis.feedback % 2**code.memory).xor()
            # A tail sends the feedback, which cancels it and so empties the state.
            bits.append(wire(m, f"bit{index}", Mux(now.in_body, encode[stored], feedback)))
            cells = wire(m, f"cells{index}", Cat(state, bits[-1] ^ feedback))
            parities.append((cells & code.trellis.generators[1]).xor())
            with m.If(stepping & (now.in_body | (now.second_tail == index))):
                m.d.sync += state.eq(cells[1:])

        # At rate 1/2 the encoders take turns to send their parity.
        turn = encode[count.put("odd", slots.step[0])] if code.halved else now.slot[1]
        parity = Mux(Mux(now.in_body, turn, now.second_tail), parities[1], parities[0])
        data = Mux(now.slot == 0, Mux(now.second_tail, bits[1], bits[0]), parity)
        m.d.comb += room.eq(
            send(m, spoiling(m, framer, self), encode[valid], data=data, last=now.last)
        )
        return m
