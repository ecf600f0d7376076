"""The cores of CCSDS 131.0's options, and receivers that find their phase and polarity."""

import numpy as np
import pytest

from ecc_hdl.models.beats import pack
from ecc_hdl.verify.bench import StreamBench
from ecc_hdl.verify.simulators import play
from sim.helpers import check, design
from tests.test_ccsds_dvb import RATES, with_a_false_marker

pytestmark = pytest.mark.sweep


@pytest.mark.parametrize("kind", ["stream-encoder", "stream-decoder"])
@pytest.mark.parametrize(
    "settings",
    [
        "depth=8,e=8,length=800,basis=conventional,randomizer=long,rate=7/8",
        "depth=1,length=10,randomizer=none,rate=5/6",
        "depth=3,shorten=200,rate=2/3",
        "depth=2,e=8,shorten=200,invert=no",
        "depth=1,e=8,inner=none",
        "outer=none,length=9,rate=3/4",  # A frame is shorter than the Viterbi decoder's latency.
    ],
)
def test_ccsds(settings, kind):
    check(f"chain:ccsds,{settings}", kind, "verilator")


def unflagged(made, words):
    """For each word, the frames that a receiver gives with no flag."""
    bench, size = StreamBench(made), made.core.code.frame
    for word in words:
        bench.transmit("stream", [pack((3 - 6 * word.astype(int)) % 8, 3)], lambda *_: None)
    for record in play(made, bench.job(1), "verilator", wave=False)[0]:
        frames = (record.beats[end - size : end] for end in range(size, len(record.beats), size))
        yield [[b["m_axis_tdata"] for b in f] for f in frames if not f[-1]["m_axis_tuser"] & 1]


@pytest.mark.parametrize("rate", RATES)
def test_dvb_gives_the_same_packets_in_either_polarity(rate):
    made = design(f"chain:dvb,rate={rate}", "stream-decoder")
    code = made.core.code
    message = code.random_frames(np.random.default_rng(0), 36)
    word = code.encode(message.ravel())
    period = int(rate[2])
    # From its start; locking with the inverted sync byte among the markers; and out of phase.
    starts = 0, int(4.5 * code.channel_frame) // period * period, period - 2 or 1
    found = list(unflagged(made, [word[start:] ^ turn for start in starts for turn in (0, 1)]))
    for upright, inverted in zip(found[::2], found[1::2], strict=True):
        assert upright == inverted and message[32].tolist() in upright


def test_dvb_follows_a_turn_of_the_carrier_but_not_one_false_marker():
    made = design("chain:dvb", "stream-decoder")
    code = made.core.code
    message = code.random_frames(np.random.default_rng(0), 36)
    word = code.encode(message.ravel())
    turned = word ^ (np.arange(len(word)) > 14.5 * code.channel_frame)
    after_a_turn, misled = unflagged(made, [turned, with_a_false_marker(code, message)])
    assert all(packet in after_a_turn for packet in message[24:34].tolist())
    assert misled[:26] == message[8:34].tolist()
