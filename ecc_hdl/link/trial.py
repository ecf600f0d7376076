"""One batch of frames through a code and a channel. Its counts depend only on its arguments."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecc_hdl.algebra.gf2 import join_symbols, split_symbols
from ecc_hdl.link.channels import Channel, Point
from ecc_hdl.link.rtl import CompiledDecoder
from ecc_hdl.models.code import BlockCode
from ecc_hdl.models.stream import Stream


class Counts(NamedTuple):
    frames: int = 0
    frame_errors: int = 0
    """Frames that came out wrong, or flagged."""
    flagged: int = 0
    bit_errors: int = 0
    squares: int = 0
    """The sum of each frame's bit errors squared, which tells how much they cluster."""

    def plus(self, other: Counts) -> Counts:
        return Counts(*(a + b for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Trial:
    code: BlockCode
    channel: Channel
    seed: int
    rtl: CompiledDecoder | None = None

    @property
    def rate(self) -> float:
        return self.code.rate

    @property
    def soft(self) -> bool:
        """Whether the decoder sees more than hard decisions."""
        return self.rtl.takes.soft > 0 if self.rtl else self.code.takes_soft

    def run(self, point: Point, batch: int, frames: int) -> Counts:
        code, bits = self.code, self.code.symbol_bits
        rng = np.random.default_rng([self.seed, zlib.crc32(repr(point).encode()), batch])
        messages = code.random_messages(rng, frames)
        sent = split_symbols(code.in_sending_order(code.encode(messages)), bits)
        llrs = self.channel.transmit(sent, bits, point, self.rate, rng)
        unknown = llrs == 0
        if unknown.any():
            llrs[unknown] = np.where(rng.random(np.count_nonzero(unknown)) < 0.5, 0.0, -0.0)
        if self.soft:
            values = (
                self.channel.quantise(llrs, self.rtl.takes.soft, point, self.rate)
                if self.rtl
                else llrs
            )
            received = Stream.of(values)
        else:
            received = Stream.of(join_symbols(np.signbit(llrs), bits))
            if self.channel.erasure_rate:
                received = received._replace(flags=unknown[:, ::bits])
        if self.rtl:
            data, status = self.rtl.decode(code, received)
            flagged = status & 1
        else:
            data, flags, _ = code.receive(received, soft=self.soft, early=False)
            flagged = flags[:, -1]
        wrong = np.bitwise_count(code.in_sending_order(data) ^ messages).sum(axis=1, dtype=np.int64)
        failures = np.count_nonzero(wrong | flagged)
        return Counts(frames, *map(int, (failures, flagged.sum(), wrong.sum(), (wrong**2).sum())))
