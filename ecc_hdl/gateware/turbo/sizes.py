"""What depends on a turbo frame's size: constants for one code, tables for several."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from amaranth import Module, Mux, Value

from ecc_hdl.gateware.core import bits_for, register, wire
from ecc_hdl.gateware.pipeline import Stage, Staged
from ecc_hdl.gateware.stream.counters import Counter, SetCounter
from ecc_hdl.gateware.stream.modes import settled
from ecc_hdl.models.turbo import Turbo

OfCode = Callable[[Turbo], int]


def _strides(code: Turbo) -> Any:
    """From each entry of the permutation to the next."""
    return np.diff(code.permutation) % code.k


def differ_only_in_size(codes: Sequence[Turbo]) -> bool:
    """And have quadratic permutations, as LTE's are, which need no table."""
    return len({(code.trellis, code.halved) for code in codes}) == 1 and all(
        code.permutation[0] == 0 and len(set(np.diff(_strides(code)) % code.k)) == 1
        for code in codes
    )


class Sizes:
    """`mode` is the frame's id, from just after its first beat."""

    def __init__(self, m: Module, codes: Sequence[Turbo], mode: Value) -> None:
        self._m, self._codes, self._mode = m, codes, mode

    def __call__(self, name: str, of_code: OfCode, note: str) -> Value:
        values = [int(of_code(code)) for code in self._codes]
        return settled(self._m, name, self._mode, values, f"For this frame's code: {note}")

    def counter(self, name: str, length: OfCode, step: Value, note: str) -> Any:
        lengths = [*map(length, self._codes)]
        if lengths[1:]:
            return SetCounter(self._m, name, lengths, self._mode, step, note)
        return Counter(self._m, name, lengths[0], step, note)

    def below(self, counter: Any, name: str, limit: OfCode, note: str) -> Any:
        limits = [*map(limit, self._codes)]
        return counter.below(name, limits if limits[1:] else limits[0], note)

    def permuted(self, stage: Stage, step: Value, moves: Value, *, tail: bool) -> Staged:
        """The address of the second encoder's bit, in the next stage. `moves` is set once a step.

        With `tail`, its tail's bits follow the first encoder's.
        """
        m, (code, *others), note = self._m, self._codes, "The address of the second encoder's bit."
        if not others:
            after = range(code.k + code.memory, code.k + 2 * code.memory) if tail else ()
            return stage.rom("permutation", [*code.permutation.tolist(), *after], step, note=note)
        bits = bits_for(max(each.k for each in self._codes) + 2 * code.memory - 1)
        k = self("size", lambda code: code.k, "the message's bits.")
        first = self("first_stride", lambda code: _strides(code)[0], "the first stride.")
        growth = self("growth", lambda c: np.diff(_strides(c))[0] % c.k, "how the stride grows.")
        entry = register("quadratic", bits, "The permutation's entry.", reset=None)
        stride = register("stride", bits, "From there to the next.", reset=None)
        for value, start, more in (entry, 0, stride), (stride, first, growth):
            total = wire(m, f"{value.name}_sum", value + more)
            over = wire(m, f"{value.name}_over", total - k, width=bits + 2)
            with m.If(moves):
                m.d.sync += value.eq(Mux(step == 0, start, Mux(over[-1], total, over)))
        if not tail:
            return stage.next.put("permutation", entry, note)
        late = stage.register("tail_address", (step + code.memory)[:bits], "That of a tail's bit.")
        past = stage.register("past_message", step >= k, "The step is in the tail.")
        return stage.next.put("permutation", Mux(stage.next[past], stage.next[late], entry), note)
