"""Words as people type them."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError, quote
from ecc_hdl.models.code import Code


def parse_bytes(text: str) -> bytes:
    groups = [group.removeprefix("0x") for group in re.split(r"[\s,:_-]+", text.lower())]
    if not all(re.fullmatch(r"([0-9a-f]{2})*", group) for group in groups):
        raise UsageError(f"{quote(text)} is not bytes in hexadecimal, such as 31 32 33 or 313233")
    return bytes.fromhex("".join(groups))


@dataclass(frozen=True)
class Word:
    """A word that was typed. Answers are shown the way it was written."""

    code: Code
    symbols: Bits
    hexadecimal: bool = False

    @classmethod
    def parse(cls, code: Code, text: str, length: int | None, notation: str) -> Word:
        word = cls._read(code, text, length, notation)
        if length not in (None, len(word.symbols)):
            unit = notation if notation in ("bytes", "symbols") else "bits"
            raise UsageError(
                f"{quote(text)} has {len(word.symbols)} {unit}, and {code.spec} takes {length}"
            )
        return word

    @classmethod
    def _read(cls, code: Code, text: str, length: int | None, notation: str) -> Word:
        if notation == "bytes":
            return cls(code, np.frombuffer(parse_bytes(text), np.uint8))
        if notation == "symbols":
            parts = re.split(r"[\s,;]+", text.lower().strip("[] "))
            if not all(re.fullmatch(r"0x[0-9a-f]{1,4}|[0-9]{1,5}", part) for part in parts):
                raise UsageError(f"{quote(text)} is not symbols, such as 3,0,12 or 0x3,0x0,0xc")
            return cls(code, np.array([int(part, 10 if part.isdigit() else 16) for part in parts]))
        plain = re.sub(r"[\s_]", "", text.lower())
        if notation == "number" and re.fullmatch(r"0x[0-9a-f]+", plain):
            value, width = int(plain, 16), length or 4 * len(plain[2:])
            if value >> width:
                raise UsageError(f"{quote(text)} does not fit in {width} bits")
            return cls(code, gf2.to_bits([value], width)[0], hexadecimal=True)
        if not re.fullmatch(r"[01]+", plain := plain.removeprefix("0b")):
            other = ", or hexadecimal after 0x" * (notation == "number")
            raise UsageError(f"{quote(text)} is not a word: write bits such as 1011{other}")
        bits = np.frombuffer(plain.encode(), np.uint8) & 1
        return cls(code, bits[::-1] if notation == "number" else bits)

    def show(self, symbols: Bits, *, sent: bool = False) -> str:
        """`sent` is for a codeword, which a chain writes differently from a message."""
        notation = self.code.codeword_notation if sent else self.code.notation
        if notation == "bytes":
            return symbols.tobytes().hex()
        if notation == "number":
            return self.show_syndrome(symbols)
        return ("," * (notation == "symbols")).join(map(str, symbols))

    def show_syndrome(self, bits: Bits) -> str:
        if not len(bits):
            return ""
        if getattr(self.code, "symbol_bits", 1) > 1:
            return self.show(bits)
        if self.hexadecimal or self.code.notation == "bytes":
            return f"0x{gf2.to_ints(bits)[0]:0{-(-len(bits) // 4)}x}"
        return "".join(map(str, bits[::-1]))
