"""Reed-Solomon codes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra import gf2, polynomial
from ecc_hdl.algebra.field import Field
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError, check_range
from ecc_hdl.models.algebraic.roots import Roots
from ecc_hdl.models.arrays import as_symbols
from ecc_hdl.models.block import probability
from ecc_hdl.models.code import BlockCode, Decoded
from ecc_hdl.models.machine import Machine

MAX_CHECKS = 256


class ReedSolomon(BlockCode):
    """Words are symbols in the order sent: the message, then the checks.

    With `dual`, bit j of a symbol, counted from the top, is the trace of the element times
    alpha^(dual j).
    """

    takes_erasures = True
    extended = False

    def __init__(
        self,
        n: int,
        k: int,
        field: Field,
        *,
        first: int,
        spacing: int,
        dual: int | None,
        spec: str,
        correct: int | None = None,
    ) -> None:
        self.n = check_range(f"in GF(2^{field.m}), the length", n, 2, field.order)
        self.k = check_range(f"with length {n}, k", k, max(1, n - MAX_CHECKS), n - 2)
        check_range("fcr", first, 0, field.order)
        if math.gcd(check_range("prim", spacing, 1, field.order), field.order) > 1:
            raise UsageError(
                f"prim={spacing} is an exponent, and must share no factor with {field.order}"
            )
        self.field, self.symbol_bits, self.spec, self.dual = field, field.m, spec, dual
        most = (n - k) // 2
        self._radius = most if correct is None else check_range("correct", correct, 1, most)
        self.notation = "bytes" if field.m == 8 else "symbols"
        self.roots = Roots(field, n, n - k, first, spacing)
        self.generator = field.with_roots(map(self.roots.exponent, range(n - k)))
        self.title = (
            f"Reed-Solomon ({n},{k}) code, field {field.poly:#x}, first root {first}"
            + (f", root spacing {spacing}" if spacing > 1 else "")
            + (", dual basis" if dual is not None else "")
        )
        self.to_wire = np.arange(field.order + 1, dtype=np.uint16)
        if dual is not None:
            rows = [
                sum(field.trace(field.alpha(dual * j + i)) << i for i in range(field.m))
                for j in reversed(range(field.m))
            ]
            self.to_wire = np.array([gf2.apply(rows, int(a)) for a in self.to_wire], np.uint16)
        self.from_wire = np.argsort(self.to_wire).astype(np.uint16)

    @property
    def radius(self) -> int:
        return self._radius

    @property
    def least_distance(self) -> int:
        return self.n - self.k + 1

    def wire_basis(self) -> tuple[list[int], list[int]]:
        """The element that each bit of a symbol stands for, and the rows that lead back."""
        units = 1 << np.arange(self.field.m)
        rows = gf2.transpose(self.to_wire[units].tolist(), self.field.m)
        return self.from_wire[units].tolist(), rows

    def checks(self, messages: Bits) -> Bits:
        """The check symbols of messages of any length up to k."""
        exponents = self._parity_logs[self.k - messages.shape[-1] :]
        checks = self.field.evaluate(self.from_wire.take(messages), exponents)
        return self.to_wire.take(checks).astype(messages.dtype)

    @cached_property
    def _parity_logs(self) -> Bits:
        """The checks of a 1 at each place of the message. In an MDS code, none of them is zero."""
        rows, taps = np.zeros((self.k, self.n - self.k + 1), np.uint16), self.generator[1:]
        rows[-1, :-1] = taps
        for later, row in pairwise(rows[::-1]):
            row[:-1] = later[1:] ^ self.field.multiply(later[0], rows[-1, :-1])
        return self.field.log[rows[:, :-1]]

    def divider(self) -> Machine:
        """Its state is the checks, as they are on the wire."""
        m = self.symbol_bits
        of_each_bit = self.checks(1 << np.arange(m)[:, None])
        taps = [row for check in of_each_bit.T.tolist() for row in gf2.transpose(check, m)]
        return Machine.divider(taps, m)

    def encode(self, messages: ArrayLike) -> Bits:
        messages = as_symbols(messages, "message", self.k, self.symbol_bits)
        return np.concatenate([messages, self.checks(messages)], axis=-1)

    def extract(self, words: Bits) -> Bits:
        """The message that a word carries, taken with no correction."""
        return words[..., : self.k]

    def shortening_order(self) -> Sequence[int]:
        return range(self.k)

    def decode(self, words: ArrayLike, erasures: ArrayLike | None = None) -> Decoded:
        """`erasures` marks the symbols in doubt; 2 errors + erasures may be up to n - k."""
        received = as_symbols(words, "word", self.n, self.symbol_bits)
        erased = None
        if erasures is not None:
            erased = np.broadcast_to(
                as_symbols(erasures, "mask of erasures", self.n), received.shape
            )
            erased = erased.reshape(-1, self.n)
        syndromes = self.roots.syndromes(self.from_wire.take(received.reshape(-1, self.n)))
        errors, failed = np.zeros_like(received, order="C"), np.zeros(len(syndromes), bool)
        suspect = syndromes.any(axis=1) | (erased is not None and erased.any(axis=1))
        for some in self.roots.batches(suspect):
            errors.reshape(-1, self.n)[some], failed[some] = self._errors(
                syndromes[some], None if erased is None else erased[some]
            )
        batch = received.shape[:-1]
        return Decoded(
            data=self.extract(received ^ errors),
            repaired=received ^ errors,
            syndrome=syndromes.astype(received.dtype).reshape(*batch, self.n - self.k),
            errors=np.count_nonzero(errors, axis=-1) + np.zeros(batch, np.intp),
            uncorrectable=failed.reshape(batch),
        )

    def _errors(self, syndromes: Bits, erased: Bits | None) -> tuple[Bits, Bits]:
        """What to add to each word, and which words are beyond repair."""
        solution, places, failed = self.roots.locate(syndromes, erased)
        if erased is None:
            failed |= solution.degree > self.radius
            places[failed] = False
        errors = np.zeros(places.shape, np.uint16)
        errors[places] = self.to_wire.take(self.roots.values(*solution[:2], places))
        return errors, failed

    def error_probabilities(self, ber: float) -> dict[str, float | None]:
        """Bit errors do not make all wrong symbols equally likely, so two are only bounded."""
        probability.check_ber(ber)
        p = probability.symbol_error_rate(ber, self.symbol_bits)
        return {
            "ber": ber,
            "p_symbol_error": p,
            "p_undetected": None,
            "p_word_error": probability.at_least(self.n, p, self.radius + 1),
            "p_miscorrection": None,
        } | probability.ceilings(self.n, p, self.n - self.k + 1, self.radius)

    def promise(self) -> str:
        return f"It corrects up to {self.radius} symbols in a block."

    def facts(self) -> dict[str, Any]:
        field, roots, checks = self.field, self.roots, self.n - self.k
        converted = ", on symbols converted from the dual basis" if self.dual is not None else ""
        matlab = (
            f"rsenc(gf(msg, {field.m}, {field.poly}), {self.n}, {self.k}, "
            f"rsgenpoly({field.order}, {field.order - checks}, {field.poly}, {roots.first}))"
            if roots.spacing == 1
            else f"rsenc with gf({self.generator}, {field.m}, {field.poly}) as its generator"
        )
        return {
            "n": self.n,
            "k": self.k,
            "d": checks + 1,
            "rate": self.k / self.n,
            "corrects": self.radius,
            "weights": self._weights(),
            "symbol_bits": field.m,
            "field": polynomial.show(field.poly),
            "first_root": roots.first,
            "root_spacing": roots.spacing,
            "basis": "polynomial" if self.dual is None else "dual",
            "generator": self.generator,
            "libfec": f"init_rs_int({field.m}, {field.poly:#x}, {roots.first}, {roots.spacing}, "
            f"{checks}, {field.order - self.n}){converted}",
            "reedsolo": f"RSCodec(nsym={checks}, nsize={self.n}, fcr={roots.first}, "
            f"prim={field.poly:#x}, generator={field.alpha(roots.spacing)}, "
            f"c_exp={field.m}){converted}",
            "matlab": matlab + converted,
        }

    def _weights(self) -> dict[int, int] | None:
        """Every MDS code of these sizes has the same."""
        if self.n > 255:
            return None
        q, d = self.field.order + 1, self.n - self.k + 1
        return {0: 1} | {
            w: math.comb(self.n, w)
            * (q - 1)
            * sum((-1) ** j * math.comb(w - 1, j) * q ** (w - d - j) for j in range(w - d + 1))
            for w in range(d, self.n + 1)
        }
