import re
import sys
from pathlib import Path

import pytest

import ecc_hdl
from ecc_hdl.algebra import gf2
from ecc_hdl.verify.proof import prove
from sim.helpers import broken, design


def failures(made):
    return [verdict.counterexample for verdict in prove(made) if verdict.counterexample]


def fields(text):
    return {name: int(value, 0) for name, value in re.findall(r"(\w+)=(\w+)", text)}


@pytest.mark.parametrize(
    "command, claims",
    [
        (
            "secded:64",
            ["no error reads clean", "single error is corrected", "double error is flagged"],
        ),
        ("secded:128,invert=yes --pipeline 2", ["double error is flagged", "2 clocks later"]),
        ("secded:8,correct=0", ["triple error is flagged"]),
        ("cyclic:15,poly=0x1d1", ["double error is corrected"]),
        pytest.param("golay:23", ["triple error is corrected"], marks=pytest.mark.sweep),
        ("golay:24 --pipeline max", ["triple error is corrected"]),
        ("bch:15,7 --core decoder", ["double error is corrected", "all 2^15 words"]),
        ("repetition:3,k=2 --core decoder", ["all 2^6 words"]),
        ("repetition:4,k=2 --core decoder", ["all 2^8 words"]),
        pytest.param("rm:1,4", ["triple error is corrected"], marks=pytest.mark.sweep),
        pytest.param(
            "bch:k=64,t=2,extend=yes", ["triple error is flagged"], marks=pytest.mark.sweep
        ),
        ("crc:crc32 --width 32", ["32 steps of the bit-serial definition"]),
    ],
)
def test_proofs(cli, command, claims):
    outcome = cli("prove", *command.split())
    assert outcome.status == 0 and "FALSE" not in outcome.out
    assert all(claim in outcome.out for claim in ["proved", *claims])


def test_hamming_is_not_said_to_flag_double_errors(cli):
    outcome = cli("prove", "hamming:12,8")
    assert "single error is corrected" in outcome.out and "double" not in outcome.out


def test_a_broken_file_exits_1_with_a_true_counterexample(cli):
    cli("generate", "secded:32", "--core", "decoder", "--name", "top")
    file = Path("build/top.v")
    file.write_text(file.read_text().replace("codeword[5] ^ (", "codeword[5] | (", 1))
    outcome = cli("prove", "secded:32", "--core", "decoder", "--verilog", file)
    assert outcome.status == 1
    assert "proved: for all data, a word with no error" in outcome.out
    stimulus, expected, got = map(fields, outcome.out.split("FALSE")[1].splitlines()[1:4])
    assert stimulus["error"] == 1 << 5 and expected["data"] ^ got["data"] == 1 << 5
    word = gf2.to_bits([stimulus["codeword"]], 39)
    assert gf2.to_ints(ecc_hdl.code("secded:32").decode(word).data) == [expected["data"]]


def test_a_fault_that_shows_for_one_message_in_2_to_the_64_is_found():
    trap = "check ^ {7'd0, data == 64'hdeadbeefcafef00d}, data"
    [found] = failures(broken(design("secded:64", "encoder"), "check, data", trap))
    assert fields(found.input) == {"data": 0xDEADBEEFCAFEF00D}


def test_a_rewrite_that_is_not_linear_but_right_is_proved():
    made = design("hamming:7,4", "encoder")
    pair = re.search(r"(data\[\d\]) \^ (data\[\d\])", made.verilog)
    same = f"(({pair[1]} | {pair[2]}) & ~({pair[1]} & {pair[2]}))"
    assert not failures(broken(made, pair[0], same))


@pytest.mark.parametrize(
    "spec, kind, options, old, new",
    [
        ("secded:16", "decoder", {}, "assign uncorrectable = ", "assign uncorrectable = 1'b0 & "),
        (
            "secded:16",
            "decoder",
            {"pipeline": 2},
            "codeword_s2 <= codeword_s1",
            "codeword_s2 <= codeword",
        ),
        ("bch:15,7", "decoder", {}, "assign corrected = ", "assign corrected = ~codeword[3] & "),
        ("crc:xmodem", "engine", {}, "data[3]", "data[2]"),
        ("crc:xmodem", "engine", {}, "match = crc == 16'd0", "match = crc[14:0] == 15'd0"),
    ],
)
def test_planted_faults_are_found(spec, kind, options, old, new):
    assert failures(broken(design(spec, kind, **options), old, new))


def test_a_proof_leaves_the_recursion_limit_as_it_was():
    limit = sys.getrecursionlimit()
    assert not failures(design("hamming:7,4", "stream-encoder"))
    assert sys.getrecursionlimit() == limit
