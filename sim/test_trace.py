"""`trace`, against the textbook's tables and the model."""

import numpy as np
import pytest

from ecc_hdl import catalog
from ecc_hdl.flow.diagram.meggitt import loading_register
from tests.helpers import assert_refused

SWEEP = pytest.mark.sweep


@pytest.fixture
def trace(cli):
    def run(spec, kind, word, options=""):
        outcome = cli("trace", spec, "--core", kind, word, "--json", *options.split())
        assert outcome.status == 0, outcome.err
        return outcome.json

    return run


def column(found, name):
    rows = (row | row["registers"] | row["detector"] for row in found["rows"])
    return " ".join(row[name] for row in rows if row[name])


def test_the_textbooks_multiplier(trace):
    found = trace("poly:x^4+x^2+x+1", "multiplier", "101011", "--form external")
    assert column(found, "input") == "1 0 1 0 1 1 0 0 0 0"
    assert column(found, "cells") == "0000 1000 0100 1010 0101 1010 1101 0110 0011 0001 0000"
    assert column(found, "output") == "1 0 0 1 1 0 0 0 0 1"


def test_the_textbooks_divider(trace):
    found = trace("poly:x^5+x^2+x+1", "divider", "101000111")
    assert column(found, "input") == "1 0 1 0 0 0 1 1 1"
    assert column(found, "cells") == "00000 10000 01000 10100 01010 00101 11110 11111 00011 01101"
    assert column(found, "output") == "0 0 0 0 0 1 0 1 1"
    assert found["result"] == {"quotient": "1011", "remainder": "10110"}


@pytest.mark.parametrize(
    "spec, method",
    [
        ("hamming:15,11", "meggitt"),
        pytest.param("cyclic:12,poly=0x13", "meggitt", marks=SWEEP),
        pytest.param("cyclic:15,poly=0x1d1", "meggitt", marks=SWEEP),
        pytest.param("cyclic:15,poly=0x1d1", "trapping", marks=SWEEP),
        pytest.param("cyclic:15,poly=0x1d1", "threshold", marks=SWEEP),
        pytest.param("cyclic:15,poly=0x79", "burst", marks=SWEEP),
    ],
)
def test_the_meggitt_decoder_runs_as_it_is_drawn(trace, spec, method):
    core = catalog.core(spec, "stream-decoder", method=method)
    n, r = core.code.n, core.code.r
    bits = [0, 0, 1] + [0] * (n - 3)
    found = trace(spec, "stream-decoder", "".join(map(str, bits)), f"--method {method}")
    drawn = [loading_register(core).run([0] * r, bits[:count])[0] for count in range(n + 1)]
    drawn = ["".join(map(str, cells)) for cells in drawn]
    assert list(found["rows"][0]["registers"]) == ["loading", "syndrome"]
    assert column(found, "loading").split()[:n] == drawn[:n]
    assert column(found, "syndrome").split()[0] == drawn[n]
    [flipping] = [row for row in found["rows"] if row["detector"]["flip"] == "1"]
    assert flipping["registers"]["syndrome"] == "0" * (r - 1) + "1"
    assert found["result"] == {"output": "0" * core.code.k, "uncorrectable": 0, "errors": 1}


@pytest.mark.parametrize(
    "spec, kind",
    [
        ("crc:crc32", "engine"),
        pytest.param("crc:crc-16/genibus", "engine", marks=SWEEP),
        pytest.param("crc:crc32", "next-state", marks=SWEEP),
        pytest.param("crc:crc-12/umts", "next-state", marks=SWEEP),
    ],
)
def test_a_crc_shows_the_textbooks_register(trace, spec, kind):
    code, found = catalog.code(spec), trace(spec, kind, "3132", "--width 1")
    bits = [byte >> i & 1 for byte in b"12" for i in code.bit_order(8)]
    states = [code.feed(code.init, bits[:count]) for count in range(17)]
    assert column(found, "cells").split() == [f"{each:0{code.width}b}"[::-1] for each in states]


@pytest.mark.parametrize(
    "line, result",
    [
        ("secded:4 decoder 00000100", {"data": "0000", "corrected": 1}),
        (
            "hamming:7,4 stream-decoder 1001001 --width 3 --axis strict --reset async-low",
            {"output": "1101", "errors": 1},
        ),
        *(
            pytest.param(*case, marks=SWEEP)
            for case in [
                ("hamming:7,4 syndrome 1001000", {"output": "110", "error": 1}),
                ("conv:7,5 stream-encoder 1011", {"output": "111000010111"}),
                ("hamming:7,4 encoder 1101 --pipeline 1", {"codeword": "1101001"}),
                ("rs:6,4,m=4 decoder 0,0,7,0,0,0", {"data": "0,0,0,0", "corrected": 1}),
                ("rm:1,3 soft-decoder 00000001", {"data": "0000"}),
                ("poly:x^5+x^2+x+1 divider 101000111 --width 4", {"quotient": "1011"}),
                ("poly:x^5+x^2+x+1 divider 101000111 --form external", {"remainder": "10110"}),
                ("poly:x^4+x^2+x+1 multiplier 101011 --width 4", {"product": "1001100001"}),
                ("prbs:7 scrambler 00000000 --width 2", {"scrambled": "00000010"}),
                ("prbs:7 descrambler 00000010", {"descrambled": "00000000"}),
                ("prbs:7 checker 00000010", {"locked": 0}),
                ("crc:crc32 check 3132cd44534f --width 32", {"output": "3132", "error": 0}),
                (
                    "crc:crc32 engine 313233343536373839 --width 32 --keep --pipeline 2",
                    {"crc": "0xcbf43926"},
                ),
                ("conv:7,5 puncturer 1011", {"output": "111000010111"}),
                ("conv:7,5 depuncturer 111000010111 --soft-bits 1", {"output": "111000010111"}),
            ]
        ),
    ],
)
def test_results(trace, line, result):
    assert result.items() <= trace(*line.split(maxsplit=3))["result"].items()


@SWEEP
@pytest.mark.parametrize(
    "spec, length",
    [
        ("secded:8", 8),
        ("bch:15,7", 7),
        ("rs:7,3", 3),
        ("conv:7,5", 9),
        ("conv:802.11a,rate=3/4", 9),
        ("ldpc:gallager,n=12", 8),
        ("turbo:3,2,k=8", 8),
        ("chase:secded:4", 4),
        ("concat:hamming:7,4/conv:7,5", 4),
        ("poly:x^3+x+1", 5),
        ("prbs:7", 9),
        ("crc:crc-8/smbus", 3),
    ],
)
@pytest.mark.parametrize("options", ["", "--width 8 --axis strict"])
def test_streams_give_what_the_model_does(cli, trace, spec, length, options):
    code = catalog.code(spec)
    symbols = np.random.default_rng(1).integers(0, 2**code.symbol_bits, length).tolist()
    message = ("," * (code.symbol_bits > 1)).join(map(str, symbols))
    message = bytes(symbols).hex() if code.notation == "bytes" else message
    codeword = cli("encode", spec, message).out.split()[0]
    sent = trace(spec, "puncturer" if "rate=" in spec else "stream-encoder", message, options)
    assert sent["result"]["output"] == codeword
    result = trace(spec, "stream-decoder", codeword, options)["result"]
    assert (result["output"], result["uncorrectable"]) == (message, 0)


@SWEEP
@pytest.mark.parametrize(
    "spec", ["concat:rs:7,3/forney:7,1", "concat:rs:15,11,m=8/sync:0x1acffc1d/conv:7,5"]
)
def test_a_chain_that_delays_or_finds_its_frames(cli, trace, spec):
    code = catalog.code(spec)
    symbols = list(range(1, code.frame + 1))
    message = bytes(symbols).hex() if code.notation == "bytes" else ",".join(map(str, symbols))
    codeword = cli("encode", spec, message).out.split()[0]
    sent = trace(spec, "stream-encoder", message)["result"]["output"]
    assert sent and codeword.startswith(sent)
    assert message in trace(spec, "stream-decoder", codeword)["result"]["output"]


def test_a_pipelined_meggitt_decoder_flips_from_a_third_register(trace):
    word = "100000000100000"
    found = trace("cyclic:15,poly=0x1d1", "stream-decoder", word, "--pipeline max")
    assert column(found, "flip").replace(" ", "") == word
    assert column(found, "remaining").endswith("00000000")
    assert not column(found, "syndrome").endswith("00000000")


@SWEEP
def test_any_signal_can_be_shown(trace):
    found = trace("hamming:7,4", "stream-encoder", "1101", "--signal flushing --signal all")
    assert column(found, "flushing") == "0 0 0 0 1 1 1 0"
    assert column(found, "cells").startswith("0x0 0x3 0x5")


@pytest.mark.parametrize(
    "line, phrase",
    [
        ("hamming:7,4 1101", "stream-decoder"),
        ("hamming:7,4 --core all 1101", "one core"),
        ("hamming:7,4 --core decoder", "`decode`"),
        ("hamming:7,4 --core encoder 11 01", "quotes"),
        ("hamming:7,4 --core decoder 1101", "takes 7"),
        ("hamming:7,4 --core ram 1101", "--core decoder"),
        ("prbs:7 --core generator", "--core scrambler"),
        ("crc:crc-8/smbus --core engine --width 16 31", "--keep"),
        ("poly:x+1 --core multiplier 1 --signal cels", "'cels'"),
    ],
)
def test_refusals(cli, line, phrase):
    assert_refused(cli("trace", *line.split()), phrase)
