"""Binary narrow-sense BCH codes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ecc_hdl.algebra import polynomial
from ecc_hdl.algebra.field import Field
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.algebraic.roots import Roots
from ecc_hdl.models.block.linear import LinearCode
from ecc_hdl.models.machine import Machine

MAX_ERRORS = 64


def generators(field: Field) -> Iterator[int]:
    """Those for t = 1, 2, ..."""
    generator = 1
    for t in range(1, min(MAX_ERRORS, field.order // 2) + 1):
        factor = field.minimal_polynomial(2 * t - 1)
        if polynomial.remainder(generator, factor):
            generator = polynomial.multiply(generator, factor)
        yield generator


class Bch(LinearCode):
    """The message is in the top k bits. If extended, bit 0 makes the weight even."""

    def __init__(
        self,
        k: int,
        t: int,
        field: Field,
        generator: int,
        *,
        extended: bool,
        spec: str,
        unit_checks: bool = False,
    ) -> None:
        """With `unit_checks`, an extended code's H has an identity under its check bits."""
        self.t, self.field, self.generator, self.extended = t, field, generator, extended
        r = polynomial.degree(generator)
        self.roots = Roots(field, k + r, 2 * t)
        self.shiftable = not extended
        columns = polynomial.shifts(1, k + r, generator)
        self._unit_checks = extended and unit_checks
        if self._unit_checks:
            columns = [column << 1 | ~column.bit_count() & 1 for column in (0, *columns)]
        elif extended:
            columns = [column | 1 << r for column in (0, *columns)]
        n = len(columns)
        name = "Extended BCH" if extended else "BCH"
        title = f"{name} ({n},{k}) code, t={t}, field {field.poly:#x}"
        super().__init__(columns, range(n - k, n), spec=spec, title=title)

    @property
    def radius(self) -> int:
        return self.t if self._correct is None else self._correct

    def _uncounted_distance(self) -> tuple[int, bool]:
        return 2 * self.t + 1 + self.extended, False

    def shortened_in_kind(self, count: int, spec: str) -> LinearCode | None:
        """Its syndromes are those of any shortened code. One that corrects more than t stays so."""
        shorter = Bch(
            self.k - count,
            self.t,
            self.field,
            self.generator,
            extended=self.extended,
            spec=spec,
            unit_checks=True,
        )
        return shorter if (shorter.distance_bound[0] - 1) // 2 == self.t else None

    def wire_basis(self) -> tuple[list[int], list[int]]:
        """As a Reed-Solomon code has it: a bit stands for the element 1."""
        return [1], [1]

    def divider(self) -> Machine:
        """Its state is the checks, less an extended code's overall parity."""
        powers = reversed(range(self.r - self.extended))
        return Machine.divider([self.generator >> power & 1 for power in powers], 1)

    def locate(self, words: Bits, syndromes: Bits) -> Bits:
        if self.complete:
            return super().locate(words, syndromes)
        r = self.r - self.extended
        if self._unit_checks:
            syndromes = np.column_stack(
                [syndromes[:, 1:], np.bitwise_xor.reduce(syndromes, axis=1)]
            )
        # A word and its remainder have the same value at every root.
        values = Roots(self.field, r, 2 * self.t).syndromes(syndromes[:, :r][:, ::-1])
        flips, failed = np.zeros((len(values), self.roots.n), np.uint8), np.zeros(len(values), bool)
        for some in self.roots.batches(values.any(axis=1)):
            _, flips[some, ::-1], failed[some] = self.roots.locate(values[some])
        if self.extended:
            flips = np.insert(
                flips, 0, (syndromes[:, r] ^ flips.sum(axis=1).astype(np.uint8)) & 1, axis=1
            )
        return flips * (~failed & (flips.sum(axis=1) <= self.radius))[:, None]

    def facts(self) -> dict[str, Any]:
        return super().facts() | {
            "designed_distance": 2 * self.t + 1 + self.extended,
            "field": polynomial.show(self.field.poly),
            "generator": f"{self.generator:#x}",
        }
