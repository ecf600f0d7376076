"""Binary linear block codes with bounded-distance decoding by syndrome table."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError
from ecc_hdl.models.code import BlockCode, Decoded, as_symbols
from ecc_hdl.models.weights import MAX_DIMENSION, dual_counts, span_weights

MAX_LENGTH = 65535
MAX_PATTERNS = 400_000
_MAX_LISTED_LENGTH = 2048  # Longer codes have weight counts of many hundreds of digits.

Leaders = dict[int, tuple[int, ...]]


class LinearCode(BlockCode):
    """A code given by its parity-check matrix. Element i of a word is column i.

    `columns[i]` is the syndrome of an error in bit i. `correct` lowers the decoding radius.
    `inverted` is a mask of check bits that are stored inverted.
    """

    systematic = True

    def __init__(
        self,
        columns: Sequence[int],
        message_positions: Sequence[int],
        *,
        spec: str,
        title: str,
        correct: int | None = None,
        inverted: int = 0,
    ) -> None:
        self.inverted = inverted
        self.columns = tuple(columns)
        self.message_positions = list(message_positions)
        self.n = len(self.columns)
        self.k = len(self.message_positions)
        self.r = self.n - self.k
        self.check_positions = sorted(set(range(self.n)) - set(self.message_positions))
        self.title = title
        self.spec = spec if correct is None else f"{spec},correct={correct}"
        self._correct = correct
        if correct and correct > self._full_radius:
            raise UsageError(f"correct={correct} is beyond {spec}; use 0 to {self._full_radius}")

    @cached_property
    def parity_checks(self) -> list[int]:
        """The rows of H: syndrome bit j is the parity of the bits in row j."""
        return gf2.transpose(self.columns, self.r)

    def encode(self, messages: ArrayLike) -> Bits:
        messages = as_symbols(messages, "message", self.k)
        words = np.zeros((*messages.shape[:-1], self.n), np.uint8)
        words[..., self.message_positions] = messages
        words[..., self.check_positions] = gf2.multiply(messages, self._parity_matrix)
        return words ^ gf2.to_bits([self.inverted], self.n)[0]

    def syndrome(self, words: Bits) -> Bits:
        upright = words ^ gf2.to_bits([self.inverted], self.n)[0]
        return gf2.multiply(upright, gf2.to_bits(self.columns, self.r))

    def extract(self, words: Bits) -> Bits:
        """The message that a word carries, taken with no correction."""
        return words[..., self.message_positions]

    def decode(self, words: ArrayLike) -> Decoded:
        received = as_symbols(words, "word", self.n)
        syndrome = self.syndrome(received)
        distinct, which = np.unique(syndrome.reshape(-1, self.r), axis=0, return_inverse=True)
        patterns = np.zeros((len(distinct), self.n), np.uint8)
        for pattern, key in zip(patterns, gf2.to_ints(distinct), strict=True):
            pattern[list(self.leaders.get(key, ()))] = 1
        flips = patterns[which.ravel()].reshape(received.shape)
        repaired = received ^ flips
        errors = flips.sum(axis=-1, dtype=np.intp)
        return Decoded(
            data=self.extract(repaired),
            repaired=repaired,
            syndrome=syndrome,
            errors=errors,
            uncorrectable=syndrome.any(axis=-1) & (errors == 0),
        )

    def encoder_equations(self) -> tuple[list[int], int]:
        """Each codeword bit as a mask of message bits, and the codeword of the zero message."""
        zero = self.encode(np.zeros(self.k, np.uint8))
        images = self.encode(np.eye(self.k, dtype=np.uint8)) ^ zero
        return gf2.to_ints(images.T), gf2.to_ints(zero)[0]

    def message_equations(self) -> list[int]:
        """Each message bit as a mask of codeword bits."""
        return gf2.to_ints(self.extract(np.eye(self.n, dtype=np.uint8)).T)

    @property
    def radius(self) -> int:
        """How many errors the decoder corrects."""
        return self._full_radius if self._correct is None else self._correct

    @property
    def perfect(self) -> bool:
        """Whether every word is within the radius of a codeword."""
        return self._ball(self.radius) == 2**self.r

    @cached_property
    def leaders(self) -> Leaders:
        """Syndrome -> error positions in rising order, for every pattern within the radius."""
        if self.radius > self._table_radius:
            raise UsageError(
                f"{self.spec} corrects {self.radius} errors, which takes a table of more than "
                f"{MAX_PATTERNS:,} patterns; add correct={self._table_radius} or less to the spec"
            )
        table = self._syndrome_table(self.radius)
        assert table is not None
        return table

    @cached_property
    def distance(self) -> int | None:
        counts = self._weight_counts()
        return next(w for w, count in enumerate(counts) if w and count) if counts else None

    def facts(self) -> dict[str, Any]:
        counts = self._weight_counts() if self.n <= _MAX_LISTED_LENGTH else None
        return {
            "n": self.n,
            "k": self.k,
            "d": self.distance,
            "rate": self.k / self.n,
            "corrects": self.radius,
            "detects": self.distance and self.distance - 1 - self.radius,
            "message_bits": self.message_bits() or "none; the code is not systematic",
            "weights": counts and {w: count for w, count in enumerate(counts) if count},
        }

    def promise(self) -> str:
        """What the decoder guarantees, as a sentence."""
        detects = self.distance - 1 - self.radius if self.distance else 0
        claims = [f"corrects up to {self.radius}"] * (self.radius > 0)
        claims += [f"detects up to {detects}"] * (detects > self.radius)
        noun = "error" if max(detects, self.radius) == 1 else "errors"
        claims = [
            claim.replace("up to 1", "1") if claim.endswith(" 1") else claim for claim in claims
        ]
        return f"It {' and '.join(claims)} {noun} in a word." if claims else "It corrects nothing."

    def layout(self) -> dict[str, Any]:
        return super().layout() | {"message_bits": self.message_bits()}

    def message_bits(self) -> str | None:
        """Where the message lies in a codeword, as Verilog ranges; None if it is not in plain."""
        if not self.systematic:
            return None
        steps = groupby(enumerate(self.message_positions), lambda entry: entry[1] - entry[0])
        runs = [[position for _, position in run] for _, run in steps]
        return ", ".join(f"{run[-1]}:{run[0]}" if run[1:] else f"{run[0]}" for run in runs[::-1])

    @cached_property
    def _parity_matrix(self) -> Bits:
        """Messages times this are their check bits."""
        pivots = gf2.eliminate(self.parity_checks, self.check_positions)
        rows = gf2.to_bits((pivots[position] for position in self.check_positions), self.n)
        return rows[:, self.message_positions].T

    @cached_property
    def _smaller_weights(self) -> dict[int, int]:
        """Of the code or of its dual, whichever has fewer words."""
        if self.r < self.k:
            return span_weights(self.columns, self.r)
        units = [1 << i for i in range(self.k)]
        return span_weights(units + gf2.to_ints(self._parity_matrix.T), self.k)

    def _weight_counts(self) -> Iterator[int] | None:
        if min(self.k, self.r) > MAX_DIMENSION:
            return None
        if self.r < self.k:
            return dual_counts(self._smaller_weights, self.n)
        return (self._smaller_weights.get(weight, 0) for weight in range(self.n + 1))

    @cached_property
    def _full_radius(self) -> int:
        """Where the distance is out of reach, the largest radius that a table can confirm."""
        if self.distance:
            return (self.distance - 1) // 2
        return next(t for t in range(self._table_radius, -1, -1) if self._syndrome_table(t))

    @property
    def _table_radius(self) -> int:
        return next((t for t in range(self.n) if self._ball(t + 1) > MAX_PATTERNS), self.n)

    def _ball(self, radius: int) -> int:
        return sum(math.comb(self.n, weight) for weight in range(radius + 1))

    def _syndrome_table(self, radius: int) -> Leaders | None:
        """None if two patterns within the radius have one syndrome."""
        table: Leaders = {0: ()}
        shell = table
        for _ in range(radius):
            shell = {
                syndrome ^ self.columns[position]: (*pattern, position)
                for syndrome, pattern in shell.items()
                for position in range(max(pattern, default=-1) + 1, self.n)
            }
            table = table | shell
        return table if len(table) == self._ball(radius) else None
