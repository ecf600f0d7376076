"""Which catalogue CRC made some samples."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ecc_hdl.catalog.lfsr.crc import catalogue
from ecc_hdl.models.lfsr.crc import Crc


class Sample(NamedTuple):
    message: bytes
    crc: int | None
    """As written. None if the message is a whole frame that ends in its CRC."""


def _orders(code: Crc, sample: Sample) -> set[str]:
    size, (message, written) = code.trailer_bytes, sample
    if written is None:
        if len(message) <= size:
            return set()
        message, written = message[:-size], int.from_bytes(message[-size:], "big")
    value = code.compute(message)
    # A CRC that is not whole bytes may stand at either end of them.
    values = {value, value << -code.width % 8} if sample.crc is None else {value}
    return {
        f"{order}-endian"
        for order in ("big", "little")
        for each in values
        if int.from_bytes(each.to_bytes(size, order), "big") == written
    }


def candidates(samples: Sequence[Sample]) -> Iterator[tuple[Crc, str]]:
    """Each entry that fits all the samples, with the order in which they give its bytes."""
    for code in catalogue():
        orders = {"big-endian", "little-endian"}
        for sample in samples:
            orders = orders and orders & _orders(code, sample)
        if orders:
            yield code, orders.pop() if len(orders) == 1 else "either order"
