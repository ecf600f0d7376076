"""The two loops of Viterbi's algorithm, on one frame, compiled by Numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from ecc_hdl.algebra.gf2 import Bits


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return njit(cache=True)(function)
    except RuntimeError:  # No folder can be written to.
        return njit(function)


@_compiled
def decide(outputs: Bits, forced: int, first: int, llrs: Bits, decisions: Bits) -> Bits:
    """For each step and state: the bit that left the register on the best way there.

    A path's cost is the sum of the LLRs of its ones. Ties go to 0. The first `forced` steps all
    choose the bits of `first`, which is what starting from that state means. Returns the costs.
    """
    states, lanes = decisions.shape[1], llrs.shape[1]
    # Each state is there twice, so that a register indexes the state that it leaves.
    costs, best, branches = np.zeros(2 * states), np.zeros(states), np.zeros(2**lanes)
    removed = 0.0
    for t in range(len(llrs)):
        for lane in range(lanes):
            for pattern in range(1 << lane):
                branches[pattern + (1 << lane)] = branches[pattern] + llrs[t, lane]
        bias = 0.0 if t >= forced else -np.inf if first >> t & 1 else np.inf
        for state in range(states):
            zero = costs[2 * state] + branches[outputs[2 * state]]
            one = costs[2 * state + 1] + branches[outputs[2 * state + 1]]
            decisions[t, state] = odd = one + bias < zero
            best[state] = one if odd else zero
        for state in range(states):
            costs[state] = costs[states + state] = best[state] - best[0]
        removed += best[0]
    return costs[:states] + removed


@_compiled
def trace(decisions: Bits, block: int, end: int, path: Bits) -> None:
    """Each block is traced back from the state `end` at the end of the next."""
    steps, states = decisions.shape
    for start in range(0, steps, block):
        state = end
        for t in range(min(start + 2 * block, steps) - 1, start - 1, -1):
            # The next block's own trace overwrites what this one leaves there.
            path[t] = register = 2 * state + decisions[t, state]
            state = register & states - 1
