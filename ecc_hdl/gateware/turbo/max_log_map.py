"""The max-log-MAP unit of the turbo decoder, which works in sliding windows."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.algebra.gf2 import ones
from ecc_hdl.gateware.arithmetic import extended
from ecc_hdl.gateware.core import bits_for, delayed, register, wire, words
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.pipeline import Pipeline, Stage, Staged, record
from ecc_hdl.models.turbo import Sections, Turbo


class MaxLogMap:
    """Finds, for each message bit, the cost of the best path with a one less that with a zero.

    A path pays a bit's soft value for each one that it sends. From `recall` on, a stage holds a
    step of the window before, and the steps of a window come last first.

    | Stage    | Does                                                                  |
    |----------|-----------------------------------------------------------------------|
    | branch   | Adds the two values, for the branches that send two ones              |
    | forward  | Moves the costs from the start on by a step, and stores the step      |
    | recall   | Waits for the RAM, with a step of the window before                   |
    | backward | Moves the costs to the end back by a step                             |
    | join     | Adds the two, for the best path through each branch                   |
    | narrowN  | Each keeps the better of every two paths, until one is left for a bit |
    | subtract | Takes the zero's cost from the one's: the posterior                   |
    | gain     | Takes away what was known                                             |
    | scale    | Multiplies by 3/4                                                     |
    | clip     | Limits the size                                                       |
    """

    def __init__(self, code: Turbo, soft_bits: int, sections: Sections) -> None:
        self._code, self._states, self._soft_bits = code, 2**code.memory, soft_bits
        self._sections, self._window = sections, sections.window
        self._steps, self._widest_step = sections.steps, ones(soft_bits + 1)
        self._bits = bits_for(2 * (code.memory + 1) * self._widest_step) + 1
        self._sent: list[int] = code.trellis.outputs.tolist()
        """For each branch: bit 0 is its message bit, and bit 1 its parity."""
        narrowing = [f"narrow{level}" for level in range(code.memory)]
        self.stages = ["branch", "forward", "recall", "backward", "join", *narrowing, "subtract"]
        self.stages += ["gain", "scale", "clip"]
        self.clocks = self._steps + self._window
        """The steps to count in a pass, since the backward run is a window behind."""

    @staticmethod
    def count_passes(
        m: Module, frames: Any, clocks: int, iterations: int, nearly: Value | None = None
    ) -> tuple[Value, Value]:
        """The clock of a pass, and the pass, while `frames` is `running`; then `finish`.

        Where a pass may be shorter than `clocks`, `nearly` is its length less two.
        """
        counter = register("step", bits_for(clocks - 1), "Clocks of this pass so far.")
        turn = register("turn", bits_for(2 * iterations), "Passes done; bit 0 tells the encoder.")
        ends = register("pass_ends", note="This is a pass's last clock.")
        m.d.sync += [
            ends.eq(counter == (clocks - 2 if nearly is None else nearly)),
            counter.eq(Mux(frames.running & ~ends, counter + 1, 0)),
            turn.eq(Mux(frames.running, turn + ends, 0)),
        ]
        frames.finish(ends & (turn == 2 * iterations - 1))
        return counter, turn

    def build(
        self,
        m: Module,
        pipe: Pipeline,
        step: Staged,
        turn: Value,
        known: Staged,
        parity: Staged,
        address: Staged,
        *,
        shorter: tuple[Value, Value] | None = None,
    ) -> tuple[Staged, Staged, Staged]:
        """What is learnt, under the decision; a record with its `address`; and if it counts.

        A `shorter` frame than the unit was made for gives its message bits, and its windows.
        """
        branch, forward, recall, backward = (pipe[name] for name in self.stages[:4])
        window, width = self._window, len(branch[known])
        parity = branch.put("wide_parity", extended(branch[parity], width), "The parity's value.")
        note = "The cost of a branch that sends two ones."
        both = branch.register("both", (branch[known] + branch[parity])[:width], note)
        _, length, overlap, *_ = self._sections
        end, windows = shorter or (overlap + length, self._steps // window)
        own = branch[step] < end
        own = own & (branch[step] >= overlap) if overlap else own
        in_message = branch.register("in_message", own, "The step has a message bit of its own.")

        alpha = register(
            "alpha", self._states * self._bits, "Each state's cost from the start.", reset=None
        )
        stored = record(
            known=forward[known],
            parity=forward[parity],
            both=forward[both],
            alpha=alpha,
            address=forward[address],
            in_message=forward[in_message],
        )
        self._forward(m, stored, wire(m, "at_start", branch[step] == 0))

        note = "Two windows, of which one is written forwards while the other is read backwards."
        both_windows = Store(m, "window", stored.shape().size, 2 * window, note=note)
        slot = forward[step][: bits_for(2 * window - 1)]
        both_windows.write(slot, stored)
        mirrored = forward.read("mirrored", both_windows, ~slot, stored.shape())
        recalled = recall.register("recalled", recall[mirrored], "A step of the window before.")
        note, counted = (
            "The recalled step is one of this pass.",
            recall[step][bits_for(window - 1) :],
        )
        due = recall.valid("due", (counted != 0) & (counted <= windows), note)

        valid = backward.valid("valid", backward[due] & backward[recalled].in_message)
        to_end = self._backward(m, backward, step, turn, backward[recalled], windows)
        posterior, gain = self._posterior(m, pipe["join"], recalled, to_end), pipe["gain"]
        extrinsic = self._extrinsic(m, pipe, posterior, recalled)
        decision, last = (
            gain.put("decision", gain[posterior][-1], "The decided bit."),
            extrinsic.stage,
        )
        result = last.put("result", record(extrinsic=last[extrinsic], decision=last[decision]))
        return result, recalled, valid

    def _extend(self, m: Module, name: str, costs: list[Value], step: Any) -> list[Value]:
        """Each branch's cost, with that of the ones it sends added."""
        prices = {1: step.known, 2: step.parity, 3: step.both}
        totals = (
            cost + extended(prices[sent], self._bits) if sent else cost
            for cost, sent in zip(costs, self._sent, strict=True)
        )
        return [wire(m, f"{name}{i}", total, width=self._bits) for i, total in enumerate(totals)]

    def _forward(self, m: Module, step: Any, starting: Value) -> None:
        """Branch b leaves state b mod `states`, and enters state b // 2."""
        onward = self._extend(m, "onward", words(step.alpha, self._bits) * 2, step)
        following = _lesser(m, "onward_gap", onward[0::2], onward[1::2])
        # The encoder starts in state 0, so others have a penalty, unless an overlap comes first.
        penalty = 0 if self._sections.overlap else self._widest_step
        start = sum(penalty << s * self._bits for s in range(1, self._states))
        m.d.sync += step.alpha.eq(Mux(starting, start, following))

    def _backward(
        self, m: Module, stage: Stage, step: Staged, turn: Value, now: Any, windows: Value | int
    ) -> Staged:
        """Each branch's cost to the end. A window starts from what the last iteration left."""
        states, low = self._states, bits_for(self._window - 1)
        beta = register("beta", states * self._bits, "Each state's cost to the end.", reset=None)
        entered = [cost for cost in words(beta, self._bits) for _ in range(2)]
        back = self._extend(m, "back", entered, now)
        preceding = wire(m, "preceding", _lesser(m, "back_gap", back[:states], back[states:]))

        # The costs reached while window w is counted are those at the end of window w - 2.
        most, window, later = self._steps >> low, stage[step][low:], stage.next
        note = "Each encoder's costs at the windows' borders, from the last iteration."
        # In LUTs they would be a quarter of a unit, which matters once there are several.
        style: dict[str, Any] = {"ram_style": "block"} if self._sections.units > 1 else {}
        borders = Store(m, "borders", len(beta), 2 * (most + 4), (), note=note, **style)
        at_border = wire(m, "at_border", stage[step][:low].all())
        borders.write(
            Cat(turn[0], later[step][low:]),
            later[stage.register("border_reached", preceding, "The costs one step further back.")],
            later[stage.register("border_due", at_border, "Those are a border's.", reset=True)],
        )
        # The next border has a whole window in which to settle, so these registers have no stage.
        ahead = delayed(m, "border_ahead", window + 2, note="Where the next border is stored.")
        unknown = delayed(
            m,
            "border_unknown",
            (turn < 2) | (window + 1 >= windows),
            note="No iteration has left the next border, so it is zero.",
        )
        border = delayed(
            m,
            "border",
            Mux(unknown, 0, borders.read(Cat(turn[0], ahead))),
            note="The costs that the next window starts from.",
        )
        m.d.sync += beta.eq(Mux(at_border, border, preceding))
        return stage.register("to_end", Cat(back), "Each branch's cost to the end.")

    def _posterior(self, m: Module, join: Stage, recalled: Staged, to_end: Staged) -> Staged:
        bits = self._bits
        before, after = words(join[recalled].alpha, bits) * 2, words(join[to_end], bits)
        zeros_first = sorted(range(len(self._sent)), key=lambda branch: self._sent[branch] & 1)
        through = Cat((before[b] + after[b])[:bits] for b in zeros_first)
        note = "The cost of the best path through each branch; those for a zero are lowest."
        paths = join.register("paths", through, note)
        for level in range(self._code.memory):
            narrow = paths.stage
            costs = words(narrow[paths], bits)
            best = _lesser(m, f"gap{level}_", costs[0::2], costs[1::2])
            paths = narrow.register(f"best{level}", best, "The better of each pair of paths.")
        subtract = paths.stage
        zero, one = words(subtract[paths], bits)
        note = "The cost of the best path with a one, less that with a zero."
        return subtract.register("posterior", (one - zero)[:bits], note)

    def _extrinsic(self, m: Module, pipe: Pipeline, posterior: Staged, bit: Staged) -> Staged:
        """What this encoder adds to what was known, scaled and clipped."""
        gain, scale, clip = pipe["gain"], pipe["scale"], pipe["clip"]
        soft, wide = self._soft_bits, len(gain[posterior]) + 3
        difference = extended(gain[posterior], wide) - extended(gain[bit].known, wide)
        gained = scale[
            gain.register("gained", difference[:wide], "The posterior less what was known.")
        ]
        # The one below the doubled gain rounds the quotient.
        tripled = wire(m, "tripled", Cat(Const(1, 1), gained) + gained, width=wide)
        scaled = clip[scale.register("scaled", tripled[2:], "Three quarters of that.")]
        cap, negative, high = ones(soft), scaled[-1], scaled[soft:]
        beyond = Mux(negative, ~high.all() | (scaled[:soft] == 0), high.any())
        limit = Mux(negative, -cap % 2 ** (soft + 1), cap)
        note = "That, clipped: what the other encoder is told."
        return clip.register("extrinsic", Mux(beyond, limit, scaled[: soft + 1]), note)


def _lesser(m: Module, name: str, these: list[Value], those: list[Value]) -> Value:
    """The lesser of each pair. Costs wrap around, and never lie half their range apart."""
    return Cat(
        Mux(wire(m, f"{name}{i}", a - b, width=len(a))[-1], a, b)
        for i, (a, b) in enumerate(zip(these, those, strict=True))
    )
