"""Viterbi's algorithm, on a whole batch at once."""

from __future__ import annotations

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, to_bits
from ecc_hdl.models.convolutional.trellis import Trellis

_CACHE_WORDS = 2**14
_DECISION_BYTES = 2**27


def viterbi(trellis: Trellis, llrs: Bits, traceback: int | None = None) -> Bits:
    """The register in each step of the likeliest paths, for LLRs of (frames, steps, outputs).

    With `traceback`, it decides as the core does: the steps are cut into blocks of that length, and
    each is traced from state 0 at the end of the next.
    """
    states, steps = 2**trellis.memory, llrs.shape[1]
    size = max(1, min(_CACHE_WORDS // states, _DECISION_BYTES // states // steps))
    parts = [
        _trace(_decide(trellis, llrs[first : first + size]), traceback or steps)
        for first in range(0, len(llrs), size)
    ]
    return np.concatenate([np.zeros((0, steps), np.uint16), *parts])


def _decide(trellis: Trellis, llrs: Bits) -> Bits:
    """For each step, state and frame: the bit that left the register on the best way there.

    A path's cost is the sum of the LLRs of its ones. Ties go to 0. The first steps all choose 0,
    which is what starting from state 0 means.
    """
    frames, steps, lanes = llrs.shape
    half, kind = 2**trellis.memory // 2, np.float64 if llrs.dtype.kind == "f" else np.int32
    patterns = to_bits(range(2**lanes), lanes).astype(kind)
    values = llrs.transpose(1, 2, 0).astype(kind)
    by_zero, by_one = (trellis.outputs[bit::2].reshape(2, half) for bit in (0, 1))
    costs = np.zeros((half, 2, frames), kind)
    decisions = np.zeros((steps, 2, half, frames), bool)
    for t in range(steps):
        branches = patterns @ values[t]
        zero, one = branches[by_zero], branches[by_one]
        zero += costs[:, 0]
        if t >= trellis.memory:
            one += costs[:, 1]
            np.less(one, zero, out=decisions[t])
            np.minimum(zero, one, out=zero)
        costs = zero.reshape(half, 2, frames)
        if t % 1024 == 1023:
            costs -= costs[0, 0].copy()
    return decisions.reshape(steps, 2 * half, frames)


def _trace(decisions: Bits, block: int) -> Bits:
    steps, states, frames = decisions.shape
    starts = np.arange(0, steps, block)
    state, columns = np.zeros((len(starts), frames), np.intp), np.arange(frames)
    path = np.zeros((len(starts), block, frames), np.uint16)
    for offset in reversed(range(min(2 * block, steps))):
        t = starts[:, None] + offset
        bit = decisions[np.minimum(t, steps - 1), state, columns] & (t < steps)
        state = 2 * state + bit
        if offset < block:
            path[:, offset] = state
        state %= states
    return path.reshape(-1, frames)[:steps].T
