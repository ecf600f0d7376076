"""The two loops of Viterbi's algorithm. The first axis of their arrays is the frames.

`decisions` has a column for each state, and each of its numbers holds 64 steps, the first lowest.
"""

from __future__ import annotations

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.kernel import Kernel


@Kernel
def decide(
    generators: tuple[int, ...],
    outputs: Bits,
    runs: Bits,
    forced: int,
    firsts: Bits,
    llrs: Bits,
    decisions: Bits,
    totals: Bits,
    scratch: tuple[Bits, ...],
) -> None:
    """For each step and state: the bit that left the register on the best way there.

    A path's cost is the sum of the LLRs of its ones. Ties go to 0. The first `forced` steps all
    choose the bits of `firsts`, which is what starting from that state means. `totals` gets the
    cost of ending in each state.

    States s and s + half are both reached from 2s and 2s + 1, so the costs of the even and the odd
    states are kept apart. The states are cut into equal runs, and `runs` says where in `outputs`
    the branches into each start: those from even states, then those from odd ones.

    The loops become vector instructions only because the compiler knows the length of a tuple, and
    an unsigned index needs no test for being negative.
    """
    evens, odds, best, branches = scratch
    size, unsigned = len(best) // len(runs), np.uint64
    for frame, first in enumerate(firsts):
        evens[:], odds[:], base, removed = 0.0, 0.0, 0.0, 0.0
        for t in range(llrs.shape[1]):
            for i in range(len(branches)):
                branch = 0.0
                for lane in range(len(generators)):
                    branch += outputs[lane, i] * llrs[frame, t, lane]
                branches[i] = branch
            if t < forced and first >> t & 1:
                evens[:] = np.inf
            elif t < forced:
                odds[:] = np.inf
            row, bit = t >> 6, np.int64(1) << (t & 63)
            for run in range(len(runs)):
                start, by_zero, by_one = run * size, runs[run, 0], runs[run, 1]
                source = start & len(evens) - 1
                for i in range(size):
                    zero = evens[unsigned(source + i)] + branches[unsigned(by_zero + i)]
                    one = odds[unsigned(source + i)] + branches[unsigned(by_one + i)]
                    odd = one < zero
                    decisions[frame, row, unsigned(start + i)] |= bit if odd else 0
                    best[unsigned(start + i)] = one if odd else zero
            base = best[0]
            for i in range(len(evens)):
                evens[i], odds[i] = best[unsigned(2 * i)] - base, best[unsigned(2 * i + 1)] - base
            removed += base
        for state in range(len(best)):
            totals[frame, state] = best[state] - base + removed


@Kernel
def trace(decisions: Bits, block: int, depth: int, ends: Bits, paths: Bits) -> None:
    """Each block is traced back from the frame's state in `ends`, `depth` steps past its end."""
    steps, states = paths.shape[1], decisions.shape[2]
    for frame, end in enumerate(ends):
        for start in range(0, steps, block):
            state = end
            for t in range(min(start + block + depth, steps) - 1, start - 1, -1):
                odd = decisions[frame, t >> 6, state] >> (t & 63) & 1
                # The next block's own trace overwrites what this one leaves there.
                paths[frame, t] = register = 2 * state + odd
                state = register & states - 1
