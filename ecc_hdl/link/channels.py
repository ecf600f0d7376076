"""Channels. Each takes bits in the order sent, and gives a log-likelihood ratio for each."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError, unknown

KINDS = ("awgn", "awgn-hard", "bsc", "z", "erasure", "gilbert")


def crossover(ebn0_db: float, rate: float = 1) -> float:
    """The chance that BPSK with hard decisions gets a bit wrong."""
    return math.erfc(math.sqrt(rate * 10 ** (ebn0_db / 10))) / 2


@dataclass(frozen=True)
class Point:
    """A place on a curve: Eb/N0, or the channel's own error probability."""

    ebn0_db: float | None = None
    p: float | None = None

    def error_rate(self, rate: float) -> float:
        return crossover(self.ebn0_db, rate) if self.ebn0_db is not None else self.p or 0

    def noise(self, rate: float) -> float:
        """The standard deviation, against a signal of 1."""
        return (2 * rate * 10 ** ((self.ebn0_db or 0) / 10)) ** -0.5


@dataclass(frozen=True)
class Channel:
    kind: str = "awgn"
    erasure_rate: float = 0
    """Of whole symbols."""
    burst_length: float = 0
    """The mean stay in Gilbert's bad state, where half the bits are wrong."""

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown("channel", self.kind, KINDS)
        if (self.kind == "erasure") != (self.erasure_rate != 0) or not 0 <= self.erasure_rate < 1:
            raise UsageError(
                "--channel erasure goes with an --erasure-rate between 0 and 1, such as 0.02"
            )
        if (self.kind == "gilbert") != (self.burst_length != 0) or not 1 <= (
            self.burst_length or 1
        ) <= 1e6:
            raise UsageError(
                "--channel gilbert goes with a --burst-length from 1 to 1e6 bits, such as 8"
            )

    @property
    def memoryless_and_symmetric(self) -> bool:
        return self.kind in ("awgn", "awgn-hard", "bsc")

    def transmit(
        self, bits: Bits, symbol_bits: int, point: Point, rate: float, rng: np.random.Generator
    ) -> Bits:
        if self.kind == "awgn":
            sigma = point.noise(rate)
            received = (
                1
                - 2 * bits.astype(np.float32)
                + sigma * rng.standard_normal(bits.shape, np.float32)
            )
            return received * (2 / sigma**2)
        p = point.error_rate(rate)
        if self.kind == "gilbert":
            flips = self._bad_state(bits.size, p, rng).reshape(bits.shape) & (
                rng.random(bits.shape) < 0.5
            )
        else:
            flips = rng.random(bits.shape) < p
        safe = min(max(p, 1e-9), 0.499)
        zero = one = math.log((1 - safe) / safe)
        if self.kind == "z":
            flips, zero, one = flips & (bits == 1), -math.log(safe), 25
        llrs = np.where(bits ^ flips, -one, zero).astype(np.float32)
        if self.kind == "erasure":
            erased = rng.random((len(bits), bits.shape[1] // symbol_bits)) < self.erasure_rate
            llrs[erased.repeat(symbol_bits, axis=1)] = 0
        return llrs

    def _bad_state(self, size: int, p: float, rng: np.random.Generator) -> Bits:
        """Stays of geometric lengths, in the bad state for a share 2p of the time."""
        share = min(max(2 * p, 1e-15), 1 - 1e-9)
        good = max(1, self.burst_length * (1 - share) / share)
        leaving = np.array([1 / good, share and (1 - share) / share / good]).clip(1e-18, 1)
        first = int(rng.random() < share)
        stays = np.zeros(0, np.int64)
        while stays.sum() < size:
            pairs = int(size / (1 / leaving).sum()) + 8
            stays = np.append(
                stays, rng.geometric(np.tile(np.roll(leaving, first), pairs)).clip(0, size)
            )
        return (np.searchsorted(stays.cumsum(), np.arange(size), side="right") + first) % 2 == 1

    def quantise(self, llrs: Bits, soft_bits: int, point: Point, rate: float) -> Bits:
        """As a receiver with a good gain control would."""
        top = 2 ** (soft_bits - 1) - 1
        if self.kind != "awgn":
            return (np.sign(llrs) * top).astype(np.int16)
        sigma = point.noise(rate)
        step = _STEPS.get(soft_bits, (1 + 2 * sigma) / top / sigma) * sigma
        return np.rint(llrs * (sigma**2 / 2 / step)).clip(-top, top).astype(np.int16)


_STEPS = {2: 1.2, 3: 0.6, 4: 0.32}
"""Soft bits -> the step, in standard deviations, that keeps most information at usual noise."""
