"""Every shortening of a block code, chosen by the length of each word."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError
from ecc_hdl.models.arrays import as_symbols
from ecc_hdl.models.code import BlockCode, Code, Decoded, Framed


class VariableLength(Code):
    """A short message is coded as if zeros were sent before it, and those are left out again.

    `full` is the code at its greatest length, which `n` and `k` give. A shorter word has the same
    number of checks, and is decoded to the same radius.
    """

    def __init__(self, full: Any) -> None:
        self.full, self._order = full, list(full.shortening_order())
        self.n, self.k, self.checks = full.n, full.k, full.n - full.k
        self.spec, self.typed_spec, self.notation = full.spec, full.typed_spec, full.notation
        self.title = f"{full.title}, at any shorter length too"
        self.symbol_bits, self.takes_erasures = full.symbol_bits, full.takes_erasures
        self.nominal_speed, self.added_bits = full.nominal_speed, self.checks * full.symbol_bits
        self.usual_frame_bits = self.file_frame_bits = full.k * full.symbol_bits

    def variable_length(self) -> VariableLength:
        return self

    def encode(self, messages: ArrayLike) -> Bits:
        messages = as_symbols(messages, "message", bits=self.symbol_bits)
        missing = self._missing("message", messages.shape[-1], self.k)
        zeros = np.zeros((*messages.shape[:-1], missing), messages.dtype)
        turn = self.in_sending_order
        words = self.full.encode(turn(np.concatenate([zeros, turn(messages)], axis=-1)))
        return np.delete(words, self._order[:missing], axis=-1)

    def decode(self, words: ArrayLike, erasures: ArrayLike | None = None) -> Decoded:
        """A word is uncorrectable if its repair would change a symbol that was never sent."""
        words = as_symbols(words, "word", bits=self.symbol_bits)
        missing = self._missing("word", words.shape[-1], self.n)
        sent = np.delete(np.arange(self.n), self._order[:missing])

        def filled(rows: Bits) -> Bits:
            whole = np.zeros((*rows.shape[:-1], self.n), rows.dtype)
            whole[..., sent] = rows
            return whole

        received, marks = filled(words), []
        if erasures is not None:
            if not self.takes_erasures:
                raise UsageError(f"{self.spec} takes no erasures; a Reed-Solomon code does")
            marks = [filled(as_symbols(erasures, "mask of erasures", len(sent)))]
        found = self.full.decode(received, *marks)
        outside = found.repaired[..., self._order[:missing]].any(axis=-1)
        data = np.where(outside[..., None], self.full.extract(received), found.data)
        return Decoded(
            data=self.in_sending_order(self.in_sending_order(data)[..., missing:]),
            repaired=np.where(outside[..., None], words, found.repaired[..., sent]),
            syndrome=found.syndrome,
            errors=np.where(outside, 0, found.errors),
            uncorrectable=np.asarray(found.uncorrectable | outside),
        )

    def _missing(self, what: str, length: int, most: int) -> int:
        """How many symbols a message or a word lacks."""
        if not 0 <= most - length < self.k:
            unit = {1: "bits", 8: "bytes"}.get(self.symbol_bits, "symbols")
            raise UsageError(
                f"a {what} of {self.spec} has {most - self.k + 1} to {most} {unit}, not {length}"
            )
        return most - length

    @property
    def radius(self) -> int:
        return self.full.radius

    @property
    def bounded_distance(self) -> bool:
        return self.full.bounded_distance

    def as_block(self, message_bits: int | None = None) -> BlockCode:
        return Shortening(self, -(-(message_bits or self.usual_frame_bits) // self.symbol_bits))

    def facts(self) -> dict[str, Any]:
        return self.full.facts()

    def layout(self) -> dict[str, Any]:
        return self.full.layout()

    def __repr__(self) -> str:
        return f"{self.full!r}.variable_length()"


class Shortening(Framed):
    """Its words of one length."""

    _code: VariableLength

    def __init__(self, code: VariableLength, k: int) -> None:
        super().__init__(code, k)
        self.takes_erasures = code.takes_erasures

    def decode(self, words: ArrayLike, erasures: ArrayLike | None = None) -> Decoded:
        return self._code.decode(as_symbols(words, "word", self.n, self.symbol_bits), erasures)

    @property
    def most_errors(self) -> int:
        return self._code.full.most_errors
