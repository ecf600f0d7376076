"""A user's words and soft values as arrays, checked."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError, warn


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


def repeats(places: Bits) -> Bits:
    """For each, how many times it has come before."""
    order, ranks = np.argsort(places, kind="stable"), np.zeros(len(places), int)
    ranks[order] = np.arange(len(places)) - np.searchsorted(places[order], places[order])
    return ranks


def combined(values: Bits, places: Sequence[int], count: int, limit: int) -> Bits:
    """For each of `count` places, the sum of its values, clipped as each is added."""
    sums, chosen = np.zeros((len(values), count), np.int16), np.array(places)
    for rank in range((ranks := repeats(chosen)).max() + 1):
        own = chosen[ranks == rank]
        sums[:, own] = (sums[:, own] + values[:, ranks == rank]).clip(-limit, limit)
    return sums
