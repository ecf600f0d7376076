import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.block.match import products
from ecc_hdl.verify.bench import CycleBench
from sim.helpers import assert_passes, check, design


def test_hamming_15_11_is_checked_exhaustively():
    assert check("hamming:15,11", "encoder").checks["every message"] == 2048
    checks = check("hamming:15,11", "decoder").checks
    assert checks["every message with no error"] == 2048
    assert checks["every message with each single error"] == 2048 * 15


def test_secded_is_checked_at_every_double_error():
    assert check("secded:64,style=extended", "decoder").checks["every double error"] == 72 * 71 // 2


@pytest.mark.parametrize("kind", ["encoder", "decoder"])
@pytest.mark.parametrize(
    "spec",
    [
        "hamming:3,1",
        "hamming:12,8",
        "hamming:7,4,layout=positional",
        "secded:1,style=extended",
        "cyclic:4,poly=x+1",
        "cyclic:12,poly=0x1d1,systematic=no",
    ],
)
def test_word_cores(spec, kind):
    check(spec, kind)


def test_worked_examples_in_hardware():
    bench = CycleBench(design("hamming:15,11", "encoder"))
    parities = [
        "1001",
        "1101",
        "1111",
        "1110",
        "0111",
        "1010",
        "0101",
        "1011",
        "1100",
        "0110",
        "0011",
    ]
    cases = {1 << 10 - i: int(parity, 2) for i, parity in enumerate(parities)} | {0b1100011: 0b1000}
    for message, parity in cases.items():
        bench.drive(data=message)
        bench.expect("parity", {"codeword": message << 4 | parity})
    assert_passes(bench)


@pytest.mark.parametrize(
    "spec, answers",
    [
        ("hamming:15,11", {0b100011000111000: {"syndrome": 0b1001, "data": 0b1100011}}),
        ("hamming:7,4,layout=positional", {1 << i: {"syndrome": i + 1} for i in range(7)}),
        ("secded:11,style=extended", {1 << 15: {"corrected": 1, "uncorrectable": 0, "data": 0}}),
    ],
)
def test_worked_decodings_in_hardware(spec, answers):
    bench = CycleBench(design(spec, "decoder"))
    for word, outputs in answers.items():
        bench.drive(codeword=word)
        bench.expect("example", outputs)
    assert_passes(bench)


@pytest.mark.sweep
@settings(max_examples=30)
@given(st.integers(1, 300), st.sampled_from(["encoder", "decoder"]))
def test_any_width(k, kind):
    check(f"secded:{k},style=extended", kind)


@pytest.mark.parametrize(
    "spec, kind, options",
    [
        ("secded:64", "decoder", {"pipeline": 2}),
        ("secded:64,invert=yes", "encoder", {"pipeline": 1}),
        ("secded:32,style=hsiao,invert=yes", "decoder", {}),
        ("secded:20,correct=0", "decoder", {"pipeline": 1}),
        ("secded:20", "decoder", {"pipeline": "max"}),
        ("secded:20", "encoder", {"pipeline": 5}),
        ("secded:20", "decoder", {"lut_inputs": 6, "pipeline": 1}),
        ("secded:60", "encoder", {"plain": True}),
        ("secded:20", "decoder", {"plain": True, "pipeline": 3}),
        ("cyclic:12,poly=0x1d1,systematic=no", "decoder", {"pipeline": "max"}),
    ],
)
def test_word_options(spec, kind, options):
    check(spec, kind, **options)


@pytest.mark.parametrize(
    "spec, kind, options",
    [
        ("parity:8,odd=yes", "decoder", {}),
        ("repetition:3,k=4", "decoder", {}),
        ("repetition:4,k=2", "decoder", {"pipeline": 1}),
        ("repetition:5,k=3", "encoder", {}),
        ("secded:4,complete=yes", "decoder", {}),
        ("rm:1,4", "decoder", {"pipeline": 3}),
        ("rm:2,4", "encoder", {}),
        ("rm:1,3", "soft-decoder", {"pipeline": 2, "soft_bits": 3}),
        pytest.param("golay:24", "decoder", {}, marks=pytest.mark.sweep),
        pytest.param("rm:1,5", "soft-decoder", {}, marks=pytest.mark.sweep),
        pytest.param("rm:2,5", "decoder", {}, marks=pytest.mark.sweep),
    ],
)
def test_more_families(spec, kind, options):
    check(spec, kind, **options)


@settings(max_examples=5)
@given(
    st.sampled_from("gh"),
    st.lists(st.integers(1, 2**9 - 1), min_size=1, max_size=6),
    st.sampled_from(["", ",complete=yes", ",correct=0", ",extend=yes"]),
)
def test_random_matrices(key, rows, more):
    for kind in ("encoder", "decoder"):
        check(f"linear:n=9,{key}={'/'.join(map(hex, rows))}{more}", kind)


@pytest.mark.parametrize(
    "spec, kind, inputs, outputs",
    [
        ("linear:n=7,g=0xb/0x16/0x27/0x45", "encoder", {"data": 0b1001}, {"codeword": 0b1001110}),
        (
            "linear:n=7,h=0x69/0x3a/0x74",
            "decoder",
            {"codeword": 0b0101000},
            {"syndrome": 0b100, "repaired": 0b0101100},
        ),
        ("repetition:5,k=3", "decoder", {"codeword": int("101100100110000"[::-1], 2)}, {"data": 1}),
    ],
)
def test_matrix_examples_in_hardware(spec, kind, inputs, outputs):
    bench = CycleBench(design(spec, kind))
    bench.drive(**inputs)
    bench.expect("example", outputs)
    assert_passes(bench)


IRREGULAR = (
    "linear:n=39,h=0x193a87604/0x264a428d6/0x4c97218a8/"
    "0x84454f731/0x10031bc15e/0x20be8382a3/0x40384d0d49"
)


@pytest.mark.parametrize("odd", [False, True])
@pytest.mark.parametrize("width", range(2, 10))
def test_products_know_just_their_members(width, odd):
    pool = [each for each in range(1, 2**width) if each.bit_count() % 2 or not odd]
    members = random.Random(width).sample(pool, len(pool) // 2)
    order, mask, terms = products(members, width)
    assert mask or not odd
    for syndrome in range(2**width):
        turned = gf2.apply([1 << bit for bit in order], syndrome)
        total = sum(
            all((turned >> line.low) % 2**line.width in line.values for line in term)
            for term in terms
        )
        found = total % 2 and (not mask or gf2.apply([mask], turned))
        assert found == (syndrome in members)


@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param({"pipeline": "max"}, marks=pytest.mark.sweep),
        pytest.param({"plain": True}, marks=pytest.mark.sweep),
    ],
)
def test_flags_of_an_irregular_matrix(options):
    assert "flag_term" in design(IRREGULAR, "decoder", **options).verilog
    check(IRREGULAR, "decoder", **options)
