"""What every model offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError, warn

MAX_COLUMNS = 16384
"""Of a matrix in a file."""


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
    typed_spec = ""
    """As it was typed, if the standard spelling leaves out the folder of a file."""
    title: str
    extra_usual_cores: tuple[str, ...] = ()
    """Made by default, as well as its family's usual cores."""
    notation: Literal["number", "sequence", "bytes", "symbols"] = "number"
    """How words are written: bit 0 last, or in the order sent as bits, bytes or numbers."""
    decimal_lists = True
    """Whether bytes with commas, such as 10,20,30, are numbers rather than hexadecimal."""

    @abstractmethod
    def encode(self, messages: ArrayLike) -> Bits: ...

    @abstractmethod
    def decode(self, words: ArrayLike) -> Decoded: ...

    @abstractmethod
    def facts(self) -> dict[str, Any]:
        """What `info` reports, ready for JSON. None stands for a fact too costly to compute."""

    @property
    def full_spec(self) -> str:
        """The spec that makes this code again."""
        return self.typed_spec or self.spec

    def matrix(self, letter: str) -> tuple[list[int], int, tuple[int, ...]]:
        """G or H: its rows, its number of columns, and those of them that are not sent."""
        raise UsageError(f"only a binary block code has a matrix to export; {self.spec} is not one")

    def error_probabilities(self, ber: float) -> dict[str, float | None]:
        """Of a word, when each bit is wrong with this probability."""
        raise UsageError(
            f"no formula gives the error rate of {self.spec}; measure it with `ecc-hdl ber`"
        )

    @property
    def codeword_notation(self) -> str:
        return self.notation

    def symbol_size(self, *, sent: bool) -> int:
        """The bits in a symbol of a codeword, or of a message."""
        return getattr(self, "symbol_bits", 8 if self.notation == "bytes" else 1)

    def as_block(self, message_bits: int | None = None) -> BlockCode:
        """As frames of one length. The length matters only for a code that takes any."""
        raise UsageError(f"{self.spec} is not a code with frames to correct; try hamming:15,11")

    def layout(self) -> dict[str, Any]:
        """The few facts that a core's manifest repeats."""
        return {}

    def __repr__(self) -> str:
        return f"ecc_hdl.code({self.full_spec!r})"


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


def check_size(rows: int, columns: int) -> None:
    if not (0 < rows <= MAX_COLUMNS and 0 < columns <= MAX_COLUMNS):
        raise UsageError(
            f"a matrix has 1 to {MAX_COLUMNS:,} rows and columns, not {rows} by {columns}"
        )


def bit_ranges(positions: Sequence[int]) -> str:
    """As Verilog ranges, the last position first."""
    steps = groupby(enumerate(positions), lambda entry: entry[1] - entry[0])
    runs = [[position for _, position in run] for _, run in steps]
    return ", ".join(f"{run[-1]}:{run[0]}" if run[1:] else f"{run[0]}" for run in runs[::-1])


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
    if array.dtype.kind == "f":
        _check_finite(array, f"a {what}")
    whole = array.dtype.kind in "biu" or (array.dtype.kind == "f" and (array % 1 == 0).all())
    if array.size and not (whole and array.min() >= 0 and array.max() < 2**bits):
        raise UsageError(f"a {what} holds only whole numbers from 0 to {2**bits - 1}")
    return array.astype(np.uint8 if bits <= 8 else np.uint16)


def as_llrs(llrs: ArrayLike, length: int | None = None) -> Bits:
    """Log-likelihood ratios; positive means 0."""
    try:
        if np.iscomplexobj(llrs):
            warn("soft values are real, so the imaginary parts of these are dropped")
        array = np.asarray(np.real(llrs), float)
    except (TypeError, ValueError):
        raise UsageError("soft values must be numbers, in words of one length") from None
    if array.ndim == 0 or length not in (None, array.shape[-1]):
        raise UsageError(
            f"a word is {length or 'some'} values along the last axis; got shape {array.shape}"
        )
    _check_finite(array, "a word of soft values")
    if _looks_unsigned(array):
        middle = 127.5 if 127 < array.max() < 256 else array.max() / 2
        warn(
            "no soft value is negative, so every bit is taken as a 0. They must be signed, and "
            f"positive for 0: if yours run from 0 for a sure 0 to {2 * middle:g} for a sure 1, as "
            f"libfec's do, pass {middle:g} - values"
        )
    return array


def _check_finite(array: Bits, what: str) -> None:
    if not (finite := np.isfinite(array)).all():
        index = np.unravel_index(finite.argmin(), array.shape)
        value = "NaN" if np.isnan(array[index]) else array[index]
        raise UsageError(f"{what} must be finite, but has {value} at {list(map(int, index))}")


def _looks_unsigned(values: Bits) -> bool:
    """The all-zero codeword is positive too, but without so many values down near zero."""
    if not values.size or values.min() < 0 or not (top := values.max()):
        return False
    in_a_byte = 127 < top < 256 and (values % 1 == 0).all()
    return bool((values < (128 if in_a_byte else top / 4)).mean() >= 0.1)
