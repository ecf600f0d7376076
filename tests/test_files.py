import io
import random
import tracemalloc
import zlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecc_hdl
from ecc_hdl.models.files import decode_file, encode_file


def convert(function, spec, data):
    out = io.BytesIO()
    counts = function(ecc_hdl.code(spec), io.BytesIO(data), out.write)
    return out.getvalue(), counts


@given(
    st.sampled_from(
        ["hamming:3,1", "hamming:15,11", "secded:200,invert=yes", "rm:1,3", "crc:crc-5/usb"]
    ),
    st.binary(max_size=60) | st.integers(0, 40).map(bytes),
)
def test_any_bytes_come_back_exactly(spec, data):
    back, counts = convert(decode_file, spec, convert(encode_file, spec, data)[0])
    assert back == data and counts.intact and counts.bytes == len(data)


def test_format_1_stays_readable():
    """Even parity over each byte, parity bit first, is simple enough to lay out here."""
    plain = b"hi" + bytes(6) + b"ECC\x01" + (2).to_bytes(8) + zlib.crc32(b"hi").to_bytes(4)
    stored = int("".join(f"{byte.bit_count() & 1}{byte:08b}" for byte in plain), 2).to_bytes(27)
    assert convert(encode_file, "parity:8", b"hi")[0] == stored
    assert convert(decode_file, "parity:8", stored)[0] == b"hi"


def test_damage_is_counted_and_sets_the_exit_status(cli):
    data = random.Random(0).randbytes(200_000)
    Path("plain").write_bytes(data)
    assert cli("encode", "secded:64", "--file", "plain", "-o", "coded").status == 0
    coded = bytearray(Path("coded").read_bytes())

    def decode(content, spec="secded:64"):
        Path("damaged").write_bytes(content)
        outcome = cli("decode", spec, "--file", "damaged", "-o", "back", "--json")
        return outcome.status, outcome.json, Path("back").read_bytes()

    for place in (0, 100_000, -1):
        coded[place] ^= 0x10
    status, counts, back = decode(coded)
    assert (status, counts["corrected_blocks"], back) == (0, 3, data)
    assert decode(coded[:-9])[0] == decode(coded, "hamming:15,11")[0] == 1
    coded[900] ^= 0x03
    status, counts, back = decode(coded)
    assert (status, counts["uncorrectable_blocks"], back) == (1, 1, data)


def test_memory_does_not_grow_with_the_file():
    def peak(size):
        source, code = io.BytesIO(bytes(size)), ecc_hdl.code("secded:64")
        tracemalloc.start()
        encode_file(code, source, len)
        decode_file(code, source.seek(0) or source, len)
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    assert peak(2_000_000)[0] < peak(300_000)[0] + 500_000


def test_a_missing_input_loses_no_output(cli):
    Path("out").write_text("mine")
    assert cli("encode", "hamming:7,4", "--file", "missing", "-o", "out").status == 2
    assert Path("out").read_text() == "mine" and len(list(Path().iterdir())) == 1


@pytest.mark.parametrize(
    "command, files",
    [
        ("encode hamming:15,11 0x63 0x1", {"messages": "063\n001\n", "codewords": "0638\n0013\n"}),
        ("decode hamming:15,11 0x4638", {"received": "4638\n", "data": "063\n", "status": "2\n"}),
    ],
)
def test_readmemh_vectors(cli, command, files):
    cli(*command.split(), "--readmemh", "v")
    assert {path.stem: path.read_text() for path in Path("v").iterdir()} == files
