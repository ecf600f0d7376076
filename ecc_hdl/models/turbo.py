"""Turbo codes: two recursive systematic encoders around an interleaver."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra.gf2 import Bits, ones
from ecc_hdl.models.arrays import as_symbols
from ecc_hdl.models.convolutional.max_log_map import MaxLogMap
from ecc_hdl.models.convolutional.trellis import Trellis
from ecc_hdl.models.kernel import Kernel
from ecc_hdl.models.soft import SoftCode, three_quarters

_CERTAIN = 1e5


class Turbo(SoftCode):
    """Each step sends its message bit and both parity bits, or at rate 1/2 the two in turn.

    The tails follow: the first encoder's and then the second's, each step with both its bits.
    The second encoder's bit i is message bit `permutation[i]`.
    """

    def __init__(
        self,
        feedback: int,
        parity: int,
        permutation: Sequence[int],
        *,
        halved: bool,
        spec: str,
        iterations: int,
    ) -> None:
        self.trellis = Trellis(feedback.bit_length(), (feedback, parity), feedback)
        self.permutation, self.halved = np.array(permutation), halved
        self.spec, self.iterations = spec, iterations
        self.k, self.memory, self.slots = len(permutation), self.trellis.memory, 3 - halved
        self.n = self.slots * self.k + 4 * self.memory
        self.title = f"Turbo ({self.n},{self.k}) code"
        self.window = min(256, max(16, 2 ** (self.k.bit_length() - 3)))
        """Steps in each of the fixed-point decoder's backward runs."""

    def encode(self, messages: ArrayLike) -> Bits:
        messages, k = as_symbols(messages, "message", self.k), self.k
        first, second = (
            self.trellis.steps(self.trellis.path(bits))
            for bits in (messages, messages[..., self.permutation])
        )
        parities = [first[..., :k, 1], second[..., :k, 1]]
        if self.halved:
            parities = [np.where(np.arange(k) % 2, parities[1], parities[0])]
        parts = np.stack([messages, *parities], axis=-1), first[..., k:, :], second[..., k:, :]
        flat = [part.reshape(*part.shape[:-2], part.shape[-2] * part.shape[-1]) for part in parts]
        return np.concatenate(flat, axis=-1)

    def hard_message(self, llrs: Bits) -> Bits:
        return llrs[..., : self.slots * self.k : self.slots] < 0

    def decide(self, llrs: Bits) -> tuple[Bits, Bits]:
        """Scaled max-log-MAP over the whole frame."""
        steps = self.k + 2 * self.memory
        return self._iterate(llrs, self.iterations, steps, _CERTAIN, _CERTAIN, _CERTAIN)

    def fixed_point(self, llrs: Bits, soft_bits: int, iterations: int) -> tuple[Bits, Bits]:
        """Just what the core does."""
        limits = ones(soft_bits - 1), ones(soft_bits), ones(soft_bits + 1)
        return self._iterate(llrs.astype(np.int32), iterations, self.window, *limits)

    def padded_steps(self, window: int) -> int:
        """Whole windows. The steps after the tail are certain zeros, which pins the last state."""
        return -(-(self.k + 2 * self.memory) // window) * window

    def _iterate(
        self, llrs: Bits, iterations: int, window: int, sure: float, cap: float, penalty: float
    ) -> tuple[Bits, Bits]:
        k, memory, frames, steps = self.k, self.memory, len(llrs), self.padded_steps(window)
        body = llrs.T[: self.slots * k].reshape(k, self.slots, frames)
        tails = llrs.T[self.slots * k :].reshape(2, memory, 2, frames)
        inputs = np.full((2, 2, steps, frames), sure, llrs.dtype)
        inputs[:, :, k : k + memory] = tails.swapaxes(1, 2)
        inputs[:, 1, :k] = body[:, 1], body[:, -1]
        if self.halved:
            inputs[0, 1, 1:k:2] = inputs[1, 1, 0:k:2] = 0
        # Each decoder has the message in its own order, and `handed` leads to the other's.
        handed = self.permutation, np.argsort(self.permutation)
        channel = body[:, 0].copy(), body[self.permutation, 0]
        extrinsic = np.zeros_like(channel[0])
        decoder = MaxLogMap(self.trellis, steps, window, frames, penalty)
        Kernel.expect(2 * iterations * decoder.microseconds)
        for turn in range(2 * iterations):
            known, parity = inputs[turn % 2]
            known[:k] = channel[turn % 2] + extrinsic
            posterior = decoder.posterior(known, parity, turn % 2)[:k]
            gained = three_quarters(posterior - known[:k]).clip(-cap, cap)
            extrinsic = gained.take(handed[turn % 2], axis=0)
        return (posterior < 0).take(handed[1], axis=0).T, np.zeros(frames, bool)

    def facts(self) -> dict[str, Any]:
        return self.layout() | {
            "rate": self.rate,
            "feedback": f"{self.trellis.feedback:o}",
            "parity": f"{self.trellis.generators[1]:o}",
            "states": 2**self.memory,
            "iterations": self.iterations,
        }
