import json
import zlib
from pathlib import Path

import komm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecc_hdl
from ecc_hdl.algebra import gf2, polynomial
from ecc_hdl.catalog.lfsr.prbs import PATTERNS
from ecc_hdl.models.block.weights import least_weight, span_weights
from tests.helpers import assert_refused, random_bits


@pytest.mark.parametrize(
    "typed, name",
    [
        ("CRC32", "crc-32/iso-hdlc"),
        ("crc-32c", "crc-32/iscsi"),
        ("modbus", "crc-16/modbus"),
        ("XMODEM", "crc-16/xmodem"),
        ("CRC-16/CCITT-FALSE", "crc-16/ibm-3740"),
        ("x-25", "crc-16/ibm-sdlc"),
        ("crc-82", "crc-82/darc"),
    ],
)
def test_the_names_people_use(typed, name):
    assert ecc_hdl.code(f"crc:{typed}").spec == f"crc:{name}"


def test_an_ambiguous_name_lists_check_values(cli):
    assert_refused(cli("info", "crc:CRC-16-CCITT"), "kermit (0x2189)", "xmodem (0x31c3)", "0x29b1")
    assert_refused(cli("info", "crc:usb"), "crc-5/usb", "crc-16/usb")
    assert_refused(cli("info", "crc:modbuss"), "'modbus'")


def matches(outcome):
    return [(match["spec"], match["byte_order"]) for match in outcome.json["matches"]]


def test_identify(cli):
    modbus = [("crc:crc-16/modbus", "little-endian")]
    assert (
        matches(cli("identify", "01 03 00 00 00 01 84 0A", "110300000002c69b", "--json")) == modbus
    )
    assert matches(cli("identify", "010300000001=840a", "110300000002=0xC69B", "--json")) == modbus
    texts = [f"{text}={zlib.crc32(text.encode()):x}" for text in ("a=b", "123456789")]
    assert matches(cli("identify", "--text", *texts, "--json")) == [
        ("crc:crc-32/iso-hdlc", "big-endian")
    ]
    Path("samples").write_text("# SD commands\n40 00 00 00 00 = 4a\n48 00 00 01 aa = 43\n")
    assert ("crc:crc-7/mmc", "either order") in matches(
        cli("identify", "--samples", "samples", "--json")
    )
    assert cli("identify", "0102=12345678", "0103=12345678").status == 1
    assert_refused(cli("identify", "123=45"), "'123'")


@pytest.mark.parametrize(
    "name, length, distance",
    # The boundaries in Koopman's tables.
    [
        ("crc32", 268, 6), ("crc32", 269, 5), ("crc32", 2974, 5), ("crc32", 2975, 4),
        ("crc32", 91640, 3), ("crc32", 12, 12), ("crc32", 91, 8), ("crc32", 92, 7),
        ("xmodem", 32751, 4), ("xmodem", 32752, 2), ("crc-15/can", 112, 6),
    ],
)  # fmt: skip
def test_hamming_distances(name, length, distance):
    assert ecc_hdl.code(f"crc:{name}").distance_facts(length)["d"] == distance


def test_a_costly_distance_is_given_as_a_bound(cli):
    facts = cli("info", "crc:crc-64/xz", "--length", 5000, "--json").json
    assert facts["d"] is None and facts["d_at_least"] >= 4


@given(st.integers(2, 2**9), st.integers(1, 12), st.booleans())
def test_the_search_agrees_with_enumeration(half, k, shiftable):
    poly = 2 * half + 1
    n = k + polynomial.degree(poly)
    truth = sorted(span_weights(gf2.transpose([poly << i for i in range(k)], n), k))[1]
    assert least_weight(polynomial.shifts(1, n, poly), shiftable=shiftable, ceiling=n + 1) == (
        truth,
        True,
    )


def test_polynomial_facts(cli):
    facts = cli("info", "poly:x^4+x^2+x+1", "--json").json
    assert (facts["factors"], facts["period"], facts["primitive"]) == (
        ["x+1", "x^3+x^2+1"],
        7,
        False,
    )


@pytest.mark.parametrize("order", PATTERNS)
def test_standard_patterns_have_full_period(order):
    assert ecc_hdl.code(f"prbs:{order}").facts()["period"] == 2**order - 1


def test_patterns_are_those_of_the_standards(shared):
    table = json.loads(shared("data/standards/prbs.json").read_text())["patterns"]
    assert {row["n"]: (row["tap"], row["inverted"]) for row in table.values()} == PATTERNS
    symbols = json.loads(shared("data/vectors/prbs9q.json").read_text())["symbols"]
    pairs = ecc_hdl.code("prbs:9").sequence(1022).reshape(-1, 2)
    assert "".join("0132"[2 * a + b] for a, b in pairs) == symbols


def test_a_pattern_agrees_with_komm():
    theirs = "".join(map(str, komm.LFSRSequence(0b11000001).bit_sequence))
    assert "".join(map(str, ecc_hdl.code("prbs:7").sequence(127))) in theirs * 2


def test_a_multiplicative_descrambler_falls_into_step():
    spec, data = "prbs:x^58+x^39+1,scrambler=multiplicative", random_bits(3, 200)
    sent = ecc_hdl.code(spec).encode(data)
    assert np.array_equal(sent[:, 58:], data[:, 58:] ^ sent[:, 19:-39] ^ sent[:, :-58])
    late = ecc_hdl.code(f"{spec},seed=0x123").decode(sent).data
    assert np.array_equal(late[:, 58:], data[:, 58:]) and not np.array_equal(late, data)
