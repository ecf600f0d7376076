"""The cores of codes that bite their tails or have none, and of long puncturing patterns."""

import json

import numpy as np
import pytest
from numba import njit

import ecc_hdl
from ecc_hdl.link.channels import Channel, Point
from ecc_hdl.link.rtl import CompiledDecoder
from ecc_hdl.models.beats import pack
from ecc_hdl.models.stream import Stream
from ecc_hdl.verify.bench import Frame, StreamBench
from ecc_hdl.verify.simulate import simulate
from sim.helpers import assert_passes, broken, check, design
from tests.helpers import random_bits
from tests.test_tails import M17_LSF, M17_SENT, lte_vectors, unpacked

SWEEP = pytest.mark.sweep
SMALL = {"depth": 24, "traceback": 8}
LONGEST = "conv:7,5,7,puncture=" + "/".join(
    "".join(str(mask >> lane & 1) for mask in np.random.default_rng(0).integers(1, 8, 1024))
    for lane in range(3)
)


def swept(*values, **more):
    return pytest.param(*values, marks=SWEEP, **more)


@pytest.mark.parametrize(
    "spec, kind, options",
    [
        ("conv:lte", "stream-encoder", {"depth": 20}),
        ("conv:13,15,feedback=13,tail=none", "stream-encoder", {}),
        ("conv:7,5,tail=biting", "stream-decoder", SMALL),
        swept("conv:7,5,tail=none", "stream-decoder", {"traceback": 8, "soft_bits": 1}),
        ("conv:7,5,tail=none", "stream-decoder", {"traceback": 8}),
        ("conv:m17", "puncturer", {}),
        swept("conv:m17", "depuncturer", {"reset": "async-low"}),
        swept(LONGEST, "puncturer", {}, id="the longest puncturer"),
        swept(LONGEST, "depuncturer", {}, id="the longest depuncturer"),
        swept("conv:lte", "stream-decoder", {"simulator": "verilator"}),
        swept("conv:ccsds,tail=biting", "stream-encoder", {"width": 8, "axis": "strict"}),
        swept("conv:7,5,tail=biting", "stream-decoder", SMALL | {"width": 4, "axis": "strict"}),
        swept("conv:m17,tail=biting", "stream-decoder", SMALL | {"soft_bits": 1, "depth": 100}),
        swept("conv:13,15,feedback=13,tail=none,puncture=1110", "stream-decoder", {}),
        swept("conv:wspr,tail=none", "stream-decoder", {"depth": 64, "work": 5}),
        swept("concat:hamming:7,4/conv:7,5,tail=biting,puncture=11/10", "stream-encoder", {}),
        swept("concat:hamming:7,4/conv:7,5,tail=biting,puncture=11/10", "stream-decoder", {}),
        swept("concat:frame:1100/conv:7,5,tail=biting", "stream-encoder", {}),
        swept("concat:crc:crc-8/smbus/frame:24/conv:7,5,tail=none", "stream-decoder", {}),
    ],
)
def test_cores(spec, kind, options):
    check(spec, kind, **options)


@SWEEP
def test_the_bench_sees_an_encoder_that_starts_its_lap_late():
    made = design("conv:gsm,tail=biting", "stream-encoder", depth=16)
    assert simulate(broken(made, "wire enough = ", "wire enough = 1'b1 | ")).mismatches


def test_lte_vectors(shared):
    encoder = StreamBench(design("conv:lte", "stream-encoder"))
    encoder.add("vectors", [Frame(pack(m, 1), pack(s, 1, 3)) for m, s in lte_vectors(shared)])
    assert_passes(encoder)


@SWEEP
def test_outside_vectors_with_errors_at_both_ends(shared):
    decoder, frames = StreamBench(design("conv:lte", "stream-decoder")), []
    for message, sent in lte_vectors(shared):
        llrs = 5 - 10 * sent.astype(int)
        llrs[[0, 2, -1]] *= -1
        answer = pack(message, 1)
        answer[-1]["user"] = 3 << 1
        frames.append(Frame(pack(llrs % 16, 4, 3), answer))
    decoder.add("vectors", frames)
    assert_passes(decoder)
    puncturer = StreamBench(design("conv:m17", "puncturer"))
    steps = ecc_hdl.code("conv:23,35").encode(unpacked(M17_LSF))
    puncturer.add("vector", [Frame(pack(steps, 1, 2), pack(unpacked(M17_SENT), 1))] * 2)
    assert_passes(puncturer)


@SWEEP
@pytest.mark.parametrize("spec", ["conv:lte", "conv:gsm,puncture=1110,tail=none"])
def test_error_rates_on_both_engines(cli, spec):
    options = "--frame-bits 40 --ebn0 0,14 --engine both --max-bits 2e4 --json"
    for curve in cli("ber", spec, *options.split()).json["curves"]:
        noisy, quiet = curve["points"]
        assert noisy["fer"] > 0.1 and quiet["fer"] == 0


@njit
def likeliest(llrs, signs):
    """Viterbi's algorithm from each of 64 states back to itself. A message is one integer."""
    found = np.zeros(len(llrs), np.int64)
    for index, frame in enumerate(llrs):
        gains, best = np.zeros((len(frame), 128)), -np.inf
        for t, register, lane in np.ndindex(len(frame), 128, 3):
            gains[t, register] += frame[t, lane] * signs[register, lane]
        scores, paths = np.zeros((2, 64)), np.zeros((2, 64), np.int64)
        for start in range(64):
            scores[0], paths[0], scores[0, start] = -np.inf, 0, 0
            for t in range(len(frame)):
                old, new = t % 2, 1 - t % 2
                for state in range(64):  # The latest bit is lowest.
                    a = scores[old, state >> 1] + gains[t, state]
                    b = scores[old, state >> 1 | 32] + gains[t, state | 64]
                    scores[new, state] = max(a, b)
                    paths[new, state] = paths[old, state >> 1 | 32 * (b > a)] << 1 | state & 1
            if scores[new, start] > best:
                best, found[index] = scores[new, start], paths[new, start]
    return found


@SWEEP
@pytest.mark.parametrize("ebn0, frames", [(2.0, 40_000), (3.0, 160_000)])
def test_lte_against_maximum_likelihood(shared, ebn0, frames):
    """Every decoder meets the same noise. Run it with -s for the figures."""
    delays = json.loads(shared("data/standards/lte_tbcc.json").read_text())["delays"]
    signs = np.array([[(-1) ** sum(r >> d & 1 for d in ds) for ds in delays] for r in range(128)])
    code, messages = ecc_hdl.code("conv:lte").as_block(40), random_bits(frames, 40)
    sent, channel = code.encode(messages), Channel("awgn")
    rtl = CompiledDecoder(design("conv:lte", "stream-decoder"))

    def received(point):
        return channel.transmit(sent, 1, point, code.rate, np.random.default_rng(1))

    def core_errors(point):
        values = channel.quantise(received(point), rtl.takes.soft, point, code.rate)
        return (rtl.decode(code, Stream.of(values))[0] != messages).any(axis=1).sum()

    llrs = received(Point(ebn0))
    exact = likeliest(llrs.reshape(frames, 40, 3), signs)[:, None] >> np.arange(40)[::-1] & 1
    assert np.array_equal(code.decode_soft(llrs).data, exact)
    least = (exact != messages).any(axis=1).sum()
    level, helped = (core_errors(Point(ebn0 + more)) for more in (0, 0.2))
    loss = 0.2 * np.log(level / least) / np.log(level / helped)
    print(f"{ebn0} dB: {least} errors; the core {level}, and {helped} 0.2 dB up: {loss:.2f} dB")
    assert 100 < helped < least
