"""Viterbi's algorithm."""

from __future__ import annotations

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.convolutional.trellis import Trellis


def viterbi(trellis: Trellis, llrs: Bits, traceback: int | None = None) -> Bits:
    """The register in each step of the likeliest paths, for LLRs of (frames, steps, outputs).

    With `traceback`, it decides as the core does: the steps are cut into blocks of that length, and
    each is traced from state 0 at the end of the next.
    """
    # Numba is slow to start, so only a decode pays for it.
    from ecc_hdl.models.convolutional.compiled import decide, trace

    frames, steps, _ = llrs.shape
    decisions = np.zeros((steps, 2**trellis.memory), np.uint8)
    paths, outputs = np.zeros((frames, steps), np.uint16), trellis.outputs.astype(np.uint8)
    for frame, path in zip(llrs, paths, strict=True):
        # Floats hold the core's small integers and their sums exactly.
        decide(outputs, trellis.memory, 0, np.array(frame, np.float64, order="C"), decisions)
        trace(decisions, traceback or steps, 0, path)
    return paths


def likeliest_circles(trellis: Trellis, llrs: Bits) -> Bits:
    """The same, of exactly the likeliest paths that end in the state that they start from.

    One pass from every state at once gives a least cost for each end. The states are then tried one
    by one, the most promising first, until none that is left could beat the best so far.
    """
    from ecc_hdl.models.convolutional.compiled import decide, trace

    (frames, steps, _), memory = llrs.shape, trellis.memory
    states, decisions = np.arange(2**memory), np.zeros((steps, 2**memory), np.uint8)
    paths, outputs = np.zeros((frames, steps), np.uint16), trellis.outputs.astype(np.uint8)
    # A frame that is shorter than the register fills it with copies of itself.
    states = states[states >> min(steps, memory) == states % 2 ** max(0, memory - steps)]
    for frame, path in zip(np.array(llrs, np.float64, order="C"), paths, strict=True):
        bounds, best = decide(outputs, 0, 0, frame, decisions), np.inf
        for state in states[bounds[states].argsort(kind="stable")].tolist():
            if bounds[state] >= best:
                break
            if (cost := decide(outputs, memory, state, frame, decisions)[state]) < best:
                best = cost
                trace(decisions, steps, state, path)
    return paths


def laps(length: int, overlap: int) -> tuple[Bits, slice]:
    """How a core goes round a frame: the steps in turn, and which of those are the frame itself.

    `overlap` steps come before it, and as many after. Before a shorter frame come whole laps.
    """
    before = overlap if length >= overlap else -(-overlap // length) * length
    return np.arange(-before, length + overlap) % length, slice(before, before + length)
