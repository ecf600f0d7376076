"""The options of CCSDS 131.0, and receivers that find their puncturing phase and polarity."""

import json

import numpy as np
import pytest
import reedsolo
from hypothesis import given, settings
from hypothesis import strategies as st

import ecc_hdl
from tests.chain_vectors import load, octets
from tests.helpers import assert_refused

RATES = ["1/2", "2/3", "3/4", "5/6", "7/8"]
SEQUENCES = {
    "2/3": "C1(1) C2(1) C2(2)",
    "3/4": "C1(1) C2(1) C2(2) C1(3)",
    "5/6": "C1(1) C2(1) C2(2) C1(3) C2(4) C1(5)",
    "7/8": "C1(1) C2(1) C2(2) C2(3) C2(4) C1(5) C2(6) C1(7)",
}
"""What the standard's table of punctured codes says is sent."""


def sent_bytes(settings, message):
    return np.packbits(ecc_hdl.code(f"chain:ccsds,inner=none,{settings}").encode(message))


def sure_frames(code, result):
    return result.data.reshape(-1, code.frame)[~result.doubtful.reshape(-1, code.frame).any(axis=1)]


@pytest.mark.parametrize(
    "name, start", [("short", "ff480ec09a"), ("long", "1c71b91ba9"), ("none", "0000000000")]
)
def test_each_randomizer_starts_anew_in_each_frame(name, start):
    sent = sent_bytes(f"outer=none,length=5,randomizer={name}", np.zeros(10, int))
    assert sent.tobytes().hex() == ("1acffc1d" + start) * 2


@pytest.mark.parametrize("basis", ["dual", "conventional"])
def test_outside_codewords_at_depth_8(shared, basis):
    block = octets(load(shared, "ccsds_tm")[f"rs_{basis}_hex"])
    block = np.outer(block, [0, 1, 0, 0, 1, 1, 0, 1]).ravel()
    sent = sent_bytes(f"depth=8,basis={basis},randomizer=none", block[: 8 * 223])
    assert np.array_equal(sent[4:], block)


@settings(max_examples=10)
@given(
    e=st.sampled_from([8, 16]),
    depth=st.sampled_from([1, 2, 3, 4, 5, 8]),
    fill=st.integers(0, 222),
    dual=st.booleans(),
)
def test_codeblocks_agree_with_reedsolo(shared, e, depth, fill, dual):
    standard = json.loads(shared("data/standards/ccsds_tm.json").read_text())["rs"]
    message = np.random.default_rng(fill).integers(0, 256, (255 - 2 * e - fill) * depth)
    basis = "dual" if dual else "conventional"
    block = sent_bytes(f"e={e},depth={depth},shorten={fill},basis={basis},randomizer=none", message)
    assert np.array_equal(block[4 : -2 * e * depth], message)
    word = block[4:][depth - 1 :: depth]
    if dual:
        rows = np.unpackbits(word[:, None], axis=1) * standard["to_conventional_rows"]
        word = np.bitwise_xor.reduce(rows, axis=1)
    theirs = reedsolo.RSCodec(2 * e, fcr=standard[f"E{e}"]["fcr"], prim=0x187, generator=173)
    assert list(theirs.encode(word[: -2 * e].tolist())) == word.tolist()


@pytest.mark.parametrize("rate", RATES)
def test_uninverted_and_punctured_codes(rate):
    """From the inverted code at rate 1/2, which has an outside vector."""
    message, base = np.arange(3 * 27), "chain:ccsds,depth=1,length=27"
    pairs = ecc_hdl.code(base).encode(message).reshape(-1, 2) ^ [0, 1]
    table = SEQUENCES.get(rate, "C1(1) C2(1)").split()
    order = [(int(entry[3]) - 1, int(entry[1]) - 1) for entry in table]
    starts = range(0, len(pairs), int(rate[0]))
    wanted = [pairs[s + t, lane] for s in starts for t, lane in order if s + t < len(pairs)]
    assert ecc_hdl.code(f"{base},rate={rate},invert=no").encode(message).tolist() == wanted


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(
    "spec, frames, kept", [("chain:ccsds,depth=2,e=8,length=60", 5, 4), ("chain:dvb", 10, 2)]
)
def test_either_polarity_from_any_phase(spec, frames, kept, rate):
    code, rng = ecc_hdl.code(f"{spec},rate={rate}"), np.random.default_rng(0)
    message = code.random_frames(rng, frames)
    llrs = 1 - 2.0 * code.encode(message.ravel())[101:]
    llrs += rng.normal(0, 0.3, len(llrs))
    upright, inverted = (sure_frames(code, code.decode_soft(sign * llrs)) for sign in (1, -1))
    assert np.array_equal(upright, inverted) and np.array_equal(upright[-kept:], message[-kept:])


def test_dvb_follows_a_turn_of_the_carrier_but_not_one_false_marker():
    code = ecc_hdl.code("chain:dvb")
    message = code.random_frames(np.random.default_rng(0), 36)
    word = code.encode(message.ravel())
    assert np.array_equal(code.decode(1 - word).data, message.ravel())
    turned = word ^ (np.arange(len(word)) > 14.5 * code.channel_frame)
    assert np.array_equal(sure_frames(code, code.decode(turned))[-12:], message[-12:])
    assert np.array_equal(code.decode(with_a_false_marker(code, message)).data, message.ravel())


def with_a_false_marker(code, message):
    """The sync byte after an inverted one arrives inverted too."""
    word = code.encode(message.ravel())
    errors = np.zeros(len(word) // 2, int)
    errors[17 * 1632 :][:8] = 1
    return word ^ ecc_hdl.code("conv:dvb,tail=none").encode(errors)


@pytest.mark.parametrize(
    "typed, spec",
    [
        ("depth=5,e=16,shorten=0,basis=dual,randomizer=short,rate=1/2,invert=yes", ""),
        ("invert=no,rate=3/4,length=1000,e=8,depth=8", ",depth=8,e=8,shorten=114,rate=3/4"),
        ("invert=no,length=9,outer=none", ",outer=none,length=9,invert=no"),
    ],
)
def test_spelling(typed, spec):
    spec = f"chain:ccsds{spec}"
    assert ecc_hdl.code(f"chain:ccsds,{typed}").spec == ecc_hdl.code(spec).spec == spec


@pytest.mark.parametrize(
    "settings, phrase",
    [
        ("depth=7", "5 or 8"),
        ("e=4", "16, 8"),
        ("shorten=223", "0 to 222"),
        ("length=1001", "multiple of 5"),
        ("length=1000,shorten=3", "shorten=23"),
        ("rate=3/4,invert=yes", "inverts nothing"),
        ("inner=none,rate=3/4", "leaves out"),
        ("outer=none,depth=2", "leaves out"),
        ("outer=none", "length="),
    ],
)
def test_refusals(cli, settings, phrase):
    assert_refused(cli("info", f"chain:ccsds,{settings}"), phrase)
