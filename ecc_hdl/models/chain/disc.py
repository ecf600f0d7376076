"""The compact disc's own steps: eight-to-fourteen modulation (ECMA-130), and concealment."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import numpy as np

from ecc_hdl.models.chain.steps import Step
from ecc_hdl.models.stream import Stream
from ecc_hdl.standards import tables

EFM = tuple(int(word, 16) for word in tables("cd")["efm"].split())
"""The channel word of each byte, first bit highest. A 1 is a change between pit and land."""
SYNC, SYNC_BITS, WORD_BITS = 0x801002, 24, 14
SUBCODE_SYNCS = (0x801, 0x12)
MERGINGS = (0b000, 0b001, 0b010, 0b100)
FRAME_BYTES, FRAME_BITS, BLOCK_FRAMES = 32, 588, 98
SHORTEST_RUN, LONGEST_RUN, LARGEST_SUM = 2, 10, 1023


@cache
def _trial(run: int, was_long: bool, bits: str) -> tuple[int, int, int, int, bool]:
    """What sending some bits does: the fault (2 for a run out of limits, 1 for a false sync), the
    change of the running sum and of its direction, and the state after."""
    fault, total, level = 0, 0, 1
    for index, bit in enumerate(bits):
        if bit == "1":
            is_sync = len(bits) - index == 2 and len(bits) >= SYNC_BITS
            fault |= 2 * (run < SHORTEST_RUN) | (run == LONGEST_RUN and was_long and not is_sync)
            run, was_long, level = 0, run == LONGEST_RUN, -level
        else:
            fault |= 2 * (run >= LONGEST_RUN)
            run = min(run + 1, LONGEST_RUN + 1)
        total += level
    return fault, total, level, run, was_long


@dataclass(frozen=True)
class Modulate(Step):
    """32 bytes become a frame: sync, an empty subcode and the bytes, each with merging bits after.

    Of the merging bits that keep the run limits and make no false sync, the first that leaves the
    running sum nearest zero is chosen. The sum is taken to stop at +-1023.
    """

    @property
    def ratio(self) -> Fraction:
        return Fraction(FRAME_BITS, FRAME_BYTES)

    def __call__(self, stream: Stream) -> Stream:
        sync, words = f"{SYNC:0{SYNC_BITS}b}", []
        for index, frame in enumerate(stream.frames(FRAME_BYTES).values.tolist()):
            subcode = (*SUBCODE_SYNCS, EFM[0])[min(index % BLOCK_FRAMES, 2)]
            words += [
                f"{word:0{WORD_BITS}b}" for word in (subcode, *(EFM[byte] for byte in frame))
            ] + [sync]
        _, total, level, run, was_long = _trial(SHORTEST_RUN, False, sync)
        sent = [sync]
        for word in words:
            choices = [
                (_trial(run, was_long, bits), bits)
                for bits in (f"{merging:03b}{word}" for merging in MERGINGS)
            ]
            costs = [(trial[0], abs(total + level * trial[1])) for trial, _ in choices]
            (_, change, turn, run, was_long), bits = choices[costs.index(min(costs))]
            total, level = max(-LARGEST_SUM, min(LARGEST_SUM, total + level * change)), level * turn
            sent.append(bits)
        return Stream.of(
            np.frombuffer("".join(sent)[:-SYNC_BITS].encode(), np.uint8).astype(int) & 1
        )


@dataclass(frozen=True)
class Conceal(Step):
    """On 16-bit samples, left and right in turn. A flagged one becomes the mean of its channel's
    last and next, or the last again if the next is flagged too. It stays flagged."""

    def __call__(self, stream: Stream) -> Stream:
        samples = np.concatenate([[0, 0], stream.values.astype(np.uint16).view(np.int16)]).astype(
            int
        )
        for index in np.flatnonzero(stream.flags[:-2]):
            before, after = samples[index], samples[index + 4]
            samples[index + 2] = before if stream.flags[index + 2] else before + after >> 1
        return stream._replace(values=samples[2:] % 2**16).each(lambda part: part[:-2])
