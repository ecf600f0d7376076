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
        decide(outputs, trellis.memory, np.array(frame, np.float64, order="C"), decisions)
        trace(decisions, traceback or steps, path)
    return paths
