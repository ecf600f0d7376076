"""The turbo encoder, which sends a bit a clock."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import latched, register, wire
from ecc_hdl.gateware.memory.store import Store, rom
from ecc_hdl.gateware.soft import describe_encoder
from ecc_hdl.gateware.stream.cores import StreamEncoder
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.framer import framed, spoiling
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.models.turbo import Turbo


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
        self.datasheet = describe_encoder(self, "A turbo encoder.", code.k + 5, code.k + code.n + 5)

    def build(self) -> Module:
        m, code, room = Module(), self.code, Signal(name="advance")
        framer, loading = framed(m, self), register("loading", reset=1)
        m.d.comb += framer.o.ready.eq(loading)
        slots = Slots(m, code, ~loading & room)
        last = wire(m, "last", slots.steps.last & slots.ends_step)
        # The tails are long enough for the last read to be done before the next message comes.
        m.d.sync += loading.eq(Mux(loading, ~(framer.step & framer.o.p.last), last & room))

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
            message.write(framer.place, framer.o.p.data, framer.step)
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
        m.d.comb += room.eq(
            send(m, spoiling(m, framer, self), valid[2], data=data, last=staged("last", last))
        )
        return m
