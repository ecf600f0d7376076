"""Polar codes, against other people's vectors and curves."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecc_hdl
from ecc_hdl.algebra import gf2
from ecc_hdl.link.channels import Channel, Point
from ecc_hdl.models.polar.reliability import after_a_check
from tests.helpers import assert_refused
from tests.test_ldpc_standards import bits_of, hexadecimal, shake

SWEEP = pytest.mark.sweep


@pytest.fixture
def vectors(shared):
    return json.loads(shared("data/vectors/nr_polar.json").read_text())


def test_plain_codes_are_py3gpps(vectors):
    for entry in vectors["plain"]:
        code = ecc_hdl.code("polar:{N},{K}".format(**entry))
        assert hexadecimal(code.structure.used) == entry["info_mask_hex"]
        assert hexadecimal(code.encode(shake("nr_polar", code.k))) == entry["codeword_hex"]


@pytest.mark.parametrize(
    "group, spec",
    [
        ("uplink", "5g-uplink,k={A},n={G}"),
        ("stored_uplink", "5g-uplink,k={A},n={G}"),
        ("downlink_control", "5g-downlink,k={A},n={E},rnti={rnti}"),
        ("broadcast", "5g-broadcast"),
    ],
)
def test_5g_is_maunders_and_sionnas(vectors, group, spec):
    for entry in vectors[group]:
        code, text = ecc_hdl.code(f"polar:{spec},list=2".format(**entry)), entry.get("message_hex")
        message = bits_of(bytes.fromhex(text), code.k) if text else shake("nr_polar", code.k)
        word = code.encode(message)
        assert hexadecimal(word) == entry["output_hex"]
        result = code.decode(word)
        assert (result.data == message).all() and not result.uncorrectable
        assert ecc_hdl.code(code.spec).spec == code.spec


def curve(name, spec, *levels, quick=False):
    return pytest.param(name, spec, levels, marks=() if quick else SWEEP, id=name)


@pytest.mark.parametrize(
    "name, spec, levels",
    [
        curve("polar_1024_512_sc", "1024,512", 1.5, 2.0, 2.5, quick=True),
        curve("nr_polar_uplink_128_64_sc", "5g-uplink", 2.0, 3.5, quick=True),
        curve("nr_polar_uplink_128_64_list8", "5g-uplink,list=8", 1.5, 2.5, quick=True),
        curve("nr_polar_broadcast_list1", "5g-broadcast", 3.3, 4.8),
        curve("nr_polar_broadcast_list8", "5g-broadcast,list=8", 1.8, 2.8),
        curve(
            "polar_2048_1024_crc32_list8",
            "2048,1024,design={},crc=crc-32/mpeg-2,systematic=yes,list=8",
            *(1.2, 1.4),
        ),
    ],
)
def test_published_curves(shared, name, spec, levels):
    """Within three standard deviations, of the two counts together."""
    curves = json.loads(shared("data/vectors/curves.json").read_text())["curves"]
    [points], rng = (c["points"] for c in curves if c["id"] == name), np.random.default_rng(1)
    for level in levels:
        code = ecc_hdl.code(f"polar:{spec.format(level)}")
        [(theirs, rate)] = ((p[1] or 1000 / p[3], p[3]) for p in points if p[0] == level)
        messages = code.random_messages(rng, ours := round(200 / rate))
        llrs = Channel().transmit(code.encode(messages), 1, Point(level), code.rate, rng)
        wrong = (code.decode_soft(llrs).data != messages).any(axis=1).mean()
        deviation = math.sqrt(rate * (1 - rate) * (1 / theirs + 1 / ours))
        assert wrong == pytest.approx(rate, abs=3 * deviation)


def random_spec(seed, more=""):
    """Any five bits of 16 may be the unfrozen ones."""
    frozen = np.random.default_rng(seed).permutation(16)[:11]
    return f"polar:16,5,frozen={'+'.join(map(str, frozen))}{more}"


@given(st.integers(0, 9999))
def test_a_list_of_every_message_finds_the_likeliest(either_way, seed):
    code = ecc_hdl.code(random_spec(seed, ",list=32"))
    llrs, messages = np.random.default_rng(seed).normal(size=16), gf2.to_bits(range(32), 5)
    assert (code.decode_soft(llrs).data == messages[(code.encode(messages) @ llrs).argmin()]).all()


def bit_by_bit(values, used):
    """Successive cancellation as Arikan gave it, with min-sum. Returns u and x."""
    if len(values) == 1:
        bit = [int(used[0] and values[0] < 0)]
        return bit, np.array(bit)
    (a, b), (first, second) = np.split(values, 2), np.split(used, 2)
    u, left = bit_by_bit(np.sign(a * b) * np.minimum(abs(a), abs(b)), first)
    v, right = bit_by_bit(b + (1 - 2 * left) * a, second)
    return u + v, np.concatenate([left ^ right, right])


@given(st.integers(0, 9999), st.integers(1, 63))
def test_skipping_subtrees_changes_no_decision(either_way, seed, k):
    for code in map(ecc_hdl.code, (random_spec(seed), f"polar:64,{k}")):
        llrs = np.random.default_rng(seed).normal(size=code.n)
        u, _ = bit_by_bit(llrs, code.structure.used)
        assert code.decode_soft(llrs).data.tolist() == [u[i] for i in code.structure.places]


@pytest.mark.parametrize("crc", ["crc-8/rohc", "crc-16/genibus", "crc-82/darc"])
@pytest.mark.parametrize("size", ["256,100", "2048,1500"])
def test_a_systematic_word_shows_its_message_and_crc(crc, size):
    code = ecc_hdl.code(f"polar:{size},crc={crc},systematic=yes,list=2")
    word = code.encode(message := shake(crc, code.k))
    assert (word[code.structure.used] == ecc_hdl.code(f"crc:{crc}").encode_bits(message)).all()
    word[::97] ^= 1
    result = code.decode(word)
    assert (result.data == message).all() and not result.uncorrectable
    assert code.decode(shake("noise", code.n)).uncorrectable


def test_another_rnti_is_flagged():
    word = ecc_hdl.code("polar:5g-downlink,rnti=0x4601").encode([1, 0] * 20)
    assert not ecc_hdl.code("polar:5g-downlink,rnti=17921").decode(word).uncorrectable
    assert ecc_hdl.code("polar:5g-downlink,rnti=17920").decode(word).uncorrectable


def test_the_approximation_follows_the_integral_that_it_stands_for():
    def tanh(mean):
        z = np.linspace(-8, 8, 4001)
        return np.average(np.tanh(mean / 2 + z * math.sqrt(mean / 2)), weights=np.exp(-z * z / 2))

    for mean in 0.7, 2, 3.4, 6, 11, 13, 20:
        assert 1 - tanh(float(after_a_check(np.array(mean)))) == pytest.approx(
            1 - tanh(mean) ** 2, rel=0.08
        )


def test_g_and_h_agree():
    code = ecc_hdl.code("polar:5g-uplink,k=20,n=54")
    assert code.H.shape == (34, 54) and not gf2.multiply(code.G, code.H.T).any()


@pytest.mark.parametrize(
    "spec, phrase",
    [
        ("100,50", "a power of two"),
        ("65536,100", "32768"),
        ("32,30,crc=crc32", "do not fit"),
        ("8,4,frozen=0+1+2", "freezes 3 bits"),
        ("8,4,frozen=0+1+2+2", "each once"),
        ("8,4,frozen=0+1+2+4,design=2", "does not go with"),
        ("8,2,frozen=1+2+3+4+5+6,systematic=yes", "systematic=yes needs"),
        ("2048,1024,design=high", "in dB"),
        ("5g-uplink,k=64,n=70", "too few"),
        ("5g-downlink,rnti=65536", "65535"),
        ("5g-sidelink", "unknown polar code"),
        ("128,64,list=33", "1 to 32"),
    ],
)
def test_refusals(cli, spec, phrase):
    assert_refused(cli("info", f"polar:{spec}"), phrase)
