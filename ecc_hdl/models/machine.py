"""The linear machine: x' = Ax + Bu and y = Cx + Du, over GF(2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ecc_hdl.algebra import gf2


@dataclass(frozen=True)
class Machine:
    """Each row is a mask over the bits of the state, and above them the bits of the input."""

    following: Sequence[int]
    """A row for each bit of the next state."""
    outputs: Sequence[int] = ()
    input_bits: int = 0

    @classmethod
    def divider(cls, taps: Sequence[int], symbol_bits: int) -> Machine:
        """Holds the checks of the message so far, in the order sent, and takes a symbol a step.

        The symbol that shifts out is added to the input, and `taps` spreads that over the state.
        """
        size = len(taps)
        shifted = [1 << i for i in range(symbol_bits, size)] + [0] * symbol_bits
        rows = [row | tap | tap << size for row, tap in zip(shifted, taps, strict=True)]
        return cls(rows, input_bits=symbol_bits)

    @property
    def size(self) -> int:
        return len(self.following)

    @property
    def entering(self) -> list[int]:
        """The matrix B: what the input adds to each bit of the next state."""
        return [row >> self.size for row in self.following]

    def step(self, state: Sequence[int], data: Sequence[int]) -> tuple[list[int], list[int]]:
        """The next state and the outputs. It only XORs, so it runs on masks as well as on bits."""
        values = [*state, *data]
        sums = [gf2.combine(values, row) for row in (*self.following, *self.outputs)]
        return sums[: self.size], sums[self.size :]

    def stepped(self, steps: int) -> Machine:
        """The machine of so many steps at once. The earliest input and output are lowest."""
        if steps == 0:
            return Machine([1 << i for i in range(self.size)])
        if steps == 1:
            return self
        half = self.stepped(steps // 2)
        doubled = half._then(half)
        return doubled._then(self) if steps % 2 else doubled

    def without_input(self) -> Machine:
        """As it runs on zeros."""
        state = gf2.ones(self.size)
        return Machine([r & state for r in self.following], [r & state for r in self.outputs])

    def without_outputs(self) -> Machine:
        return replace(self, outputs=())

    def _then(self, later: Machine) -> Machine:
        """A step of this machine and then one of `later`, on the same state."""
        size, state = self.size, gf2.ones(self.size)
        rows = [
            gf2.combine(self.following, row & state) | (row & ~state) << self.input_bits
            for row in (*later.following, *later.outputs)
        ]
        return Machine(
            rows[:size], [*self.outputs, *rows[size:]], self.input_bits + later.input_bits
        )
