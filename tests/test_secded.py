import ctypes
import subprocess
from itertools import combinations

import numpy as np
import pytest

import ecc_hdl
from ecc_hdl.algebra import gf2
from tests.helpers import assert_refused

EDGES = [1, 2, 4, 5, 11, 12, 26, 27, 32, 33, 57, 58, 64, 65, 120, 121, 247, 248, 503, 1013, 1024]


@pytest.mark.parametrize("style", ["lut", "hsiao"])
@pytest.mark.parametrize("sizes", [EDGES, pytest.param(range(1, 1025), marks=pytest.mark.sweep)])
def test_distance_four_with_the_fewest_check_bits(style, sizes):
    for k in sizes:
        code = ecc_hdl.code(f"secded:{k},style={style}")
        assert code.distance == 4 and code.message_positions == list(range(k))
        assert 2 ** (code.r - 2) < code.n - 1 or k == 1, "one check bit fewer would do"


@pytest.mark.parametrize("k, ones", [(16, 54), (32, 103), (64, 216), (128, 481)])
def test_hsiao_has_the_least_weight_and_level_rows(k, ones):
    loads = [row.bit_count() for row in ecc_hdl.code(f"secded:{k},style=hsiao").parity_checks]
    assert sum(loads) == ones and max(loads) - min(loads) <= 1


@pytest.mark.parametrize("style", ["lut", "hsiao", "extended"])
def test_inversion_exposes_a_dead_bus_or_is_refused(style):
    refused = []
    for k in range(1, 125):
        try:
            code = ecc_hdl.code(f"secded:{k},style={style},invert=yes")
        except ecc_hdl.UsageError:
            refused.append(k)
            continue
        assert code.decode([[0] * code.n, [1] * code.n]).uncorrectable.all()
        assert not code.decode(code.encode([1] * k)).syndrome.any()
    assert refused == [3, 10, 25, 56, 119]


def test_a_refused_width_has_no_mask_at_all():
    code = ecc_hdl.code("secded:10")
    masks = gf2.to_bits((mask << 10 for mask in range(32)), 15)
    assert not (code.decode(masks).uncorrectable & code.decode(1 - masks).uncorrectable).any()


def test_detect_only_reports_up_to_three_errors_anywhere():
    code = ecc_hdl.code("secded:16,correct=0")
    places = (at for weight in (1, 2, 3) for at in combinations(range(code.n), weight))
    result = code.decode(gf2.to_bits((sum(1 << i for i in at) for at in places), code.n))
    assert result.uncorrectable.all() and not result.corrected.any()


@pytest.mark.parametrize(
    "spec",
    [
        "secded:64,invert=yes",
        "secded:300,style=extended",
        "secded:9,correct=0",
        "hamming:12,8,layout=positional",
        "cyclic:23,poly=0xc75",
        "hamming:15,11,reverse=both,rotate=3,xor=0x5a5a",
        "cyclic:rds-b,reverse=yes",
        "bch:k=40,t=4,extend=yes,rotate=-1,erased=ones",
        pytest.param("fire:gsm,xor=0xffffffffff", marks=pytest.mark.sweep),
        pytest.param("bch:linux-nand", marks=pytest.mark.sweep),
        pytest.param("bch:63,30,correct=5", marks=pytest.mark.sweep),
        pytest.param("bch:k=36,t=4,extend=yes,shorten=4", marks=pytest.mark.sweep),
    ],
)
def test_the_c_header_agrees_with_the_model(cli, tmp_path, spec):
    assert (
        cli("generate", spec, "--core", "encoder", "--c-header", "--name", "ecc", "-o", ".").status
        == 0
    )
    (tmp_path / "use.c").write_text(
        '#include "ecc.h"\n'
        "void encode(const uint8_t *d, uint8_t *c) { ecc_encode(d, c); }\n"
        "int decode(const uint8_t *c, uint8_t *d) { return (int)ecc_decode(c, d); }\n"
    )
    strict = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
    subprocess.run(
        ["cc", "-std=c99", *strict, "-shared", "-fPIC", "use.c", "-o", "use.so"], check=True
    )
    subprocess.run(["c++", *strict, "-fsyntax-only", "-x", "c++", "use.c"], check=True)
    library, code = ctypes.CDLL(str(tmp_path / "use.so")), ecc_hdl.code(spec)

    def call(function, word, length):
        result = ctypes.create_string_buffer(b"\xff" * 600)
        status = function(np.packbits(word, bitorder="little").tobytes(), result)
        return status, np.unpackbits(np.frombuffer(result.raw, np.uint8), bitorder="little")[
            :length
        ]

    rng = np.random.default_rng(0)
    for weight, message in enumerate(code.random_messages(rng, 100)):
        assert np.array_equal(call(library.encode, message, code.n)[1], code.encode(message))
        received = (
            code.encode(message) ^ code.random_errors(rng, [weight % (code.most_errors + 3)])[0]
        )
        status, data = call(library.decode, received, code.k)
        result = code.decode(received)
        assert status == result.corrected + 2 * result.uncorrectable
        assert np.array_equal(data, result.data)


def test_no_c_header_for_a_convolutional_code(cli, tmp_path):
    assert_refused(cli("generate", "conv:7,5", "--c-header"), "no C header")
    assert not (tmp_path / "build").exists()
