import json

import bchlib
import galois
import numpy as np
import pytest
import reedsolo
from hypothesis import given
from hypothesis import strategies as st

import ecc_hdl
from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.field import field
from tests.helpers import assert_refused


def noisy(code, weights, seed=0):
    rng = np.random.default_rng(seed)
    sent = code.encode(code.random_messages(rng, len(weights)))
    return sent, sent ^ code.random_errors(rng, weights)


@pytest.mark.parametrize("m, poly", [(2, None), (4, 0x19), (8, 0x187), (16, None)])
def test_fields_agree_with_galois(m, poly):
    ours = field(m, poly)
    theirs = galois.GF(
        2**m, irreducible_poly=ours.poly, primitive_element=2, compile="python-calculate"
    )
    a, b = np.random.default_rng(0).integers(0, 2**m, (2, 40))
    assert ours.multiply(a, b).tolist() == (theirs(a) * theirs(b)).tolist()
    assert ours.multiply(a, ours.inverse(a)).tolist() == (a != 0).tolist()
    assert gf2.apply(ours.scaling(5), int(a[0])) == ours.multiply(a[0], ours.alpha(5))


@given(
    st.sampled_from([2, 5, 8, 10, 16]),
    st.sampled_from([0, 1, 31, 32, 300, 70000]),
    st.integers(0, 10**6),
)
def test_a_batch_of_any_size_is_evaluated_as_the_sum_of_its_products(m, count, seed):
    """Large batches go by tables of digits, whose width depends on the size."""
    ours, rng = field(m, None), np.random.default_rng(seed)
    values = rng.integers(0, 2 ** rng.integers(m + 1), (count, 7))
    exponents = rng.integers(-(2**m), 2**m, (7, 3))
    products = ours.multiply(values[..., None], ours.exp[exponents % ours.order])
    assert np.array_equal(ours.evaluate(values, exponents), np.bitwise_xor.reduce(products, axis=1))


def test_a_large_batch_of_clean_and_bad_words_agrees_with_reedsolo():
    """It is solved in parts, which leave out the clean words."""
    code, theirs = ecc_hdl.code("rs:255,223"), reedsolo.RSCodec(32)
    weights = np.arange(1500) % 19
    sent, words = noisy(code, weights.tolist())
    result, within = code.decode(words), weights <= 16
    assert np.array_equal(result.uncorrectable, ~within)
    assert np.array_equal(result.repaired, np.where(within[:, None], sent, words))
    for index in np.flatnonzero(within)[::50]:
        assert theirs.decode(words[index].tobytes())[1] == result.repaired[index].tobytes()


@pytest.mark.parametrize(
    "k, generator", [(7, "x^8+x^7+x^6+x^4+1"), (5, "x^10+x^8+x^5+x^4+x^2+x+1")]
)
def test_textbook_bch_generators(k, generator):
    assert ecc_hdl.code(f"bch:15,{k}").generator == ecc_hdl.code(f"poly:{generator}").poly


@pytest.mark.parametrize(
    "spec", ["bch:15,7", "bch:15,5", "bch:13,5", "bch:15,7,extend=yes", "bch:15,5,correct=2"]
)
def test_bch_decoding_equals_the_syndrome_table(spec):
    code = ecc_hdl.code(spec)
    table = ecc_hdl.code(
        f"linear:n={code.n},h={'/'.join(map(hex, code.parity_checks))},correct={code.radius}"
    )
    words = gf2.to_bits(range(2**code.n), code.n)
    assert np.array_equal(code.decode(words).repaired, table.decode(words).repaired)


@pytest.mark.sweep
def test_bch_and_reed_solomon_agree_with_galois():
    for ours, theirs in [
        ("bch:15,5", galois.BCH(15, 5)),
        ("rs:15,9,fcr=1", galois.ReedSolomon(15, 9)),
    ]:
        code = ecc_hdl.code(ours)
        sent, words = map(code.in_sending_order, noisy(code, [i % 4 for i in range(20)]))
        assert np.array_equal(theirs.encode(sent[:, : code.k]), sent)
        result = code.decode(code.in_sending_order(words))
        assert result.errors.tolist() == theirs.decode(words, errors=True)[1].tolist()


def test_bch_agrees_with_bchlib():
    code = ecc_hdl.code("bch:k=4096,t=8")
    theirs = bchlib.BCH(8, code.field.poly)
    sent, words = noisy(code, list(range(12)))
    result = code.decode(words)
    for index in range(12):
        clean, word = (np.packbits(each[index, ::-1]).tobytes() for each in (sent, words))
        assert theirs.encode(clean[:512]) == clean[512:]
        count = theirs.decode(bytearray(word[:512]), bytearray(word[512:]))
        assert max(count, -1) == (-1 if result.uncorrectable[index] else result.errors[index])


@pytest.mark.parametrize(
    "spec", ["rs:dvb", "rs:ccsds,basis=conventional", "rs:kr4", "rs:13,6,fcr=5,prim=2"]
)
def test_the_printed_reedsolo_call_gives_the_same_code(spec):
    code = ecc_hdl.code(spec)
    theirs = eval(code.facts()["reedsolo"], {"RSCodec": reedsolo.RSCodec})
    checks = code.n - code.k
    for erasures in (0, 3, checks):
        [sent], [word] = noisy(code, [(checks - erasures) // 2], erasures)
        assert list(theirs.encode(sent[: code.k].tolist())) == sent.tolist()
        erased = np.isin(np.arange(code.n), np.flatnonzero(sent == word)[:erasures])
        word[erased] = 0
        repaired = theirs.decode(word.tolist(), erase_pos=np.flatnonzero(erased).tolist())[1]
        assert code.decode(word, erased).repaired.tolist() == list(repaired) == sent.tolist()


@given(st.sampled_from(["rs:7,3", "rs:6,3,fcr=2", "rs:5,2,prim=3"]), st.integers(0, 10**6))
def test_reed_solomon_is_exactly_bounded_distance_with_erasures(spec, seed):
    code, rng = ecc_hdl.code(spec), np.random.default_rng(seed)
    codewords = code.encode(np.indices([8] * code.k).reshape(code.k, -1).T)
    words, erased = rng.integers(0, 8, (40, code.n)), rng.random((40, code.n)) < 0.25
    cost = (
        2 * ((words[:, None] != codewords) & ~erased[:, None]).sum(axis=2)
        + erased.sum(axis=1)[:, None]
    )
    within = cost.min(axis=1) <= code.n - code.k
    result = code.decode(words, erased)
    assert np.array_equal(result.uncorrectable, ~within)
    assert np.array_equal(
        result.repaired, np.where(within[:, None], codewords[cost.argmin(axis=1)], words)
    )


def test_mds_weights():
    code = ecc_hdl.code("rs:6,3")
    counts = np.bincount(
        np.count_nonzero(code.encode(np.indices([8] * 3).reshape(3, -1).T), axis=1)
    )
    assert code.facts()["weights"] == {w: count for w, count in enumerate(counts) if count}


@pytest.mark.parametrize(
    "spec, file, path",
    [
        ("rs:ccsds", "ccsds_tm", ["rs", "E16"]),
        ("rs:ccsds-239", "ccsds_tm", ["rs", "E8"]),
        ("rs:dvb", "dvb", ["rs"]),
        ("rs:g709", "g709", []),
        ("rs:kr4", "ieee8023_rs", ["KR4"]),
        ("rs:kp4", "ieee8023_rs", ["KP4"]),
    ],
)
def test_each_presets_generator(shared, spec, file, path):
    entry, code = json.loads(shared(f"data/standards/{file}.json").read_text()), ecc_hdl.code(spec)
    for key in path:
        entry = entry[key]
    assert (code.n, code.k, code.generator) == (
        entry["n"],
        entry["k"],
        entry["generator_high_first"],
    )


def test_symbols_on_the_command_line_and_in_files(cli, tmp_path):
    assert cli("encode", "rs:7,3", "1,2,3").out == "1,2,3,7,6,4,5\n"
    assert cli("decode", "rs:7,3", "1 2 0 7 6 4 0").out.startswith("1,2,3  # corrected 2")
    (tmp_path / "plain").write_bytes(b"ten-bit symbols" * 99)
    assert cli("encode", "rs:kr4", "--file", "plain", "-o", "coded").status == 0
    assert cli("decode", "rs:kr4", "--file", "coded", "-o", "back").status == 0
    assert (tmp_path / "back").read_bytes() == (tmp_path / "plain").read_bytes()


@pytest.mark.parametrize(
    "spec, phrase",
    [
        ("bch:255,240", "239"),
        ("bch:k=70000,t=2", "k must be"),
        ("bch:k=10", "both"),
        ("rs:255,239,field=0x11b", "primitive"),
        ("rs:255,239,field=0x13", "GF(2^4)"),
        ("rs:255,239,prim=3", "exponent"),
        ("rs:255,255", "k must be"),
        ("rs:dvd", "'dvb'"),
    ],
)
def test_refusals(cli, spec, phrase):
    assert_refused(cli("info", spec), phrase)
