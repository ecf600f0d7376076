"""Models that take any shortening of their code, word by word."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ecc_hdl
from ecc_hdl.errors import UsageError

SPECS = """rs:15,11 rs:15,8,fcr=3,prim=2 rs:15,7,correct=2 rs:ccsds-239 rs:12,8,m=5 bch:31,16
    bch:k=20,t=2,extend=yes hamming:15,11 hamming:15,11,systematic=no golay:23 golay:24 secded:11
    cyclic:26,poly=0x5b9,burst=5 cyclic:15,poly=0x1d1 hamming:15,11,layout=positional""".split()


def test_a_short_message_gets_the_checks_of_its_shortening():
    code = ecc_hdl.code("rs:15,11").variable_length()
    assert not code.fixed_length and code.variable_length() is code
    assert code.encode([1, 2, 3]).tolist() == [1, 2, 3, 14, 8, 4, 2]
    found = code.decode([1, 2, 9, 14, 8, 4, 0])
    assert (found.data.tolist(), found.errors, found.uncorrectable) == ([1, 2, 3], 2, False)


def shortened(spec, count, radius):
    """The spec of one shortening. It may be able to correct more, so it is held to the radius."""
    base, _, burst = spec.partition(",burst=")
    decoder = f"burst={burst}" if burst else f"correct={radius}"
    return ecc_hdl.code(f"{base.partition(',correct=')[0]},shorten={count},{decoder}")


@pytest.mark.parametrize("spec", SPECS)
@settings(max_examples=5, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**32))
def test_it_agrees_with_the_spec_of_each_shortening(spec, seed):
    rng, code = np.random.default_rng(seed), ecc_hdl.code(spec).variable_length()
    fixed = shortened(spec, rng.integers(code.k), code.radius)
    messages = fixed.random_messages(rng, 60)
    assert (code.encode(messages) == fixed.encode(messages)).all()
    words = fixed.encode(messages) ^ fixed.random_errors(rng, rng.integers(0, code.radius + 4, 60))
    for marks in [], *([[rng.random(words.shape) < 2 / fixed.n]] if code.takes_erasures else []):
        found, wanted = code.decode(words, *marks), fixed.decode(words, *marks)
        for field in "repaired", "errors", "uncorrectable":
            assert (getattr(found, field) == getattr(wanted, field)).all(), field
        assert (found.data == wanted.data)[~wanted.uncorrectable].all()


@pytest.mark.parametrize("spec", ["rs:15,11", "bch:15,7", "hamming:15,11", "golay:23"])
def test_an_error_in_the_missing_part_is_uncorrectable(spec):
    full = ecc_hdl.code(spec)
    turn = full.in_sending_order
    word = turn(full.encode(turn(np.eye(1, full.k, dtype=int)[0])))
    found = full.variable_length().decode(turn(word[1:]))
    assert found.uncorrectable and not found.corrected and not found.data.any()
    assert (found.repaired == turn(word[1:])).all()


def test_it_agrees_with_reedsolo():
    codec = pytest.importorskip("reedsolo").RSCodec(16)
    code, rng = ecc_hdl.code("rs:255,239").variable_length(), np.random.default_rng(1)
    for length in 1, 2, 50, 188, 239:
        message = rng.bytes(length)
        word = code.encode(message)
        assert word.tobytes() == codec.encode(message)
        places = rng.permutation(len(word))[:11]
        word[places] ^= 0x5A
        found = code.decode(word, np.isin(range(len(word)), places[:6]))
        theirs = codec.decode(word.tobytes(), erase_pos=places[:6].tolist())[0]
        assert found.data.tobytes() == theirs == message


def test_it_agrees_with_bchlib():
    theirs = pytest.importorskip("bchlib").BCH(4, m=10)
    code = ecc_hdl.code(f"bch:k=960,t=4,field={theirs.prim_poly:#x}").variable_length()
    for length in 1, 7, 120:
        message = np.random.default_rng(length).bytes(length)
        word = code.encode(np.unpackbits(np.frombuffer(message, np.uint8))[::-1])
        assert np.packbits(word[::-1]).tobytes() == message + theirs.encode(message)


@pytest.mark.sweep
def test_it_agrees_with_galois():
    theirs, rng = pytest.importorskip("galois").BCH(31, 16), np.random.default_rng(1)
    code = ecc_hdl.code("bch:31,16").variable_length()
    for length in 1, 9, 16:
        messages = rng.integers(0, 2, (20, length))
        words = np.array(theirs.encode(messages))
        assert (code.encode(messages[:, ::-1])[:, ::-1] == words).all()
        words ^= rng.random(words.shape).argsort(axis=1) < 3
        found = code.decode(words[:, ::-1])
        assert (found.data[:, ::-1] == np.array(theirs.decode(words))).all()


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ("conv:7,5", "is not a Reed-Solomon"),
        ("ldpc:gallager,n=12", "is not a Reed-Solomon"),
        ("concat:rs:7,3/hamming:7,4", "is not a Reed-Solomon"),
        ("bch:15,7,complete=yes", "leave out complete=yes"),
        ("rm:1,3", "neither systematic nor cyclic"),
    ],
)
def test_a_code_that_cannot_be_shortened_so_says_why(spec, reason):
    with pytest.raises(UsageError, match=reason):
        ecc_hdl.code(spec).variable_length()


def test_a_length_that_no_shortening_has_is_refused():
    code = ecc_hdl.code("rs:15,11").variable_length()
    for length in 0, 12:
        with pytest.raises(UsageError, match=f"1 to 11 symbols, not {length}"):
            code.encode([0] * length)
    for length in 4, 16:
        with pytest.raises(UsageError, match=f"5 to 15 symbols, not {length}"):
            code.decode([0] * length)
    with pytest.raises(UsageError, match="takes no erasures"):
        ecc_hdl.code("bch:15,7").variable_length().decode([0] * 9, [0] * 9)
