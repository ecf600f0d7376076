import zlib

import crccheck.crc
import numpy as np
import pytest
from amaranth.lib.crc import Algorithm, catalog
from hypothesis import given
from hypothesis import strategies as st

import ecc_hdl
from ecc_hdl.algebra import gf2
from ecc_hdl.catalog.lfsr.crc import catalogue
from ecc_hdl.models.lfsr import registers
from tests.helpers import bits, text


@st.composite
def crcs(draw):
    width = draw(st.integers(1, 70))
    poly, init, xorout = (draw(st.integers(low, 2**width - 1)) for low in (1, 0, 0))
    return ecc_hdl.code(
        f"crc:width={width},poly={poly:#x},init={init:#x},xorout={xorout:#x},"
        f"refin={draw(st.booleans())},refout={draw(st.booleans())}"
    )


def test_every_catalogue_entry_has_the_check_value_of_crccheck():
    assert len(catalogue()) > 100
    for crc in catalogue():
        theirs = crccheck.crc.find(
            width=crc.width,
            poly=crc.poly,
            initvalue=crc.init,
            reflect_input=crc.refin,
            reflect_output=crc.refout,
            xor_output=crc.xorout,
        )[0]
        assert crc.compute(b"123456789") == theirs.check_result(), crc.name
        assert int(crc.facts()["residue"], 16) == theirs.residue(), crc.name


def test_every_name_in_amaranth_resolves_to_its_entry():
    for name, entry in vars(catalog).items():
        if isinstance(entry, Algorithm) and name != "CRC16_CCITT":
            assert ecc_hdl.code(f"crc:{name}").compute(b"ecc") == entry().compute(b"ecc"), name


@given(crcs(), st.binary(max_size=20))
def test_custom_parameters_agree_with_crccheck(crc, message):
    theirs = crccheck.crc.Crc(crc.width, crc.poly, crc.init, crc.refin, crc.refout, crc.xorout)
    assert crc.compute(message) == theirs.calc(message)
    assert ecc_hdl.code(crc.spec).parameters == crc.parameters


@given(crcs(), st.binary(max_size=20))
def test_a_codeword_checks_clean(crc, message):
    result = crc.decode(crc.encode(message))
    assert result.data.tobytes() == message and not result.uncorrectable


def test_the_trailer_has_the_usual_byte_order():
    assert ecc_hdl.code("crc:crc32").encode(b"abc")[3:].tobytes() == zlib.crc32(b"abc").to_bytes(
        4, "little"
    )
    assert ecc_hdl.code("crc:xmodem").encode(b"123456789")[9:].tobytes() == b"\x31\xc3"


def test_a_damaged_word_is_flagged():
    crc = ecc_hdl.code("crc:modbus")
    words = crc.encode([[1, 2, 3]] * 6) ^ np.eye(6, 5, dtype=np.uint8)
    assert crc.decode(words).uncorrectable.tolist() == [True] * 5 + [False]


def test_polynomial_worked_examples():
    assert text(ecc_hdl.code("poly:x^4+x^2+x+1").encode(bits("101011"))) == "1001100001"
    result = ecc_hdl.code("poly:x^5+x^2+x+1").decode(bits("101000111"))
    assert (text(result.data), text(result.syndrome)) == ("1011", "10110")


@given(st.integers(2, 2**9), st.lists(st.integers(0, 1), min_size=10, max_size=30))
@pytest.mark.parametrize("form", ["Internal", "External"])
def test_both_forms_multiply_and_divide(form, poly, sent):
    code = ecc_hdl.code(f"poly:{poly:#x}")
    empty = [0] * code.degree
    product = getattr(registers, f"{form}Multiplier")(poly).run(empty, sent + empty)[1]
    assert product[::-1] == code.encode(sent[::-1]).tolist()
    divider, result = getattr(registers, f"{form}Divider")(poly), code.decode(sent[::-1])
    cells, quotient = divider.run(empty, sent)
    assert quotient == empty + result.data[::-1].tolist()
    assert gf2.to_ints(np.array(divider.remainder(cells))) == gf2.to_ints(result.syndrome)
