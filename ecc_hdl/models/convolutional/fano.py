"""Fano's sequential decoder, in the integers that the core uses."""

from __future__ import annotations

import math

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.convolutional.trellis import Trellis

WORK = 200
"""The usual limit of looks forward and back, for each step of a frame."""
THRESHOLD_STEP = 32
_UNITS_A_BIT = 8
FULL_SCALE_LLR = 5.5
_HARD_LLR = 3.2


def bit_metrics(lanes: int, soft_bits: int) -> dict[int, int]:
    """Fano's metric of a 0 for each soft value; that of a 1 is the negated value's."""
    top = 2 ** (soft_bits - 1)
    scale = _HARD_LLR if soft_bits == 1 else FULL_SCALE_LLR / (top - 1)
    return {
        value: round(_UNITS_A_BIT * (1 - math.log2(1 + math.exp(-value * scale)) - 1 / lanes))
        for value in range(-top, top + 1)
    }


def fano(trellis: Trellis, llrs: Bits, soft_bits: int, work: int, tail: int) -> tuple[Bits, Bits]:
    """The paths for LLRs of shape (frames, steps, outputs), and which frames ran out of work.

    The last `tail` steps are known to take zeros.
    """
    frames, steps, lanes = llrs.shape
    table, top = bit_metrics(lanes, soft_bits), 2 ** (soft_bits - 1)
    signs = 1 - 2 * (np.arange(2**lanes)[:, None] >> np.arange(lanes) & 1)
    branches = np.array(list(table.values()))[llrs[:, :, None] * signs + top].sum(axis=3)
    paths, failed = np.zeros((frames, steps - tail), np.uint8), np.ones(frames, bool)
    for index in range(frames):
        if (path := _search(trellis, branches[index].tolist(), work * steps, tail)) is not None:
            paths[index], failed[index] = path[: paths.shape[1]], False
    return paths, failed


def _search(trellis: Trellis, branches: list[list[int]], looks: int, tail: int) -> list[int] | None:
    """`margin` is how far the path's metric is above the threshold."""
    memory, steps = trellis.memory, len(branches)
    flip = trellis.output(1 << memory) ^ trellis.inverted
    registers = [0]
    margin, forward, second = 0, True, False
    for _ in range(looks):
        t = len(registers) - 1 - (not forward)
        if t < 0:
            margin, forward, second = margin + THRESHOLD_STEP, True, False
            continue
        state = registers[t] >> 1
        zero = trellis.output(state)
        metrics, in_tail = (branches[t][zero], branches[t][zero ^ flip]), t >= steps - tail
        best = int(metrics[1] > metrics[0] and not in_tail)
        if forward:
            bit = best ^ second
            if (reached := margin + metrics[bit]) < 0:
                forward = False
                continue
            # The threshold is raised only on a first visit, or the search would go in circles.
            margin, second = reached % THRESHOLD_STEP if margin < THRESHOLD_STEP else reached, False
            registers.append(state | bit << memory)
            if t == steps - 1:
                return [register >> memory for register in registers[1:]]
        elif margin < metrics[bit := registers[-1] >> memory]:
            margin, forward, second = margin + THRESHOLD_STEP, True, False
        else:
            registers.pop()
            margin -= metrics[bit]
            forward = second = bit == best and not in_tail
    return None
