"""Polar codes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError
from ecc_hdl.models.arrays import as_symbols
from ecc_hdl.models.code import bit_ranges, check_size
from ecc_hdl.models.polar import cancellation, tree
from ecc_hdl.models.polar.structure import Structure
from ecc_hdl.models.soft import SoftCode

MAX_SIZE, MAX_PATHS = 32768, 32
_CERTAIN = 1e9


class Polar(SoftCode):
    """It is decoded by successive cancellation on so many `paths`."""

    def __init__(self, structure: Structure, paths: int, *, spec: str) -> None:
        self.structure, self.paths, self.spec = structure, paths, spec
        self.k, self.n, self._sent = structure.k, len(structure.sent), np.array(structure.sent)
        self.detects, self.nominal_speed = structure.checks.width > 0, 4e6 / paths
        self.title = f"Polar ({self.n},{self.k}) code"

    def encode(self, messages: ArrayLike) -> Bits:
        return self.structure.encode(as_symbols(messages, "message", self.k))[..., self._sent]

    def steps(self, longest: int, longest_parity: int) -> list[tree.Step]:
        """With leaves of up to such sizes."""
        structure = self.structure
        if self.paths == 1:
            return tree.fast(structure.used, longest, longest_parity)
        last = structure.places[len(structure.places) - structure.forced :]
        return tree.listed(structure.used, np.isin(range(structure.size), last), longest)

    @cached_property
    def _steps(self) -> list[tree.Step]:
        return self.steps(self.structure.size, self.structure.size)

    def decide(self, llrs: Bits) -> tuple[Bits, Bits]:
        structure = self.structure
        values = np.full((len(llrs), structure.size), _CERTAIN * structure.shortened, np.float32)
        if self.n > structure.size:
            np.add.at(values.T, self._sent, llrs.T)
        else:
            values[:, self._sent] = llrs
        return cancellation.decode(
            structure, self._steps, self.paths, values, cancellation.Limits()
        )

    def matrix(self, letter: str) -> tuple[Sequence[int], int, tuple[int, ...]]:
        check_size(self.k, self.n)
        if self.structure.parity[1]:
            raise UsageError(f"the CRC of {self.spec} adds a constant, so it has no G and no H")
        rows = gf2.to_ints(self.encode(np.eye(self.k, dtype=np.uint8)))
        if letter == "G":
            return rows, self.n, ()
        pivots = gf2.eliminate(rows, range(self.n))
        free = (column for column in range(self.n) if column not in pivots)
        checks = [
            1 << column | sum((row >> column & 1) << pivot for pivot, row in pivots.items())
            for column in free
        ]
        return checks, self.n, ()

    def layout(self) -> dict[str, Any]:
        places = self.structure.places[: self.k]
        return super().layout() | (
            {"message_bits": bit_ranges(places)} if self.structure.systematic else {}
        )

    def facts(self) -> dict[str, Any]:
        structure, size = self.structure, self.structure.size
        matching = (
            "repetition" if self.n > size else "shortening" if structure.shortened else "puncturing"
        )
        return self.layout() | {
            "rate": self.rate,
            "transform": size,
            "rate_matching": "none" if self.n == size else matching,
            "check_bits": structure.checks.width,
            "unfrozen_bits": bit_ranges(np.flatnonzero(structure.used).tolist()),
            "list": self.paths,
        }
