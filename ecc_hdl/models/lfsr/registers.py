"""The classic shift-register circuits, a bit a step, highest power first.

A step only XORs, so it runs on masks as well as on bits: started from unit vectors, it yields the
circuit's linear machine.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from ecc_hdl.algebra import gf2, polynomial
from ecc_hdl.models.machine import Machine


@dataclass(frozen=True)
class ShiftRegister(ABC):
    """Bits move from cell 0 upwards."""

    poly: int

    @property
    def size(self) -> int:
        return polynomial.degree(self.poly)

    @abstractmethod
    def step(self, cells: list[int], bit: int) -> tuple[list[int], int]:
        """The next cells and the output."""

    def run(self, cells: list[int], bits: Iterable[int]) -> tuple[list[int], list[int]]:
        outputs = []
        for bit in bits:
            cells, output = self.step(cells, bit)
            outputs.append(output)
        return cells, outputs

    @cached_property
    def machine(self) -> Machine:
        following, output = self.step([1 << i for i in range(self.size)], 1 << self.size)
        return Machine(following, [output], input_bits=1)

    def _spread(self, cells: list[int], taps: int, bit: int) -> list[int]:
        """XOR a bit into the tapped cells."""
        return [cell ^ bit if taps >> i & 1 else cell for i, cell in enumerate(cells)]

    def _gather(self, cells: list[int]) -> int:
        """The sum of the tapped cells, where cell 0 has the tap under the highest."""
        return gf2.combine(cells[::-1], self.poly & gf2.ones(self.size))


class InternalMultiplier(ShiftRegister):
    def step(self, cells: list[int], bit: int) -> tuple[list[int], int]:
        return self._spread([0, *cells[:-1]], self.poly, bit), cells[-1] ^ bit


class ExternalMultiplier(ShiftRegister):
    def step(self, cells: list[int], bit: int) -> tuple[list[int], int]:
        return [bit, *cells[:-1]], self._gather(cells) ^ bit


@dataclass(frozen=True)
class InternalDivider(ShiftRegister):
    """The cells hold the remainder of the input times x^shift.

    With no shift the output is the quotient. A shift of `size` gives the CRC's register.
    """

    shift: int = 0

    @cached_property
    def _entry(self) -> int:
        return polynomial.power_of_x(self.shift, self.poly)

    def step(self, cells: list[int], bit: int) -> tuple[list[int], int]:
        fed_back = self._spread([0, *cells[:-1]], self.poly, cells[-1])
        return self._spread(fed_back, self._entry, bit), cells[-1]

    def remainder(self, cells: list[int]) -> list[int]:
        return cells


class ExternalDivider(ShiftRegister):
    """The cells hold the quotient's bits below x^0. Its ports behave as the internal form's do."""

    def step(self, cells: list[int], bit: int) -> tuple[list[int], int]:
        return [self._gather(cells) ^ bit, *cells[:-1]], cells[-1]

    def remainder(self, cells: list[int]) -> list[int]:
        """That fraction times the divisor, without the terms below x^0."""
        return ExternalMultiplier(self.poly).run([0] * self.size, cells[::-1])[1][::-1]


class FeedbackScrambler(ShiftRegister):
    """The cells hold the last bits sent."""

    def step(self, cells: list[int], bit: int) -> tuple[list[int], int]:
        sent = self._gather(cells) ^ bit
        return [sent, *cells[:-1]], sent


class AdditiveScrambler(ShiftRegister):
    """The cells hold the last bits of a sequence that runs by itself."""

    def step(self, cells: list[int], bit: int) -> tuple[list[int], int]:
        fresh = self._gather(cells)
        return [fresh, *cells[:-1]], fresh ^ bit


class LeadingScrambler(ShiftRegister):
    """The cells hold the next bits of such a sequence, so the last cell is what is added."""

    def step(self, cells: list[int], bit: int) -> tuple[list[int], int]:
        return [self._gather(cells), *cells[:-1]], cells[-1] ^ bit


class GaloisScrambler(ShiftRegister):
    """Each step multiplies the cells by x, modulo the polynomial. The last cell is added."""

    def step(self, cells: list[int], bit: int) -> tuple[list[int], int]:
        return self._spread([0, *cells[:-1]], self.poly, cells[-1]), cells[-1] ^ bit


class GaloisFeedbackScrambler(ShiftRegister):
    """Likewise, but the bit sent goes back to the taps. `InternalMultiplier` undoes it."""

    def step(self, cells: list[int], bit: int) -> tuple[list[int], int]:
        sent = cells[-1] ^ bit
        return self._spread([0, *cells[:-1]], self.poly, sent), sent
