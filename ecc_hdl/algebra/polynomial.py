"""Polynomials over GF(2), as ints whose bit i is the coefficient of x^i."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ecc_hdl.algebra.gf2 import ones, set_bits
from ecc_hdl.errors import UsageError, quote

MAX_DEGREE = 1024

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_TERM = re.compile(r"1|[xdz](?:(?:\^|\*\*)?[{(]?([0-9]{1,9})[})]?)?")


def parse(text: str) -> int:
    """Read `x^4+x+1`, `1 + X + X**4`, `0x13`, `0o23` or `0b10011`."""
    plain = "".join(text.lower().translate(_SUPERSCRIPTS).split())
    if re.fullmatch(r"0x[0-9a-f]+(_[0-9a-f]+)*|0o[0-7]+|0b[01]+(_[01]+)*", plain):
        powers = list(set_bits(int(plain, 0)))
    else:
        powers = []
        for term in plain.split("+"):
            if not (match := _TERM.fullmatch(term)):
                raise UsageError(
                    f"cannot read the polynomial {quote(text)}; "
                    "write it like x^4+x+1, 0x13 or 0b10011"
                )
            powers.append(0 if term == "1" else int(match[1] or 1))
    if len(set(powers)) < len(powers):
        raise UsageError(f"the polynomial {quote(text)} names a power twice")
    if not 1 <= max(powers, default=0) <= MAX_DEGREE:
        raise UsageError(f"the polynomial {quote(text)} must have a degree from 1 to {MAX_DEGREE}")
    return sum(1 << power for power in powers)


def show(poly: int) -> str:
    names = {0: "1", 1: "x"}
    powers = sorted(set_bits(poly), reverse=True)
    return "+".join(names.get(power, f"x^{power}") for power in powers) or "0"


def degree(poly: int) -> int:
    return poly.bit_length() - 1


def multiply(a: int, b: int) -> int:
    product = 0
    for power in set_bits(b):
        product ^= a << power
    return product


def divide(dividend: int, divisor: int) -> tuple[int, int]:
    """The quotient and the remainder."""
    quotient = 0
    while (shift := dividend.bit_length() - divisor.bit_length()) >= 0:
        quotient |= 1 << shift
        dividend ^= divisor << shift
    return quotient, dividend


def remainder(dividend: int, divisor: int) -> int:
    size = divisor.bit_length()
    if (low := dividend.bit_length() // 2) > size + 512:
        # A step costs as much as the dividend is long, so the top half is reduced by itself.
        top = remainder(dividend >> low, divisor)
        return remainder(top << low | dividend & ones(low), divisor)
    while (shift := dividend.bit_length() - size) >= 0:
        dividend ^= divisor << shift
    return dividend


def gcd(a: int, b: int) -> int:
    while b:
        a, b = b, remainder(a, b)
    return a


def inverse(poly: int, modulus: int) -> int:
    """By Euclid's algorithm. The two must have no common factor."""
    (a, a_times), (b, b_times) = (modulus, 0), (poly, 1)
    while b:
        quotient, rest = divide(a, b)
        (a, a_times), (b, b_times) = (b, b_times), (rest, a_times ^ multiply(quotient, b_times))
    return a_times


def without_x(poly: int) -> int:
    """Divided by x as often as it can be."""
    return poly and poly // (poly & -poly)


def shortest_recurrence(bits: Iterable[int]) -> tuple[int, int]:
    """Berlekamp-Massey: the shortest register that makes the bits, as its polynomial and length.

    Each bit after the first `length` is the sum of those t before it, for the terms x^t above 1.
    """
    poly, length, history = 1, 0, 0
    spare = 1  # The polynomial before the last change of length, times x for each bit since.
    for count, bit in enumerate(bits):
        history, spare = history << 1 | bit, spare << 1
        if (poly & history).bit_count() & 1:
            mended = poly ^ spare
            if 2 * length <= count:
                spare, length = poly, count + 1 - length
            poly = mended
    return poly, length


def power_of_x(exponent: int, modulus: int) -> int:
    """x^exponent mod modulus. A negative exponent needs a modulus with a constant term."""
    base = 0b10 if exponent >= 0 else modulus >> 1
    result = 1
    for digit in f"{abs(exponent):b}":
        result = multiply(result, result)
        result = remainder(multiply(result, base) if digit == "1" else result, modulus)
    return result


def shifts(poly: int, count: int, modulus: int) -> list[int]:
    """poly * x^i mod modulus, for each i below count."""
    values, value = [], remainder(poly, modulus)
    for _ in range(count):
        values.append(value)
        value = min(value << 1, value << 1 ^ modulus)
    return values
