import hashlib
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecc_hdl
from ecc_hdl.models.chain.steps import run
from ecc_hdl.models.stream import Stream
from tests import chain_vectors
from tests.helpers import assert_refused

CHAINS = {
    "concat:rs:15,11/block:4/conv:7,5": "4957ff103809",
    "concat:rs:7,3/forney:7,2/secded:6": "9de0e26f40f5",
    "product:hamming:7,4/secded:4": "8ed1d439ca70",
    "chain:ccsds,depth=2": "6a9c6a7bcc71",
    "chain:dvb": "4e8b5e002849",
    "chain:dvb,rate=7/8": "eac60169adb9",
    "chain:gsm": "344f9b1a4b44",
    "chain:gsm,channel=control": "48615e2d79f4",
    "chain:cd": "234b43817650",
}
"""With a digest of the codeword of a fixed message: stored data must decode in every release."""


def transmission(spec, frames):
    code = ecc_hdl.code(spec)
    message = code.random_frames(np.random.default_rng(0), frames)
    return code, message, code.encode(message.ravel())


def digest(spec):
    code = ecc_hdl.code(spec)
    message = (np.arange(2 * code.frame) ** 2 // 3 % 2**code.bits).reshape(2, -1)
    message[:, : len(code.prefix)] = code.prefix
    return hashlib.sha256(code.encode(message.ravel()).astype("<u2").tobytes()).hexdigest()[:12]


@pytest.mark.parametrize("spec", CHAINS)
def test_round_trip(spec):
    code, message, word = transmission(spec, 3)
    word[len(word) // 100] ^= 1
    result = code.decode(word)
    assert np.array_equal(result.data, message.ravel()) and not result.uncorrectable
    assert ecc_hdl.code(code.spec).spec == code.spec
    assert digest(spec) == CHAINS[spec]


@pytest.mark.parametrize("spec", chain_vectors.VECTORS)
def test_outside_vectors(shared, spec):
    code, (message, channel) = ecc_hdl.code(spec), chain_vectors.VECTORS[spec](shared)
    assert np.array_equal(code.encode(message), channel)
    assert np.array_equal(code.decode(channel).data, message)


def test_a_real_disc(shared):
    audio, circ, real = chain_vectors.disc(shared)
    code = ecc_hdl.code("chain:cd")
    demodulated = run(code.link.receive[:4], Stream.of(real.astype(int))).values
    assert np.array_equal(demodulated, circ[:12].ravel())
    result = code.decode(chain_vectors.whole_disc(shared)[1])
    assert np.array_equal(result.data, audio[3:-1].ravel())
    assert not result.uncorrectable and result.errors == 0
    again = ecc_hdl.code("chain:cd,efm=no").encode(audio.ravel()).reshape(-1, 32)
    assert np.array_equal(again[111:152], circ[108:149])


def test_efm_keeps_its_run_limits_and_a_low_sum():
    code = ecc_hdl.code("chain:cd")
    word = transmission("chain:cd", 200)[2]
    runs = np.diff(np.flatnonzero(word)) - 1
    assert (runs.min(), runs.max()) == (2, 10)
    assert np.abs(np.cumsum(1 - 2 * (np.cumsum(word) % 2).astype(int))).max() < 120
    syncs = re.finditer("(?=10000000000100000000001)", "".join(map(str, word)))
    assert [sync.start() for sync in syncs] == list(range(0, len(word), code.channel_frame))


@pytest.mark.parametrize("start", range(120 * 256, 121 * 256, 37))
def test_the_cd_corrects_3500_bits(start):
    code, message, word = transmission("chain:cd,efm=no", 130)
    bits = np.unpackbits(word)
    bits[start : start + 3500] ^= np.random.default_rng(start).integers(0, 2, 3500, np.uint8)
    result = code.decode(np.packbits(bits))
    assert np.array_equal(result.data, message.ravel()) and not result.uncorrectable


def test_lost_samples_are_flagged_and_interpolated():
    code = ecc_hdl.code("chain:cd,efm=no")
    ramp = (7 * np.arange(200 * 6) - 4000).repeat(2).astype(">i2").view(np.uint8)
    word = code.encode(ramp)
    word[150 * 32 : 175 * 32] = np.random.default_rng(0).integers(0, 256, 25 * 32)
    result = code.decode(word)
    assert result.uncorrectable and 100 < result.doubtful.sum() < 1500
    assert np.array_equal(result.data, ramp), "the mean of a ramp's neighbours is exact"


@pytest.mark.parametrize(
    "spec, frames, length",
    [
        ("chain:ccsds", 3, 3000),
        ("chain:dvb", 24, 5000),
        ("chain:gsm,channel=control", 3, 200),
        ("chain:cd", 130, 20000),
        ("concat:rs:15,7/block:8", 3, 60),
    ],
)
def test_data_lost_to_a_long_burst_is_flagged(spec, frames, length):
    code, message, word = transmission(spec, frames)
    start = len(word) * 3 // 8
    word[start : start + length] ^= np.random.default_rng(1).integers(
        0, 2**code.channel_bits, length, word.dtype
    )
    result = code.decode(word)
    wrong = result.data != message.ravel()
    assert wrong.any() and result.uncorrectable and not (wrong & ~result.doubtful).any()


def test_gsm_flags_a_bad_frame_unless_its_three_parity_bits_miss():
    code = ecc_hdl.code("chain:gsm")
    flags = code.decode(np.random.default_rng(0).integers(0, 2, (400, 912))).uncorrectable
    assert flags.mean() == pytest.approx(7 / 8, abs=0.05)


@pytest.mark.parametrize(
    "spec, frames", [("chain:ccsds,depth=1", 8), ("chain:dvb,rate=3/4", 40), ("chain:cd", 150)]
)
@pytest.mark.parametrize("fault", ["garbage", "dropped bit", "garbage within"])
def test_receivers_regain_sync(spec, frames, fault):
    code, message, word = transmission(spec, frames)
    place = 0 if fault == "garbage" else int(2.5 * code.channel_frame)
    garbage = np.random.default_rng(2).integers(0, 2, 1001 * (fault != "dropped bit"))
    result = code.decode(
        np.concatenate([word[:place], garbage, word[place + (fault == "dropped bit") :]])
    )
    sure = ~result.doubtful.reshape(-1, code.frame).any(axis=1)
    found = [row.tolist() for row in result.data.reshape(-1, code.frame)[sure]]
    assert found[-3:] == message[-3:].tolist()
    # Interleavers start full of zeros, so an early start may find an empty frame.
    assert all(row in message.tolist() or not any(row) for row in found)


def test_the_ccsds_randomizer_starts_as_the_standard_prints_it():
    code = ecc_hdl.code("chain:ccsds")
    frame = run(code.link.send[:-1], Stream.of(code.empty(1))).values
    assert np.packbits(frame[:72]).tobytes().hex() == "1acffc1d" + "ff480ec09a"


def test_ccsds_upside_down():
    code, message, word = transmission("chain:ccsds,depth=1", 3)
    assert np.array_equal(code.decode(1 - word).data, message.ravel())


@given(st.sets(st.integers(0, 48), max_size=3))
def test_a_product_corrects_more_than_its_parts(places):
    code, message, word = transmission("product:hamming:7,4/hamming:7,4", 1)
    word[list(places)] ^= 1
    result = code.decode(word)
    assert np.array_equal(result.data, message.ravel()) and not result.uncorrectable


def test_a_product_codeword_is_the_kronecker_product():
    _code, message, word = transmission("product:hamming:7,4/parity:2", 1)
    rows, columns = (
        ecc_hdl.code(spec).encode(np.eye(k, dtype=int))[::-1, ::-1]
        for spec, k in (("hamming:7,4", 4), ("parity:2", 2))
    )
    assert np.array_equal(word, (columns.T @ message.reshape(2, 4) @ rows % 2).T.ravel())


@given(st.permutations(range(7)))
def test_concatenating_from_python(table):
    outer = ecc_hdl.code("hamming:7,4")
    code = ecc_hdl.concatenate(outer, table)
    sent = outer.encode([1, 1, 0, 1][::-1])[::-1]
    assert code.encode([1, 1, 0, 1]).tolist() == sent[table].tolist()


def test_interleavers_by_hand():
    block, forney = (
        ecc_hdl.code("concat:bits:4/block:2,3"),
        ecc_hdl.code("concat:bits:4/forney:2,1"),
    )
    assert block.encode([1, 2, 3, 4, 5, 6]).tolist() == [1, 4, 2, 5, 3, 6]
    assert forney.encode([1, 2, 3, 4]).tolist() == [1, 0, 3, 2, 0, 4]


@pytest.mark.parametrize(
    "spec, phrase",
    [
        ("chain:cdd", "cd"),
        ("chain:ccsds,depth=6", "depth"),
        ("concat:chain:ccsds/hamming:7,4", "last part"),
        ("concat:hamming:7,4/sync:0x1", "8 to 64 bits"),
        ("concat:secded:4/crc:crc-3/gsm/secded:4", "no number of frames"),
        ("concat:hamming:7,4/table:0,0,1", "once"),
        ("concat:hamming:7,4/block:0,3", "ROWS"),
        ("concat:hamming:7,4/block:9999,9999", "65,536"),
        ("product:rs:15,11/hamming:7,4", "binary"),
    ],
)
def test_bad_specs(cli, spec, phrase):
    assert_refused(cli("info", spec), phrase)


@pytest.mark.parametrize("spec", [spec for spec in CHAINS if "7/8" not in spec])
def test_files_and_error_rates(cli, tmp_path, spec):
    (tmp_path / "in").write_bytes(content := bytes(range(256)) * 2)
    assert cli("encode", spec, "--file", "in", "-o", "coded").status == 0
    assert cli("decode", spec, "--file", "coded", "-o", "back").status == 0
    assert (tmp_path / "back").read_bytes() == content
    [curve] = cli("ber", spec, "--ebn0", "0,20", "--max-bits", "1e4", "--json").json["curves"]
    assert [point["ber"] > 0 for point in curve["points"]] == [True, False]


@pytest.mark.parametrize(
    "spec, radius",
    [
        ("product:hamming:7,4/bch:15,7", 2),
        ("concat:hamming:7,4/rs:15,9/block:2/bits:1", 3),
        ("concat:bch:15,7/bits:3", 0),
    ],
)
def test_the_errors_that_a_composed_code_always_corrects(spec, radius):
    code, rng = ecc_hdl.code(spec), np.random.default_rng(0)
    assert code.radius == radius
    messages = code.random_frames(rng, 50)
    words = code.encode(messages)
    words ^= rng.random(words.shape).argsort(axis=1) < radius
    assert np.array_equal(code.decode(words).data, messages)
