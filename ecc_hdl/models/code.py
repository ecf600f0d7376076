"""What every model offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError


@dataclass(frozen=True, kw_only=True, eq=False)
class Decoded:
    """The result of decoding. Each field has the batch's leading shape."""

    data: Bits
    """The message; for an uncorrectable word, as it was received."""
    repaired: Bits
    """The whole word, corrected."""
    syndrome: Bits
    errors: NDArray[np.intp]
    """How many symbols were corrected."""
    uncorrectable: NDArray[np.bool_]
    doubtful: NDArray[np.bool_] | None = None
    """For a chain: the symbols of `data` that are not to be trusted."""

    @property
    def corrected(self) -> NDArray[np.bool_]:
        return self.errors > 0

    @classmethod
    def detected(cls, data: Bits, received: Bits, syndrome: Bits) -> Decoded:
        """The result of a code that detects errors and corrects none."""
        return cls(
            data=data,
            repaired=received.copy(),
            syndrome=syndrome,
            errors=np.zeros(received.shape[:-1], np.intp),
            uncorrectable=np.asarray(syndrome.any(axis=-1)),
        )


class Code(ABC):
    """A golden model. Words lie along the last axis of an array; other axes are the batch."""

    spec: str
    """The spec in its standard spelling."""
    title: str
    notation: Literal["number", "sequence", "bytes", "symbols"] = "number"
    """How words are written: bit 0 last, or in the order sent as bits, bytes or numbers."""

    @abstractmethod
    def encode(self, messages: ArrayLike) -> Bits: ...

    @abstractmethod
    def decode(self, words: ArrayLike) -> Decoded: ...

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """What `info` reports, ready for JSON. None stands for a fact too costly to compute."""

    @property
    def codeword_notation(self) -> str:
        return self.notation

    def as_block(self, message_bits: int | None = None) -> BlockCode:
        """As frames of one length. The length matters only for a code that takes any."""
        raise UsageError(f"{self.spec} is not a code with frames to correct; try hamming:15,11")

    def layout(self) -> dict[str, Any]:
        """The few facts that a core's manifest repeats."""
        return {}

    def __repr__(self) -> str:
        return f"ecc_hdl.code({self.spec!r})"


class BlockCode(Code):
    """A code of fixed length: `k` symbols of `symbol_bits` each become `n`."""

    n: int
    k: int
    symbol_bits = 1
    takes_soft = False
    """Whether it has `decode_soft`."""
    has_stream_cores = False
    nominal_speed = 4e6
    """Roughly how many message bits its model decodes in a second, for choosing budgets."""

    def as_block(self, message_bits: int | None = None) -> BlockCode:
        return self

    @property
    def rate(self) -> float:
        return self.k / self.n

    @property
    def bounded_distance(self) -> bool:
        """Whether the decoder corrects the patterns within its radius and no others."""
        return True

    @property
    @abstractmethod
    def radius(self) -> int:
        """How many symbol errors the decoder always corrects."""

    @property
    def most_errors(self) -> int:
        """The weight of the heaviest pattern that it corrects."""
        return self.radius

    def in_sending_order(self, words: Bits) -> Bits:
        """Turn words to the order of a stream, or back from it."""
        return words[..., ::-1] if self.notation == "number" else words

    def random_messages(self, rng: np.random.Generator, count: int) -> Bits:
        symbols = rng.integers(0, 2**self.symbol_bits, (count, self.k))
        return as_symbols(symbols, "message", bits=self.symbol_bits)

    def random_errors(self, rng: np.random.Generator, weights: Sequence[int]) -> Bits:
        """One error pattern of each weight."""
        shape = len(weights), self.n
        hit = rng.random(shape).argsort(axis=1) < np.array(weights, int)[:, None]
        values = rng.integers(1, 2**self.symbol_bits, shape)
        return as_symbols(hit * values, "word", bits=self.symbol_bits)

    def layout(self) -> dict[str, Any]:
        return {"n": self.n, "k": self.k}


def as_symbols(words: ArrayLike, what: str, length: int | None = None, bits: int = 1) -> Bits:
    """A user's batch as an array, checked."""
    if isinstance(words, bytes | bytearray):
        words = np.frombuffer(words, np.uint8)
    try:
        array = np.asarray(words)
    except ValueError:
        raise UsageError(f"the {what}s of a batch must have one length") from None
    unit = {1: "bits", 8: "bytes"}.get(bits, "symbols")
    if array.ndim == 0 or length not in (None, array.shape[-1]):
        wanted = unit if length is None else f"{length} {unit}"
        raise UsageError(f"a {what} is {wanted} along the last axis; got shape {array.shape}")
    whole = array.dtype.kind in "biu" or (array.dtype.kind == "f" and (array % 1 == 0).all())
    if array.size and not (whole and array.min() >= 0 and array.max() < 2**bits):
        raise UsageError(f"a {what} holds only whole numbers from 0 to {2**bits - 1}")
    return array.astype(np.uint8 if bits <= 8 else np.uint16)


def as_llrs(llrs: ArrayLike, length: int | None = None) -> Bits:
    """Log-likelihood ratios; positive means 0."""
    try:
        array = np.asarray(llrs, float)
    except (TypeError, ValueError):
        raise UsageError("soft values must be numbers, in words of one length") from None
    if array.ndim == 0 or length not in (None, array.shape[-1]) or not np.isfinite(array).all():
        raise UsageError(
            f"a word is {length or 'some'} finite values along the last axis; got shape "
            f"{array.shape}"
        )
    return array
