"""The ways in which a sample may hold a message and its CRC."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from ecc_hdl.algebra import gf2
from ecc_hdl.catalog.identify.samples import Digits, Sample, as_bits, as_polynomial
from ecc_hdl.models.lfsr.crc import Crc

MAX_WIDTH = 64


class Frame(NamedTuple):
    message: int
    """The first bit sent is the highest."""
    length: int
    """Of the message, in bits."""
    crc: int
    padding: int = 0


@lru_cache(4096)
def _sent(digits: Digits, lsb_first: bool) -> int:
    return as_polynomial(digits.bits(lsb_first))


@dataclass(frozen=True)
class Layout:
    width: int
    refin: bool
    refout: bool
    order: str
    """Of the CRC's bytes, big-endian or little-endian; or of its bits, msb-first or lsb-first."""
    at_top: bool = False
    """Whether the padding of a CRC that is not whole bytes lies below it."""

    @property
    def padding(self) -> int:
        return -self.width % 8 if self.order.endswith("endian") else 0

    @property
    def cost(self) -> int:
        """The bits of evidence that choosing it uses up. Rare conventions take more."""
        backwards = self.order in ("little-endian", "lsb-first")
        swapped = backwards != self.refout and (self.width > 8 or not self.order.endswith("endian"))
        return 1 + swapped + 4 * (self.refin != self.refout) + 4 * (self.width % 8 > 0)

    def split(self, sample: Sample) -> Frame | None:
        message, checks = sample
        bits, length = _sent(message, self.refin), message.size
        size = self.width + self.padding
        if checks is None:
            written, bits, length = bits & gf2.ones(size), bits >> size, length - size
        else:
            written = _sent(checks, False)
        if length < (checks is None) or written >> size:
            return None
        if self.order == "lsb-first":
            return Frame(bits, length, gf2.reverse(written, size))
        if self.order.endswith("endian"):
            raw = (
                bytes(message.values[-size // 8 :])
                if checks is None
                else written.to_bytes(size // 8)
            )
            written = int.from_bytes(raw, "big" if self.order == "big-endian" else "little")
        if self.at_top:
            return Frame(bits, length, written >> self.padding, written & gf2.ones(self.padding))
        return Frame(bits, length, written & gf2.ones(self.width), written >> self.width)

    def frames(self, samples: Sequence[Sample]) -> list[Frame]:
        """Nothing, unless all have one padding, of zeros or of ones."""
        frames: list[Frame] = []
        for frame in map(self.split, samples):
            allowed = (frames[0].padding,) if frames else (0, gf2.ones(self.padding))
            if frame is None or frame.padding not in allowed:
                return []
            frames.append(frame)
        return frames

    def reproduces(self, samples: Sequence[Sample], code: Crc) -> bool:
        def crc(sample: Sample, frame: Frame) -> int:
            if sample.message.unit == "bytes" and frame.length % 8 == 0:
                return code.compute(bytes(sample.message.values[: frame.length // 8]))
            return code.compute_bits(as_bits(frame.message, frame.length))

        frames = self.frames(samples)
        return bool(frames) and all(
            crc(sample, frame) == frame.crc for sample, frame in zip(samples, frames, strict=True)
        )


def layouts(samples: Sequence[Sample], width: int, refin: bool, refout: bool) -> Iterator[Layout]:
    """Those that a CRC with these parameters could have."""
    checks = [sample.checks for sample in samples if sample.checks]
    as_sent = "lsb-first" if refout else "msb-first"
    if samples[0].message.unit == "bytes":
        orders = ("big-endian", "little-endian")[: 1 + (width > 8)]
        for order, at_top in product(orders, (False, True)[: 1 + (width % 8 > 0)]):
            yield Layout(width, refin, refout, order, at_top)
        if width % 8 and not checks and refin == refout:  # As in a USB token.
            yield Layout(width, refin, refout, as_sent)
    elif _are_numbers(checks):
        yield Layout(width, refin, refout, "msb-first")
    elif all(each.size == width for each in checks):
        yield Layout(width, refin, refout, as_sent)


def all_layouts(samples: Sequence[Sample]) -> Iterator[Layout]:
    """A CRC after `=` limits the width. Bits in the order sent show no reflection of the input."""
    written = [sample.checks for sample in samples if sample.checks]
    sizes = set(range(1, MAX_WIDTH // 8 + 1))
    if written:
        needed = max(_sent(checks, False) for checks in written).bit_length()
        sizes &= {-(-bits // 8) for bits in (needed, max(checks.size for checks in written))}
    reflections = list(product((False, True), repeat=2))
    if samples[0].message.unit == "bits":
        reflections = [(False, False), (_are_numbers(written), True)]
    for width, (refin, refout) in product(range(1, MAX_WIDTH + 1), reflections):
        if -(-width // 8) in sizes:
            yield from layouts(samples, width, refin, refout)


def _are_numbers(checks: Sequence[Digits]) -> bool:
    return any(each.unit == "bytes" for each in checks)
