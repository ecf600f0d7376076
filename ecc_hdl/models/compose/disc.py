"""The compact disc's own steps: eight-to-fourteen modulation (ECMA-130), and concealment."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from ecc_hdl.models.compose.steps import Step, Stream

_WORDS = """
    1220 2100 2420 2220 1100 0110 0420 0900 1240 2040 2440 2240 1040 0040 0440 0840
    2020 2080 2480 0820 1080 0080 0480 0880 1210 2010 2410 2210 1010 0210 0410 0810
    0020 2108 0220 0920 1108 0108 1020 0908 1248 2048 2448 2248 1048 0048 0448 0848
    0100 2088 2488 2110 1088 0088 0488 0888 1208 2008 2408 2208 1008 0208 0408 0808
    1224 2124 2424 2224 1124 0024 0424 0924 1244 2044 2444 2244 1044 0044 0444 0844
    2024 2084 2484 0824 1084 0084 0484 0884 1204 2004 2404 2204 1004 0204 0404 0804
    1222 2122 2422 2222 1122 0022 1024 0922 1242 2042 2442 2242 1042 0042 0442 0842
    2022 2082 2482 0822 1082 0082 0482 0882 1202 0248 2402 2202 1002 0202 0402 0802
    1221 2121 2421 2221 1121 0021 0421 0921 1241 2041 2441 2241 1041 0041 0441 0841
    2021 2081 2481 0821 1081 0081 0481 0881 1201 2090 2401 2201 1090 0201 0401 0890
    0221 2109 1110 0121 1109 0109 1021 0909 1249 2049 2449 2249 1049 0049 0449 0849
    0120 2089 2489 0910 1089 0089 0489 0889 1209 2009 2409 2209 1009 0209 0409 0809
    1120 2111 2490 0224 1111 0111 0490 0911 0241 2101 0244 0240 1101 0101 0090 0901
    0124 2091 2491 2120 1091 0091 0491 0891 1211 2011 2411 2211 1011 0211 0411 0811
    1102 0102 2112 0902 1112 0112 1022 0912 2102 2104 0249 0242 1104 0104 0422 0904
    0122 2092 2492 0222 1092 0092 0492 0892 1212 2012 2412 2212 1012 0212 0412 0812
"""
EFM = tuple(int(word, 16) for word in _WORDS.split())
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
