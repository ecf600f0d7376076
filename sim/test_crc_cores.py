import pytest

from ecc_hdl.catalog.crc import catalogue
from sim.helpers import check

ODD = "crc:width=16,poly=0x8005,init=0x1234,refin=yes,refout=no,xorout=0x00f1"


@pytest.mark.parametrize(
    "spec, width",
    [
        ("crc:crc32", 8),
        ("crc:crc32", 64),
        ("crc:xmodem", 24),
        ("crc:crc-5/usb", 32),
        ("crc:crc-12/umts", 5),
        ("crc:crc-82/darc", 1),
        ("crc:width=1,poly=0x1", 3),
        ("crc:width=6,poly=0x06,init=0x2b", 8),
        (ODD, 16),
    ],
)
def test_engines(spec, width):
    check(spec, "engine", width=width)


@pytest.mark.sweep
@pytest.mark.parametrize("spec", [crc.spec for crc in catalogue()])
def test_every_catalogue_engine(spec):
    assert check(spec, "engine").checks["the check value"] == 9
