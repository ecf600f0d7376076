"""Specs of links that ask again."""

from __future__ import annotations

from ecc_hdl.catalog.family import Family
from ecc_hdl.catalog.spec import Arguments
from ecc_hdl.gateware.arq.link import Link
from ecc_hdl.models.arq.code import Arq
from ecc_hdl.models.lfsr.crc import Crc

MAX_WINDOW, MAX_PACKET = 127, 4096
_USUAL_CRC = "crc:crc-32/iso-hdlc"


def parse_arq(arguments: Arguments) -> Arq:
    window = arguments.number("window", 8, 1, MAX_WINDOW)
    packet = arguments.number("packet", 64, 1, MAX_PACKET)
    crc, spelling = arguments.crc()
    crc = crc or arguments.lookup(_USUAL_CRC)
    spec = f"arq:window={window},packet={packet}" + spelling * (crc.spec != _USUAL_CRC)
    on_bytes = Crc(**crc.settings)
    on_bytes.spec = crc.spec
    return Arq(window, packet, on_bytes, spec=spec)


FAMILIES = {
    "arq": Family(
        "A two-way link that sends damaged frames again",
        ("arq:window=8,packet=64", "arq:window=1,packet=16,crc=crc-16/kermit"),
        parse_arq,
        ("link",),
        {Arq: {"link": Link}},
    )
}
