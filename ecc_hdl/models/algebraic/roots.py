"""The stages of algebraic decoding, which BCH and Reed-Solomon codes share.

A block is in the order sent, so element 0 is the coefficient of x^(n-1). Polynomials that the
stages hand on have their constant term first.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.field import Field
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.machine import Machine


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
        """
        field, most = self.field, self.most_located(erased is not None)
        delta = np.zeros((len(syndromes), self.count + most + 1), np.uint16)
        delta[:, : self.count], delta[:, -1] = syndromes, 1
        theta, gamma = delta.copy(), np.ones((len(delta), 1), np.uint16)
        known = (
            np.zeros((len(delta), 1), int)
            if erased is None
            else erased.sum(axis=1, keepdims=True, dtype=int)
        )
        places = None if erased is None else np.argsort(erased == 0, axis=1, kind="stable")
        slack = np.zeros_like(known)  # Rounds done plus erasures, less twice the degree.
        for done in range(self.count):
            erasing, factor = done < known, delta[:, :1]
            if places is not None:
                locators = field.exp[
                    self._positions[places[:, done, None]] * self.spacing % field.order
                ]
                factor = np.where(erasing, locators, factor)
            shifted = np.pad(delta[:, 1:], ((0, 0), (0, 1)))
            grows = (factor != 0) & (slack >= 0) & ~erasing
            delta = field.multiply(gamma, shifted) ^ field.multiply(factor, theta)
            theta = np.where(erasing, delta, np.where(grows, shifted, theta))
            gamma = np.where(grows, factor, gamma)
            slack = np.where(grows, -slack - 1, slack + ~erasing)
        degree, failed = (self.count + known - slack) // 2, (slack < 0) | (known > self.count)
        return Solution(delta[:, most : 2 * most + 1], delta[:, :most], degree[:, 0], failed[:, 0])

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

    def values(self, locator: Bits, evaluator: Bits) -> Bits:
        """Forney's formula at every position; it means something only at the roots."""
        powers = np.arange(evaluator.shape[1]) + self.first + self.count
        odd = self._at_positions(locator[:, 1::2], np.arange(1, locator.shape[1], 2))
        return self.field.multiply(self._at_positions(evaluator, powers), self.field.inverse(odd))

    def locate(self, syndromes: Bits, erased: Bits | None = None) -> tuple[Solution, Bits, Bits]:
        """The solution, where the errors are, and which blocks are beyond repair."""
        solution = self.solve(syndromes, erased)
        roots = self.search(solution.locator)
        failed = solution.failed | (roots.sum(axis=1) != solution.degree)
        return solution, roots & ~failed[:, None], failed

    @property
    def _positions(self) -> Bits:
        return np.arange(self.n)[::-1]

    def _at_positions(self, coefficients: Bits, powers: Bits) -> Bits:
        return self.field.evaluate(
            coefficients, np.outer(-powers * self.spacing % self.field.order, self._positions)
        )
