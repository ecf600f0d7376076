"""The turbo decoder: one max-log-MAP unit that serves each of the two encoders in turn."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.algebra.gf2 import Bits, ones
from ecc_hdl.gateware.arithmetic import extended
from ecc_hdl.gateware.core import bits_for, check_soft_bits, delayed, latched, register, wire, words
from ecc_hdl.gateware.memory.store import Store, rom
from ecc_hdl.gateware.soft import FrameDecoder, Phases, check_iterations
from ecc_hdl.gateware.turbo.encoder import Slots
from ecc_hdl.models.turbo import Turbo

_DRAIN = 24
"""Clocks for the last result of a pass to reach its RAM."""


def _least(m: Module, name: str, a: Value, b: Value) -> Value:
    """Costs wrap around, and never lie half their range apart."""
    return Mux(wire(m, name, a - b, width=len(a))[-1], a, b)


class TurboDecoder(FrameDecoder):
    """A trellis step a clock. The backward run follows the forward one by a window."""

    def __init__(self, code: Turbo, *, soft_bits: int = 6, iterations: int | None = None) -> None:
        super().__init__(code, check_soft_bits(soft_bits, least=3))
        self.iterations = check_iterations(code.iterations if iterations is None else iterations)
        self._steps = code.padded_steps(code.window)
        self._pass = self._steps + code.window + _DRAIN
        self._states, self._widest_step = 2**code.memory, ones(soft_bits + 1)
        self._bits = bits_for(2 * (code.memory + 1) * self._widest_step) + 1
        self.datasheet = self._describe(
            f"A max-log-MAP decoder, scaled by 3/4, with windows of {code.window} steps and "
            f"{self.iterations} iterations.",
            2 * self.iterations * self._pass,
            "",
        )

    def decide(self, llrs: Bits) -> tuple[Bits, Bits]:
        return self.code.fixed_point(llrs, self.soft_bits, self.iterations)

    def build(self) -> Module:
        m, code, soft = Module(), self.code, self.soft_bits
        phases = Phases(m, self)
        step = register("step", bits_for(self._pass - 1))
        turn = register("turn", bits_for(2 * self.iterations), "Bit 0 tells the encoder.")
        ends = delayed(m, "pass_ends", step == self._pass - 2, reset=0)
        m.d.sync += step.eq(Mux(phases.running & ~ends, step + 1, 0))
        m.d.sync += turn.eq(Mux(phases.running, turn + ends, 0))
        phases.finish(ends & (turn == 2 * self.iterations - 1))
        steps: list[Value] = [step]
        for stage in range(1, 10):
            steps.append(delayed(m, f"step{stage}", steps[-1], reset=0))

        learnt = Store(m, "learnt", soft + 2, code.k)
        known, parity, address = self._fetch(m, phases, learnt, steps, turn)
        both = delayed(m, "both", known + extended(parity, soft + 2), 1)[: soft + 2]
        inputs: Value = Cat(
            delayed(m, "known6", known), delayed(m, "parity6", extended(parity, soft + 2)), both
        )
        alpha = self._forward(m, inputs, steps[5] == 0)

        # Two windows, of which one is written forwards while the other is read backwards.
        slot = steps[6][: bits_for(2 * code.window - 1)]
        record: Value = Cat(inputs, alpha, address, delayed(m, "in_message", steps[5] < code.k))
        window = Store(m, "window", len(record), 2 * code.window)
        window.write(slot, record)
        record = delayed(m, "recalled", window.read(~slot))
        inputs, alpha, tag = (
            record[: len(inputs)],
            record[len(inputs) :][: len(alpha)],
            record[-len(address) - 1 :],
        )
        due = delayed(
            m, "due", (steps[7] >= code.window) & (steps[7] < code.window + self._steps), reset=0
        )
        posterior, stages = self._posterior(m, alpha, self._backward(m, inputs, steps, turn))

        wide = self._bits + 3
        known = delayed(m, "known_late", inputs[: soft + 2], stages)
        gain = delayed(m, "gain", (extended(posterior, wide) - extended(known, wide))[:wide])
        scaled = delayed(
            m, "scaled", wire(m, "tripled", Cat(Const(1, 1), gain) + gain, width=wide)[2:]
        )
        cap, below = ones(soft), scaled[-1]
        beyond = Mux(below, ~scaled[soft:].all() | (scaled[:soft] == 0), scaled[soft:].any())
        clipped = Mux(beyond, Mux(below, -cap % 2 ** (soft + 1), cap), scaled[: soft + 1])
        result = Cat(delayed(m, "extrinsic", clipped), delayed(m, "decision", posterior[-1], 3))
        writes = delayed(m, "writes", due & tag[-1], stages + 3, reset=0)
        learnt.write(delayed(m, "target", tag[:-1], stages + 3), result, writes)
        return m

    def _fetch(
        self, m: Module, phases: Phases, learnt: Store, steps: list[Value], turn: Value
    ) -> tuple[Value, Value, Value]:
        """What is known of a step's message bit and parity, at stage 5; its address, at stage 6."""
        code, soft, advance, second = self.code, self.soft_bits, phases.advance, turn[0]
        k, depth, slots = code.k, code.k + 2 * code.memory, Slots(m, code, phases.taken)
        systematic = Store(m, "systematic", soft, depth)
        systematic.write(slots.step, phases.value, phases.taken & (slots.slot == 0))
        table = [*code.permutation.tolist(), *range(k + code.memory, depth)]
        permuted = rom(m, "permutation", table, steps[0])
        address = Mux(phases.sending, phases.index, Mux(second, permuted, steps[1]))
        address = latched(m, "address", address[: len(permuted)], advance)
        in_tail = delayed(m, "in_tail", steps[1] >= k)
        parity_address = wire(m, "parity_address", Mux(in_tail, address, steps[2]))
        parities = []
        for index in range(1, code.slots):
            store = Store(m, f"parity{index}", soft, depth)
            fills = slots.slot == 1 if index == 1 else slots.slot != 0
            store.write(slots.step, phases.value, phases.taken & fills)
            parities.append(store.read(parity_address))
        value = latched(m, "channel", systematic.read(address, advance), advance)
        earlier = latched(m, "earlier", learnt.read(address, advance), advance)
        phases.send(earlier[-1], value[-1], 3)

        parity = delayed(m, "parity4", Mux(second, parities[-1], parities[0]))
        in_tail = delayed(m, "in_tail4", in_tail, 2)
        if code.halved:
            parity = Mux(in_tail | (steps[4][0] == second), parity, 0)
        padding, sure = delayed(m, "padding", steps[3] >= k + code.memory), ones(soft - 1)
        prior = wire(m, "prior", Mux(in_tail | (turn == 0), 0, earlier[:-1]))
        known = wire(
            m, "known_sum", extended(value, soft + 2) + extended(prior, soft + 2), width=soft + 2
        )
        return (
            delayed(m, "known", Mux(padding, sure, known)),
            delayed(m, "parity", Mux(padding, sure, parity)),
            delayed(m, "address6", address, 4),
        )

    def _extend(self, m: Module, name: str, costs: list[Value], inputs: Value) -> list[Value]:
        """Each register's cost, with that of the ones it sends added."""
        bits, branches = self._bits, words(inputs, self.soft_bits + 2)
        return [
            wire(
                m,
                f"{name}{register}",
                cost + extended(branches[sent - 1], bits) if sent else cost,
                width=bits,
            )
            for register, (cost, sent) in enumerate(
                zip(costs, self.code.trellis.outputs.tolist(), strict=True)
            )
        ]

    def _forward(self, m: Module, inputs: Value, starting: Value) -> Value:
        alpha = register("alpha", self._states * self._bits, "Costs from the start.", reset=None)
        onward = self._extend(m, "onward", words(alpha, self._bits) * 2, inputs)
        following = Cat(
            _least(m, f"onward_gap{s}", *onward[2 * s : 2 * s + 2]) for s in range(self._states)
        )
        start = sum(self._widest_step << s * self._bits for s in range(1, self._states))
        m.d.sync += alpha.eq(Mux(wire(m, "at_start", starting), start, following))
        return alpha

    def _backward(self, m: Module, inputs: Value, steps: list[Value], turn: Value) -> list[Value]:
        """Each register's cost to the end. A window starts from what the last iteration left."""
        states, low = self._states, bits_for(self.code.window - 1)
        windows = self._steps >> low
        beta = register("beta", states * self._bits, "Costs to the end.", reset=None)
        costs = [cost for cost in words(beta, self._bits) for _ in range(2)]
        back = self._extend(m, "back", costs, inputs)
        preceding: Value = Cat(
            _least(m, f"back_gap{s}", back[s], back[s + states]) for s in range(states)
        )
        preceding = wire(m, "preceding", preceding)
        borders = Store(m, "borders", len(beta), 2 * (windows + 4))
        at_border: Signal = wire(m, "at_border", steps[8][:low].all())
        borders.write(
            Cat(turn[0], steps[9][low:]),
            delayed(m, "border_reached", preceding),
            delayed(m, "border_due", at_border, reset=0),
        )
        ahead = delayed(m, "border_ahead", steps[8][low:] + 2)
        unknown = delayed(m, "border_unknown", (turn < 2) | (steps[8][low:] >= windows - 1))
        border = delayed(m, "border", Mux(unknown, 0, borders.read(Cat(turn[0], ahead))))
        m.d.sync += beta.eq(Mux(at_border, border, preceding))
        return back

    def _posterior(self, m: Module, alpha: Value, back: list[Value]) -> tuple[Value, int]:
        """The best path with a one, less the best with a zero; and the clocks that takes."""
        bits, outputs = self._bits, self.code.trellis.outputs.tolist()
        before = words(delayed(m, "alpha_late", alpha), bits) * 2
        after = words(delayed(m, "back_late", Cat(back)), bits)
        order = sorted(range(len(outputs)), key=lambda register: outputs[register] & 1)
        paths = words(delayed(m, "paths", Cat((before[r] + after[r])[:bits] for r in order)), bits)
        for level in range(self.code.memory):
            best = (
                _least(m, f"gap{level}_{i // 2}", *paths[i : i + 2])
                for i in range(0, len(paths), 2)
            )
            paths = words(delayed(m, f"best{level}", Cat(best)), bits)
        return delayed(m, "posterior", (paths[1] - paths[0])[:bits]), self.code.memory + 3
