"""Turbo codes: two recursive systematic encoders around an interleaver."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra.gf2 import Bits, ones
from ecc_hdl.models.arrays import as_symbols
from ecc_hdl.models.convolutional.trellis import Trellis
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
        extrinsic, bits = np.zeros_like(body[:, 0]), np.zeros((k, frames), bool)
        borders = np.zeros((2, 2**memory, steps // window, frames), llrs.dtype)
        for turn in range(2 * iterations):
            order = self.permutation if turn % 2 else np.arange(k)
            known, parity = inputs[turn % 2]
            known[:k] = (body[:, 0] + extrinsic)[order]
            posterior = self._posterior(known, parity, borders[turn % 2], penalty)[:k]
            extrinsic[order] = three_quarters(posterior - known[:k]).clip(-cap, cap)
            bits[order] = posterior < 0
        return bits.T, np.zeros(frames, bool)

    def _posterior(self, known: Bits, parity: Bits, borders: Bits, penalty: float) -> Bits:
        """Each window's backward run starts from its border, where the last iteration ended."""
        outputs, (states, windows, frames) = self.trellis.outputs, borders.shape
        costs = np.stack([0 * known, known, parity, known + parity], axis=1)[:, outputs]
        totals: Bits = np.empty_like(costs).reshape(len(costs), 2, states, frames)
        alpha = np.full((states, frames), penalty, costs.dtype)
        alpha[0] = 0
        for cost, total in zip(costs.reshape(totals.shape), totals, strict=True):
            total[:] = alpha
            onward = (alpha + cost).reshape(states, 2, frames)
            alpha = np.minimum(onward[:, 0], onward[:, 1])
            alpha -= alpha[0].copy()
        by_step = [
            part.reshape(windows, -1, 2 * states, frames).transpose(1, 2, 0, 3)[::-1]
            for part in (costs, totals)
        ]
        beta = borders
        for cost, total in zip(*by_step, strict=True):
            back = beta.repeat(2, axis=0) + cost
            total += back
            beta = np.minimum(back[:states], back[states:])
            beta -= beta[0].copy()
        borders[:, :-1] = beta[:, 1:]
        totals = totals.reshape(costs.shape)
        return totals[:, outputs % 2 == 1].min(axis=1) - totals[:, outputs % 2 == 0].min(axis=1)

    def facts(self) -> dict[str, Any]:
        return self.layout() | {
            "rate": self.rate,
            "feedback": f"{self.trellis.feedback:o}",
            "parity": f"{self.trellis.generators[1]:o}",
            "states": 2**self.memory,
            "iterations": self.iterations,
        }
