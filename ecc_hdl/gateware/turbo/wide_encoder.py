"""The turbo encoder that sends a beat of several bits in every clock."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import register, wire, words
from ecc_hdl.gateware.laned import LanedEncoder
from ecc_hdl.gateware.machine import step_logic
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.lanes import Layout, in_step
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.gateware.stream.reorder import reordered
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.machine import Machine
from ecc_hdl.models.turbo import Turbo


class WideTurboEncoder(LanedEncoder):
    """One message is stored while the one before is read, in order and permuted.

    Zeros go before it, so that it ends on a beat's edge. They leave the encoders in state 0.
    """

    code: Turbo

    def __init__(self, code: Turbo, lanes: int) -> None:
        super().__init__(code, lanes)
        # At rate 1/2, an even number of steps keeps each encoder's parity in the same lanes.
        choices = range(2, min(lanes, code.k + 1) + 3, 1 + code.halved)
        # A gearbox needs a clock to spare.
        self._words = min(
            map(self._layout, choices),
            key=lambda layout: max(layout.beats(code.n) + 1, self.block.beats),
        )
        steps, clocks = self._words.lanes // code.slots, int(self._words.beats(code.n)) + 1
        self._describe(f"A turbo encoder of {steps} steps a clock.", steps, clocks, stores=True)

    def _layout(self, steps: int) -> Layout:
        code = self.code
        first = (code.k - 1) % steps + 1
        runs = first * code.slots, (code.k - first) * code.slots, 4 * code.memory
        return Layout(steps * code.slots, tuple(filter(None, runs)))

    def _encode(self, m: Module, messages: Flow) -> tuple[Flow, Layout]:
        code, steps, size = self.code, self._inner, self._words.lanes
        zeros, beats = -code.k % steps, -(-code.k // steps)
        orders = range(code.k), code.permutation.tolist()

        def read(m: Module, encoder: int, way: Flow) -> Flow:
            return reordered(m, way, steps, code.k, [-1] * zeros + [*orders[encoder]])

        bits = in_step(m, messages, [Flow(messages.valid, messages.data) for _ in orders], read)
        bits, moves = registered(m, "bits", bits), Signal(name="moves")
        place = Counter(m, "place", int(self._words.beats(code.n)), moves, "The codeword's beat.")
        in_body = place.below("in_body", beats, "The beat is not of the tails.")
        (first, tail1), (second, tail2) = (
            self._constituent(m, str(encoder), own, bits.moves, moves & place.last)
            for encoder, own in enumerate(words(bits.data, steps))
        )
        parities = [
            [first[lane], second[lane]][(lane - zeros) % 2]
            if code.halved
            else Cat(first[lane], second[lane])
            for lane in range(steps)
        ]
        body: Value = wire(m, "body", Cat(Cat(bits.data[j], parities[j]) for j in range(steps)))
        if zeros:
            opening = place.below("opening", 1, "The beat starts with the zeros.")
            body = Mux(opening, body[zeros * code.slots :], body)
        tail, *later = words(Cat(tail1, tail2), size)
        for beat, piece in enumerate(later, beats + 1):
            tail = Mux(place.value == beat, piece, tail)
        out = Flow(~in_body | bits.valid, Mux(in_body, body, tail))
        m.d.comb += [moves.eq(out.moves), bits.ready.eq(out.ready & in_body)]
        return out, self._words

    def _constituent(
        self, m: Module, name: str, bits: Value, step: Value, clearing: Value
    ) -> tuple[Value, Value]:
        """One encoder's parity for each of the bits, and the tail that its state calls for."""
        trellis, levels = self.code.trellis, Levels(m)
        note = "Each encoder's state; the latest bit is highest."
        state = register(f"state{name}", trellis.memory, note)
        machine = trellis.fed_back
        parity = Machine(machine.following, machine.outputs[1:], 1).stepped(len(bits))
        following, parities = step_logic(levels, f"parity{name}", parity, state, bits)
        with m.If(clearing):
            m.d.sync += state.eq(0)
        with m.Elif(step):
            m.d.sync += state.eq(following)
        # In a tail, zeros enter the register.
        tail = trellis.machine.without_input().stepped(trellis.memory).outputs
        return parities, levels.xor(f"tail{name}", state, tail)
