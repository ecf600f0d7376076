import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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
