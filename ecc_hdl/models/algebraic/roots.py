"""The stages of algebraic decoding, which BCH and Reed-Solomon codes share.

A block is in the order sent, so element 0 is the coefficient of x^(n-1). Polynomials that the
stages hand on have their constant term first.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.field import Field
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.machine import Machine

_SYMBOLS_AT_ONCE = 2**18


class Solution(NamedTuple):
    locator: Bits
    evaluator: Bits
    degree: Bits
    """How many roots the locator must have."""
    failed: Bits


@dataclass(frozen=True)
class Roots:
    """Codewords are zero at `count` powers of alpha^spacing, from the power `first` on."""

    field: Field
    n: int
    count: int
    first: int = 1
    spacing: int = 1

    def exponent(self, index: int) -> int:
        """Root number `index`, as a power of alpha."""
        return self.spacing * (self.first + index)

    def most_located(self, erasures: bool) -> int:
        return self.count if erasures else self.count // 2

    def syndromes(self, blocks: Bits) -> Bits:
        exponents = [self.exponent(index) % self.field.order for index in range(self.count)]
        return self.field.evaluate(blocks, np.outer(self._positions, exponents))

    def horner(self, indices: Sequence[int], basis: Sequence[int]) -> Machine:
        """Takes a symbol a step, and holds the block so far at each of these roots.

        `basis` is the element that each bit of a symbol stands for.
        """
        m = self.field.m
        scaled = gf2.one_each([self.field.scaling(self.exponent(i)) for i in indices], m)
        symbol = gf2.transpose(basis, m) * len(indices)
        return Machine(gf2.side_by_side([scaled, symbol], len(scaled)), input_bits=len(basis))

    def solve(self, syndromes: Bits, erased: Bits | None = None) -> Solution:
        """Sarwate and Shanbhag's reformulated inversionless Berlekamp-Massey algorithm.

        `delta` is the locator times (syndromes + x^top), divided by x each round, so its lowest
        term is the discrepancy; `theta` is the same for the locator before it last grew. At the end
        the upper part is the locator and the lower part an evaluator. Erasures take the first
        rounds.

        The core multiplies `delta` by `gamma`, the discrepancy at that last growth. It is quicker
        to divide the other term instead, and apply the whole `scale` at the end. Registers have a
        row for each term and a column for each block, and all but `delta` hold logarithms.
        """
        exp, log, order, blocks = self.field.exp, self.field.log, self.field.order, len(syndromes)
        most = self.most_located(erased is not None)
        # Each round's `delta` lies a row further on, so that nothing has to move.
        terms = self.count + most + 1
        rows = np.zeros((terms + self.count, blocks), np.uint16)
        rows[: self.count], rows[terms - 1] = syndromes.T, 1
        delta, theta = rows[:terms], log.take(rows[:terms])
        divisor, gamma, scale = np.zeros((3, blocks), np.int32)
        known = np.zeros(blocks, int) if erased is None else erased.sum(axis=1, dtype=int)
        places = None if erased is None else np.argsort(erased == 0, axis=1, kind="stable")
        slack = np.zeros_like(known)  # Rounds done plus erasures, less twice the degree.
        for done in range(self.count):
            erasing, wrong, factor = done < known, delta[0] != 0, log.take(delta[0])
            ratio = np.where(wrong, (factor - divisor) % order, factor)
            if places is not None:
                locators = (self.n - 1 - places[:, done]) * self.spacing % order
                ratio = np.where(erasing, locators, ratio)
            grows, added = wrong & (slack >= 0) & ~erasing, exp.take(ratio + theta)
            delta = rows[done + 1 :][:terms]
            if grows.any():
                theta += (log.take(delta) - theta) * grows
            delta ^= added
            if erasing.any():
                theta += (log.take(delta) - theta) * erasing
            scale, gamma = (scale + gamma) % order, np.where(grows, scale + factor, gamma)
            divisor = np.where(grows, factor, divisor)
            slack = np.where(grows, -slack - 1, slack + ~erasing)
        degree, failed = (self.count + known - slack) // 2, (slack < 0) | (known > self.count)
        found = exp.take(log.take(delta) + scale).T
        return Solution(found[:, most : 2 * most + 1], found[:, :most], degree, failed)

    def search(self, locator: Bits) -> Bits:
        """Chien's search: where the locator has a root."""
        return self._at_positions(locator, np.arange(locator.shape[1])) == 0

    def chien(self, powers: Sequence[int]) -> Machine:
        """Holds these terms of a polynomial, and moves the point a position a step, from the last.

        Its output is the sum of the terms.
        """
        m = self.field.m
        scaled = gf2.one_each([self.field.scaling(-self.spacing * power) for power in powers], m)
        return Machine(scaled, gf2.side_by_side([self.field.scaling(0)] * len(powers), m))

    def values(self, locator: Bits, evaluator: Bits, places: Any = ...) -> Bits:
        """Forney's formula at every position, or at a mask of them. It is right at the roots."""
        powers = np.arange(evaluator.shape[1]) + self.first + self.count
        odd = self._at_positions(locator[:, 1::2], np.arange(1, locator.shape[1], 2))[places]
        above = self._at_positions(evaluator, powers)[places]
        return self.field.multiply(above, self.field.inverse(odd))

    def locate(self, syndromes: Bits, erased: Bits | None = None) -> tuple[Solution, Bits, Bits]:
        """The solution, where the errors are, and which blocks are beyond repair."""
        solution = self.solve(syndromes, erased)
        roots = self.search(solution.locator)
        failed = solution.failed | (np.count_nonzero(roots, axis=1) != solution.degree)
        return solution, roots & ~failed[:, None], failed

    def batches(self, chosen: ArrayLike) -> Iterator[Bits]:
        """The numbers of the chosen blocks, as many at a time as the processor's cache holds."""
        numbers, size = np.flatnonzero(chosen), max(256, _SYMBOLS_AT_ONCE // self.n)
        return (numbers[first : first + size] for first in range(0, len(numbers), size))

    @property
    def _positions(self) -> Bits:
        return np.arange(self.n)[::-1]

    def _at_positions(self, coefficients: Bits, powers: Bits) -> Bits:
        return self.field.evaluate(
            coefficients, np.outer(-powers * self.spacing % self.field.order, self._positions)
        )
