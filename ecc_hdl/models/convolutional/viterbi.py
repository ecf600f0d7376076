"""Viterbi's algorithm."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.convolutional.compiled import decide, trace
from ecc_hdl.models.convolutional.trellis import Trellis
from ecc_hdl.models.kernel import Kernel, aligned

_RUN = 64
_BYTES_AT_ONCE = 2**18


@lru_cache(maxsize=16)
def _distinct_runs(trellis: Trellis) -> tuple[Bits, Bits]:
    """Many runs of branches have the same outputs, so their costs need be found only once.

    Returns a row of bits for each generator, and where in those rows each run starts.
    """
    size = min(_RUN, 2**trellis.memory // 2)
    runs = trellis.outputs.reshape(-1, size, 2).swapaxes(1, 2)
    distinct, which = np.unique(runs.reshape(-1, size), axis=0, return_inverse=True)
    bits = distinct.ravel() >> np.arange(len(trellis.generators))[:, None] & 1
    return aligned(bits.shape, float, bits), which.reshape(-1, 2) * size


def _microseconds(trellis: Trellis, llrs: Bits) -> int:
    return 3 * llrs.size * 2**trellis.memory


def _batches(trellis: Trellis, llrs: Bits) -> Iterator[slice]:
    """As many frames at a time as the processor's cache holds the decisions and costs of."""
    Kernel.expect(_microseconds(trellis, llrs))
    size = max(1, _BYTES_AT_ONCE // (2**trellis.memory * (llrs.shape[1] // 8 + 8)))
    return (slice(first, first + size) for first in range(0, len(llrs), size))


def _search(
    trellis: Trellis,
    llrs: Bits,
    pinned: Bits,
    block: int,
    depth: int = 0,
    *,
    free_start: bool = False,
) -> tuple[Bits, Bits]:
    """The best paths from each frame's `pinned` state to the same, and the cost of every end."""
    (frames, steps, _), states = llrs.shape, 2**trellis.memory
    decisions = aligned((frames, -(-steps // 64), states), np.int64)
    paths, costs = np.zeros((frames, steps), np.uint16), np.zeros((frames, states))
    outputs, runs = _distinct_runs(trellis)
    decide.taking(_microseconds(trellis, llrs))(
        trellis.generators,
        outputs,
        runs,
        0 if free_start else trellis.memory,
        pinned,
        np.require(llrs, float, ["C", "W"]),  # Floats hold the core's integers exactly.
        decisions,
        costs,
        tuple(map(aligned, (states // 2, states // 2, states, outputs.shape[1]))),
    )
    trace.taking(paths.size * (1 + depth / block))(decisions, block, depth, pinned, paths)
    return paths, costs


def viterbi(trellis: Trellis, llrs: Bits, traceback: int | None = None, block: int = 0) -> Bits:
    """The register in each step of the likeliest paths, for LLRs of (frames, steps, outputs).

    With `traceback`, it decides as a core does: the steps are cut into blocks, and each is traced
    from state 0 so many steps past its end. Unless a `block` is given, it is as long.
    """
    frames, steps, _ = llrs.shape
    block = block or traceback or steps
    paths, zeros = np.zeros((frames, steps), np.uint16), np.zeros(frames, np.intp)
    for some in _batches(trellis, llrs):
        paths[some], _ = _search(trellis, llrs[some], zeros[some], block, traceback or 0)
    return paths


def likeliest_circles(trellis: Trellis, llrs: Bits) -> Bits:
    """The same, of exactly the likeliest paths that end in the state that they start from.

    One pass from every state at once gives a least cost for each end. The states are then tried one
    by one, the most promising first, until none that is left could beat the best so far.
    """
    paths = np.zeros(llrs.shape[:2], np.uint16)
    for some in _batches(trellis, llrs):
        _try_states(trellis, llrs[some], paths[some])
    return paths


def _try_states(trellis: Trellis, llrs: Bits, paths: Bits) -> None:
    (frames, steps, _), memory = llrs.shape, trellis.memory
    states, best = np.arange(2**memory), np.full(frames, np.inf)
    # A frame that is shorter than the register fills it with copies of itself.
    states = states[states >> min(steps, memory) == states % 2 ** max(0, memory - steps)]
    _, bounds = _search(trellis, llrs, np.zeros(frames, np.intp), steps, free_start=True)
    for tried in states[bounds[:, states].argsort(kind="stable")].T:
        hopeful = np.flatnonzero(bounds[np.arange(frames), tried] < best)
        if not len(hopeful):
            break
        found, costs = _search(trellis, llrs[hopeful], tried[hopeful], steps)
        costs = costs[np.arange(len(hopeful)), tried[hopeful]]
        better = costs < best[hopeful]
        best[hopeful[better]], paths[hopeful[better]] = costs[better], found[better]


def laps(length: int, overlap: int) -> tuple[Bits, slice]:
    """How a core goes round a frame: the steps in turn, and which of those are the frame itself.

    `overlap` steps come before it, and as many after. Before a shorter frame come whole laps.
    """
    before = overlap if length >= overlap else -(-overlap // length) * length
    return np.arange(-before, length + overlap) % length, slice(before, before + length)
