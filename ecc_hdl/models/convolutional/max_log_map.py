"""The max-log-MAP decoder of a systematic code with one parity bit, as in a turbo code.

The last axis of every array is the frames, so that the innermost loops become vector instructions.
"""

from __future__ import annotations

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.convolutional.trellis import Trellis
from ecc_hdl.models.kernel import Kernel, aligned

_VECTOR = 16


class MaxLogMap:
    """It serves a turbo code's two encoders in turn. Starting outside state 0 costs `penalty`."""

    def __init__(
        self, trellis: Trellis, steps: int, window: int, frames: int, penalty: float
    ) -> None:
        states, self._outputs = 2**trellis.memory, trellis.outputs.astype(np.uint8)
        self.microseconds = 5 * steps * states * frames
        """What a turn takes if it is not compiled."""
        # A few idle frames cost less than part of a vector.
        lanes = frames if frames < _VECTOR // 4 else frames + -frames % _VECTOR
        # Floats hold the core's small integers and their sums exactly.
        self._alphas = aligned((steps, states, lanes), np.float32)
        self._alphas[0, 1:] = penalty
        self._borders = aligned((2, steps // window, states, lanes), np.float32)
        self._inputs = aligned((3, steps, lanes), np.float32)
        self._scratch = [aligned((rows, lanes), np.float32) for rows in (states, states, 4, 2)]

    def posterior(self, known: Bits, parity: Bits, encoder: int) -> Bits:
        """The LLR of each message bit, from those of each step's two outputs.

        Each window's backward run starts from its border, where this encoder's last turn ended.
        """
        frames = known.shape[1]
        self._inputs[0, :, :frames], self._inputs[1, :, :frames] = known, parity
        run = _both_ways.taking(self.microseconds)
        run(self._outputs, *self._inputs, self._alphas, self._borders[encoder], *self._scratch)
        return self._inputs[2, :, :frames].astype(known.dtype)


@Kernel
def _both_ways(
    outputs: Bits,
    known: Bits,
    parity: Bits,
    posterior: Bits,
    alphas: Bits,
    borders: Bits,
    beta: Bits,
    found: Bits,
    costs: Bits,
    least: Bits,
) -> None:
    """A state's alpha is the least cost of reaching it, and its beta that of going on from it.

    It fills `posterior`. The last four arrays are room to work in, with a row for each state, each
    state, each pair of outputs and each value of the message bit.
    """
    steps, states, frames = alphas.shape
    window = steps // len(borders)

    def price(t: int) -> None:
        """Each pair of outputs costs the LLRs of its ones."""
        for f in range(frames):
            message, check = known[t, f], parity[t, f]
            costs[1, f], costs[2, f], costs[3, f] = message, check, message + check

    for t in range(steps - 1):
        price(t)
        for state in range(states):
            even, zero, one = 2 * state & states - 1, outputs[2 * state], outputs[2 * state + 1]
            for f in range(frames):
                by_zero = alphas[t, even, f] + costs[zero, f]
                found[state, f] = min(by_zero, alphas[t, even + 1, f] + costs[one, f])
        for state in range(states):
            for f in range(frames):
                alphas[t + 1, state, f] = found[state, f] - found[0, f]
    for start in range(0, steps, window):  # Loops, not slices: Numba copies those slowly.
        for state in range(states):
            for f in range(frames):
                beta[state, f] = borders[start // window, state, f]
        for t in range(start + window - 1, start - 1, -1):
            price(t)
            for f in range(frames):
                least[0, f] = least[1, f] = np.inf
            for state in range(states):
                zero, one = outputs[state], outputs[state + states]
                for f in range(frames):
                    by_zero = beta[state >> 1, f] + costs[zero, f]
                    by_one = beta[state + states >> 1, f] + costs[one, f]
                    found[state, f], alpha = min(by_zero, by_one), alphas[t, state, f]
                    least[zero & 1, f] = min(least[zero & 1, f], alpha + by_zero)
                    least[one & 1, f] = min(least[one & 1, f], alpha + by_one)
            for state in range(states):
                for f in range(frames):
                    beta[state, f] = found[state, f] - found[0, f]
            for f in range(frames):
                posterior[t, f] = least[1, f] - least[0, f]
        for state in range(states if start else 0):
            for f in range(frames):
                borders[start // window - 1, state, f] = beta[state, f]
