"""Cyclic redundancy checks, with the parameters of Williams's model."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra import gf2, polynomial
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError, check_range, quote
from ecc_hdl.models.arrays import as_symbols
from ecc_hdl.models.block.weights import MAX_DIMENSION, least_weight, span_weights
from ecc_hdl.models.code import Code, Decoded
from ecc_hdl.models.lfsr.polynomial import polynomial_facts
from ecc_hdl.models.lfsr.registers import InternalDivider

MAX_WIDTH = 256
MAX_ANALYSED_BITS = 2**20
CHECK_MESSAGE = b"123456789"


class Crc(Code):
    """Words are bytes, of any number. `poly` leaves out the top term.

    A codeword is the message and a trailer: the CRC, highest power first in the message's own bit
    order, then zeros to a whole byte. That is little-endian for a reflected CRC and big-endian for
    the others.
    """

    notation, symbol_bits = "bytes", 8
    decimal_lists = corrects = False
    covers_a_file = True

    def __init__(
        self,
        *,
        width: int,
        poly: int,
        init: int = 0,
        refin: bool = False,
        refout: bool = False,
        xorout: int = 0,
        name: str = "",
    ) -> None:
        self.width = self.added_bits = check_range("the CRC's width", width, 1, MAX_WIDTH)
        for key, value in {"poly": poly, "init": init, "xorout": xorout}.items():
            if value >> width:
                raise UsageError(f"{key}={value:#x} does not fit in width={width}")
        if not poly:
            raise UsageError("poly=0 checks nothing; give the polynomial, as in poly=0x07")
        self.poly, self.init, self.xorout = poly, init, xorout
        self.refin, self.refout = refin, refout
        self.generator = 1 << width | poly
        self.machine = InternalDivider(self.generator, shift=width).machine.without_outputs()
        self.trailer_bytes = -(-width // 8)
        self.parameters = (
            f"width={width},poly={self.show(poly)},init={self.show(init)},"
            f"refin={'yes' if refin else 'no'},refout={'yes' if refout else 'no'},"
            f"xorout={self.show(xorout)}"
        )
        self.name = name
        self.spec = f"crc:{name or self.parameters}"
        self.title = f"{name.upper() or f'CRC-{width}'}: {self.parameters.replace(',', ' ')}"

    def show(self, value: int) -> str:
        return f"0x{value:0{-(-self.width // 4)}x}"

    def compute(self, message: bytes) -> int:
        """The CRC of one message."""
        if isinstance(message, str):
            raise UsageError(f"a CRC is of bytes, not of the text {quote(message)}; encode() it")
        if not isinstance(message, bytes | bytearray):
            listed = list(message) if isinstance(message, Iterable) else message
            symbols = as_symbols(listed, "message", bits=8)
            if symbols.ndim > 1:
                raise UsageError("compute takes one message; encode takes a batch")
            message = symbols.tobytes()
        return self.finish(self.feed_bytes(self.init, message))

    def feed_bytes(self, state: int, message: bytes) -> int:
        entering, leaving = self._tables
        width, mask = self.width, gf2.ones(self.width)
        for byte in message:
            state <<= 8
            state = state & mask ^ leaving[state >> width] ^ entering[byte]
        return state

    def feed(self, state: int, bits: Iterable[int]) -> int:
        """The definition: the register after more bits."""
        for bit in bits:
            state = state << 1 ^ bit << self.width
            if state >> self.width:
                state ^= self.generator
        return state

    def finish(self, state: int) -> int:
        """The CRC that a state of the register stands for."""
        return self._reflect_out(state) ^ self.xorout

    def bit_order(self, word_width: int) -> list[int]:
        """The bits of a data word, earliest first. Unless it is whole bytes, it is one symbol."""
        if self.refin:
            return list(range(word_width))
        symbol = word_width if word_width % 8 else 8
        return [t - t % symbol + symbol - 1 - t % symbol for t in range(word_width)]

    def words_of(self, bits: list[int], word_width: int) -> list[int]:
        """Bits in the order taken, as an engine's words."""
        order = self.bit_order(word_width)
        return [
            sum(bit << position for bit, position in zip(bits[first:], order, strict=False))
            for first in range(0, len(bits), word_width)
        ]

    def describe_order(self, word_width: int) -> str:
        end = "lowest" if self.refin else "highest"
        if word_width % 8:
            return f"a word is taken {end} bit first."
        return f"byte 0 of a word is the earliest, and each byte is taken {end} bit first."

    def step_equations(self, word_width: int) -> tuple[list[int], int]:
        """Each bit of the next CRC as a mask over the CRC and then a word, and which to invert."""
        order = list(range(self.width))[:: -1 if self.refout else 1]
        word = [1 << self.width + i for i in self.bit_order(word_width)]
        cells = self.machine.stepped(word_width).step([1 << i for i in order], word)[0]
        rows = [cells[i] for i in order]
        return rows, gf2.apply(rows, self.xorout) ^ self.xorout

    def undo_equations(self, zeros: int) -> tuple[list[int], int]:
        """Likewise for the CRC as it was before some zero bits, over the CRC after them."""
        way, factor = -1 if self.refout else 1, polynomial.power_of_x(-zeros, self.generator)
        columns = polynomial.shifts(factor, self.width, self.generator)[::way]
        rows = gf2.transpose(columns, self.width)[::way]
        return rows, gf2.apply(rows, self.xorout) ^ self.xorout

    def trailer_bits(self, state: int) -> list[int]:
        """The CRC as it follows its message, earliest bit first."""
        sent = state ^ self._reflect_out(self.xorout)
        return [sent >> i & 1 for i in reversed(range(self.width))]

    def trailer(self, state: int) -> bytes:
        return np.packbits(
            self.trailer_bits(state), bitorder="little" if self.refin else "big"
        ).tobytes()

    def residue(self, padding: int = 0) -> int:
        """The register after any message, its CRC, and `padding` zero bits."""
        return self.feed(0, self.trailer_bits(0) + [0] * padding)

    @property
    def catalogue_residue(self) -> int:
        return self._reflect_out(self.residue())

    def encode(self, messages: ArrayLike) -> Bits:
        messages = as_symbols(messages, "message", bits=8)
        trailers = b"".join(map(self.trailer, self._states(messages)))
        shape = (*messages.shape[:-1], self.trailer_bytes)
        return np.concatenate([messages, np.frombuffer(trailers, np.uint8).reshape(shape)], axis=-1)

    def decode(self, words: ArrayLike) -> Decoded:
        received = as_symbols(words, "word", bits=8)
        if received.shape[-1] < self.trailer_bytes:
            raise UsageError(
                f"a word of {received.shape[-1]} bytes is shorter than "
                f"its CRC of {self.trailer_bytes}"
            )
        residue = self.residue(-self.width % 8)
        syndrome = gf2.to_bits((state ^ residue for state in self._states(received)), self.width)
        syndrome = syndrome.reshape(*received.shape[:-1], self.width)
        return Decoded.detected(received[..., : -self.trailer_bytes], received, syndrome)

    def remarks(self, message: Bits) -> dict[str, str]:
        return {"crc": self.show(self.compute(message.tobytes()))}

    def facts(self) -> dict[str, Any]:
        return {
            "width": self.width,
            "poly": self.show(self.poly),
            "init": self.show(self.init),
            "refin": self.refin,
            "refout": self.refout,
            "xorout": self.show(self.xorout),
            "check": self.show(self.compute(CHECK_MESSAGE)),
            "residue": self.show(self.catalogue_residue),
        } | polynomial_facts(self.generator)

    def distance_facts(self, message_bits: int) -> dict[str, Any]:
        """The Hamming distance: the fewest bit errors that can go unseen at this length."""
        n = check_range("the message length", message_bits, 1, MAX_ANALYSED_BITS) + self.width
        low_zeros = (self.poly & -self.poly).bit_length() - 1
        odd = self.generator >> low_zeros
        if message_bits <= MAX_DIMENSION:
            columns = gf2.transpose([odd << i for i in range(message_bits)], n)
            least, exact = sorted(span_weights(columns, message_bits))[1], True
        else:
            columns = polynomial.shifts(1, n - low_zeros, odd)
            least, exact = least_weight(columns, shiftable=True, ceiling=odd.bit_count())
        facts = {"n": n, "k": message_bits, "d": least if exact else None}
        return facts if exact else facts | {"d_at_least": least}

    def _reflect_out(self, value: int) -> int:
        return gf2.reverse(value, self.width) if self.refout else value

    @cached_property
    def _tables(self) -> tuple[list[int], list[int]]:
        """What a byte adds to the register, and what the eight bits shifted out of it add."""
        order = self.bit_order(8)
        entering = [self.feed(0, (byte >> i & 1 for i in order)) for byte in range(256)]
        leaving = [polynomial.remainder(top << self.width, self.generator) for top in range(256)]
        return entering, leaving

    def _states(self, words: Bits) -> list[int]:
        """The register after each word of a batch."""
        rows = words.reshape(math.prod(words.shape[:-1]), words.shape[-1])
        return [self.feed_bytes(self.init, row.tobytes()) for row in rows]
