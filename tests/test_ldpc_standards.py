"""DVB-S2, 5G and CCSDS telemetry, against other people's vectors and curves."""

import hashlib
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecc_hdl
from ecc_hdl.algebra import polynomial
from ecc_hdl.link.channels import Channel, Point
from ecc_hdl.models.ldpc.nr import SIZES
from tests.helpers import assert_refused

SWEEP = pytest.mark.sweep
FRAMES = {"normal": 64800, "short": 16200}
QAM = {1: "bpsk", 2: "qpsk", 4: "16qam", 6: "64qam", 8: "256qam"}


@pytest.fixture
def outside(shared):
    return lambda name: json.loads(shared(f"data/{name}.json").read_text())


def bits_of(data, count):
    return np.unpackbits(np.frombuffer(data, np.uint8), count=count)


def shake(text, count):
    return bits_of(hashlib.shake_128(text.encode()).digest(-(-count // 8)), count)


def hexadecimal(bits):
    return np.packbits(bits).tobytes().hex()


def digest(bits):
    return hashlib.sha256(np.packbits(bits).tobytes()).hexdigest()


def assert_same(bits, entry, prefix):
    known = {f"{prefix}_hex": hexadecimal(bits), f"{prefix}_sha256": digest(bits)}
    given = {key: entry[key] for key in known if key in entry}
    assert given and given.items() <= known.items()


def s2_size(name):
    frame, rate = name.split("_")
    return f"n={FRAMES[frame]},rate={rate}"


@pytest.mark.parametrize("frame", ["short", pytest.param("normal", marks=SWEEP)])
def test_dvb_s2_is_gnu_radios(outside, frame):
    """The vectors have no scrambler, so the message is scrambled beforehand to undo the chain's."""
    standard, vectors = outside("standards/dvb_s2"), outside("vectors/dvb_s2")
    stages = standard["scrambler"]["seed_stage1_first"][::-1]
    while len(stages) < 60_000:
        stages.append(stages[-14] ^ stages[-15])
    noise = np.array(stages[15:], np.uint8)
    assert hexadecimal(noise[:64]) == standard["scrambler"]["first_bytes_hex"]
    entries = [e for e in vectors["vectors"] + vectors["interleaved"] if frame in e["code"]]
    assert len(entries) >= 10
    for entry in entries:
        sizes, modulation = standard["codes"][entry["code"]], entry.get("modulation", "qpsk")
        chain = ecc_hdl.code(f"chain:dvb-s2,{s2_size(entry['code'])},modulation={modulation}")
        k, checked = sizes["k_bch"], sizes["n_bch"]
        word = chain.encode(np.packbits(shake("dvb_s2", k) ^ noise[:k]))
        if "modulation" in entry:
            assert digest(word) == entry["sha256"]
        else:
            assert_same(word[k:checked], entry, "bch_parity")
            assert_same(word[checked:], entry, "ldpc_parity")


def test_a_dvb_s2_frame_comes_through_noise():
    chain, rng = (
        ecc_hdl.code("chain:dvb-s2,n=16200,rate=3/5,modulation=8psk"),
        np.random.default_rng(0),
    )
    message = rng.integers(0, 256, chain.k)
    word = chain.encode(message)
    llrs = Channel().transmit(word, 1, Point(2), 0.6, rng)
    result = chain.decode_soft(llrs)
    assert ((llrs < 0) != word).sum() > 1000
    assert (result.data == message).all() and not result.uncorrectable


def nr_parity(entry, message):
    code = ecc_hdl.code(f"ldpc:5g,graph={entry['bg']},z={entry['Z']},k={len(message)}")
    return code.encode(message)[-(46 if entry["bg"] == 1 else 42) * entry["Z"] :]


def test_5g_parity_is_srsrans_at_every_size(outside):
    vectors = outside("vectors/nr_ldpc")
    for entry in vectors["stored"]:
        message = bits_of(bytes.fromhex(entry["message_hex"]), entry["message_bits"])
        assert_same(nr_parity(entry, message), entry, "parity")
    for entry in vectors["every_size"]:
        message = shake("nr_ldpc", entry["Z"] * (22 if entry["bg"] == 1 else 10))
        assert_same(nr_parity(entry, message), entry, "parity")
    assert {entry["Z"] for entry in vectors["every_size"]} == SIZES.keys()


def test_5g_rate_matching_is_srsrans(outside):
    for entry in outside("vectors/nr_ldpc")["rate_matched"]:
        spec = "ldpc:5g,graph={bg},z={Z},k={message_bits},n={E},rv={rv},buffer={Ncb}".format(
            **entry
        )
        code = ecc_hdl.code(f"{spec},modulation={QAM[entry['Qm']]}")
        assert_same(code.encode(shake("nr_ldpc", code.k)), entry, "output")


def test_5g_transport_blocks_are_sionnas_and_py3gpps(outside):
    for entry in outside("vectors/nr_ldpc")["transport_blocks"]:
        spec = "ldpc:5g-transport,k={A},n={G},rv={rv},layers={layers}".format(**entry)
        code = ecc_hdl.code(f"{spec},modulation={QAM[entry['Qm']]}")
        facts, text = code.facts(), entry.get("message_hex")
        found = [facts[key] for key in ("graph", "blocks", "z", "block_bits", "bits_sent")]
        assert found == [entry[key] for key in ("bg", "C", "Z", "K_prime", "E")]
        message = bits_of(bytes.fromhex(text), code.k) if text else shake("nr_ldpc", code.k)
        assert_same(code.encode(message), entry, "output")


@given(st.integers(1, 300), st.floats(1.6, 8), st.sampled_from([0, 3]), st.sampled_from([1, 2]))
def test_any_5g_block_satisfies_its_checks_and_comes_back(k, growth, version, graph):
    n = 2 * math.ceil((k + 24) * growth)
    code = ecc_hdl.code(f"ldpc:5g,graph={graph},k={k},n={n},rv={version},modulation=qpsk")
    message = np.random.default_rng(k).integers(0, 2, (1, k), np.uint8)
    every = code.structure.encode(message, np.arange(code.columns))
    assert not code.structure.checks.fails(every.T.astype(bool)).any()
    result = code.decode(code.encode(message))
    assert result.uncorrectable.all() or (result.data == message).all()
    assert version or not result.uncorrectable.any()
    assert ecc_hdl.code(code.spec).spec == code.spec


def test_repeated_bits_add_up():
    """Each bit is sent three times, and any one copy is wrong."""
    code = ecc_hdl.code("ldpc:5g,graph=2,z=2,k=20,n=300")
    word = code.encode(message := np.arange(20) % 2)
    for copy in range(3):
        assert (code.decode(word ^ (np.arange(300) // 100 == copy)).data == message).all()


@pytest.mark.parametrize("crc, name", [("16", "xmodem"), ("24a", "lte-a"), ("24b", "lte-b")])
def test_a_5g_block_takes_its_crc(crc, name):
    code = ecc_hdl.code(f"ldpc:5g,k=100,n=400,crc={crc}")
    checked = ecc_hdl.code(f"crc:{name}").encode_bits(message := shake("crc", 100))
    inner = ecc_hdl.code(f"ldpc:5g,k={len(checked)},n=400")
    assert (code.encode(message) == inner.encode(checked)).all()
    assert ecc_hdl.code(code.spec).spec == code.spec
    checked[0] ^= 1
    assert code.decode(inner.encode(checked)).uncorrectable
    assert not code.decode(code.encode(message)).uncorrectable


def test_a_transport_block_is_flagged_if_its_blocks_are_of_two_messages():
    code = ecc_hdl.code("ldpc:5g-transport,graph=2,k=4000,n=8000")
    messages = code.random_messages(np.random.default_rng(0), 2)
    words = code.encode(messages)
    result = code.decode(np.vstack([words, np.hstack([words[0, :4000], words[1, 4000:]])]))
    assert (result.data[:2] == messages).all()
    assert result.uncorrectable.tolist() == [False, False, True]


def telemetry_message(entry, k):
    counting = np.unpackbits(np.arange(2048).astype(np.uint8), count=k)
    return counting if entry["message"] == "counting" else shake("ldpc_ccsds_tm", k)


def test_ar4ja_is_labradors(outside):
    for entry in outside("vectors/ldpc_ccsds_tm")["ar4ja"]:
        sizes = outside("standards/ldpc_ccsds_tm")["ar4ja"]["codes"][entry["code"]]
        code = ecc_hdl.code("ldpc:ar4ja,k={k},rate={rate}".format(**sizes))
        message = telemetry_message(entry, code.k)
        assert_same(code.encode(message)[code.k :], entry, "parity")
        unsent = code.structure.encode(message[None], np.array(code.structure.unsent))
        assert_same(unsent[0], entry, "punctured")


def test_c2_in_both_lengths(outside):
    for entry in outside("vectors/ldpc_ccsds_tm")["c2"]:
        n, k = map(int, entry["code"].split("_"))
        code = ecc_hdl.code(f"ldpc:c2,n={n}")
        word = code.encode(message := telemetry_message(entry, k))
        assert_same(word[k:], entry, "parity")
        word[::400] ^= 1
        result = code.decode(word)
        assert (result.data == message).all() and result.errors == 21


@given(st.integers(1, 2**20), st.integers(2, 2**20))
def test_an_inverse_of_a_polynomial(poly, modulus):
    if polynomial.gcd(modulus, poly) == 1:
        product = polynomial.multiply(poly, polynomial.inverse(poly, modulus))
        assert polynomial.remainder(product, modulus) == 1


def curve(name, spec, *levels, quick=False):
    return pytest.param(name, spec, levels, marks=() if quick else SWEEP, id=name)


FLOODING = "schedule=flooding"


@pytest.mark.parametrize(
    "name, spec, levels",
    [
        curve("nr_ldpc_128_64", f"5g,k=64,n=128,{FLOODING}", 1, 2.5, quick=True),
        curve("nr_ldpc_1000_500", f"5g,k=500,n=1000,{FLOODING}", 1, 1.5),
        curve("nr_ldpc_2000_1000", f"5g,k=1000,n=2000,{FLOODING}", 1, 1.25),
        curve("nr_ldpc_8000_4000", f"5g,k=4000,n=8000,{FLOODING}", 1),
        curve("dvb_s2_short_3/4_flooding_SPA_i10", FLOODING, 2.7, 2.9),
        curve("dvb_s2_short_8/9_flooding_SPA_i10", FLOODING, 3.8, 3.9),
        curve("dvb_s2_short_3/4_hlayered_SPA_i50", "", 2.3),
        curve("dvb_s2_short_8/9_hlayered_SPA_i50", "", 3.5, 3.6),
        curve("dvb_s2_short_4/5_hlayered_NMS_i20", "decoder=scaled-min-sum", 2.6, 2.7),
        curve("dvb_s2_short_8/9_hlayered_NMS_i10", "decoder=scaled-min-sum", 3.7, 3.8),
    ],
)
def test_published_curves(outside, name, spec, levels):
    """Within three standard deviations, of the two counts together. A flag alone is no error."""
    [published] = (each for each in outside("vectors/curves")["curves"] if each["id"] == name)
    if name.startswith("dvb"):
        spec = f"dvb-s2,n=16200,rate={name.split('_')[3]},{spec}"
    code = ecc_hdl.code(f"ldpc:{spec},iterations={published['iterations']}")
    rng = np.random.default_rng(1)
    for level in levels:
        [(frames, rate)] = ((p[1], p[3]) for p in published["points"] if p[0] == level)
        wrong = []
        while len(wrong) * rate < 60:
            messages = code.random_messages(rng, 64)
            llrs = Channel().transmit(code.encode(messages), 1, Point(level), code.rate, rng)
            wrong += (code.decode_soft(llrs).data != messages).any(axis=1).tolist()
        deviation = math.sqrt(rate * (1 - rate) * (1 / frames + 1 / len(wrong)))
        assert np.mean(wrong) == pytest.approx(rate, abs=3 * deviation)


@pytest.mark.parametrize(
    "line, phrase",
    [
        ("info ldpc:dvb-s2,n=16200,rate=9/10", "unknown rate"),
        ("info ldpc:5g,z=100", "the nearest is"),
        ("info ldpc:5g,k=9000,n=12000", "5g-transport"),
        ("info ldpc:5g,k=100,rv=1", "needs n="),
        ("info ldpc:5g,k=100,n=301,modulation=qpsk", "a multiple of 2"),
        ("info ldpc:5g,k=100,n=300,buffer=20", "too short"),
        ("info ldpc:5g-transport,k=9001,n=20000", "k=9002"),
        ("info ldpc:5g,k=100,n=300 --export-h h.alist", "no sparse H"),
        ("info ldpc:c2,decoder=peeling,schedule=flooding", "no schedule="),
    ],
)
def test_refusals(cli, line, phrase):
    assert_refused(cli(*line.split()), phrase)
