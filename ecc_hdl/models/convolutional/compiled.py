"""The two loops of Viterbi's algorithm, on one frame, compiled by Numba."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numba import njit

from ecc_hdl.algebra.gf2 import Bits


def _compiled(function: Callable[..., None]) -> Callable[..., None]:
    try:
        return njit(cache=True)(function)
    except RuntimeError:  # No folder can be written to.
        return njit(function)


@_compiled
def decide(outputs: Bits, memory: int, llrs: Bits, decisions: Bits) -> None:
    """For each step and state: the bit that left the register on the best way there.

    A path's cost is the sum of the LLRs of its ones. Ties go to 0. The first steps all choose 0,
    which is what starting from state 0 means.
    """
    states, lanes = decisions.shape[1], llrs.shape[1]
    # Each state is there twice, so that a register indexes the state that it leaves.
    costs, best, branches = np.zeros(2 * states), np.zeros(states), np.zeros(2**lanes)
    for t in range(len(llrs)):
        for lane in range(lanes):
            for pattern in range(1 << lane):
                branches[pattern + (1 << lane)] = branches[pattern] + llrs[t, lane]
        barred = np.inf if t < memory else 0.0
        for state in range(states):
            zero = costs[2 * state] + branches[outputs[2 * state]]
            one = costs[2 * state + 1] + branches[outputs[2 * state + 1]] + barred
            decisions[t, state] = one < zero
            best[state] = one if one < zero else zero
        for state in range(states):
            costs[state] = costs[states + state] = best[state] - best[0]


@_compiled
def trace(decisions: Bits, block: int, path: Bits) -> None:
    steps, states = decisions.shape
    for start in range(0, steps, block):
        state = 0
        for t in range(min(start + 2 * block, steps) - 1, start - 1, -1):
            # The next block's own trace overwrites what this one leaves there.
            path[t] = register = 2 * state + decisions[t, state]
            state = register & states - 1
