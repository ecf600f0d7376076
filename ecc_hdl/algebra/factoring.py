"""Factors and periods of polynomials over GF(2)."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

from ecc_hdl.algebra.polynomial import degree, divide, gcd, multiply, power_of_x, remainder

_SMALL_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41)
_RHO_STEPS = 300_000


def factors(poly: int, most: int | None = None) -> list[int]:
    """The irreducible factors in rising order, each as often as it divides.

    `most` limits their degree, which saves time on a long polynomial.
    """
    found, most = [], most or degree(poly)
    frobenius, size = 0b10, 0  # x^(2^size): its fixed points are the factors of that degree
    while degree(poly) >= 2 * (size + 1) and size < most:
        size += 1
        frobenius = remainder(multiply(frobenius, frobenius), poly)
        for factor in _split(gcd(poly, frobenius ^ 0b10), size):
            while remainder(poly, factor) == 0:
                poly = divide(poly, factor)[0]
                found.append(factor)
    return sorted(found + ([poly] if 0 < degree(poly) <= most else []))


def products(parts: Iterable[int], size: int, limit: int) -> list[int]:
    """The products of some of the parts that have this degree; at most `limit` of them."""
    by_degree = {0: {1}}
    for part in parts:
        for reached in sorted(by_degree, reverse=True):
            if reached + degree(part) <= size:
                longer = by_degree.setdefault(reached + degree(part), set())
                shorter = sorted(by_degree[reached])[: limit - len(longer)]
                longer.update(multiply(each, part) for each in shorter)
    return sorted(by_degree.get(size, ()))


def _split(product: int, size: int) -> Iterator[int]:
    """Split a product of distinct irreducibles of one degree, by traces (Cantor-Zassenhaus)."""
    if degree(product) == size:
        yield product
        return
    for power in range(1, degree(product)):
        trace, square = 0, 1 << power
        for _ in range(size):
            trace ^= square
            square = remainder(multiply(square, square), product)
        if 1 < (part := gcd(product, trace)) < product:
            yield from _split(part, size)
            yield from _split(divide(product, part)[0], size)
            return


def period(poly: int) -> int | None:
    """The least n for which poly divides x^n+1.

    None if there is none, or if finding it needs a factorisation of 2^m-1 that is out of reach.
    """
    if not poly & 1:
        return None
    parts = factors(poly)
    orders = []
    for part in set(parts):
        order = 2 ** degree(part) - 1
        if (primes := _mersenne_primes(degree(part))) is None:
            return None
        for prime in primes:
            while order % prime == 0 and power_of_x(order // prime, part) == 1:
                order //= prime
        orders.append(order)
    return math.lcm(*orders) << (max(map(parts.count, parts)) - 1).bit_length()


def is_primitive(poly: int) -> bool | None:
    """None if the period is out of reach."""
    if not poly & 1 or len(factors(poly)) > 1:
        return False
    found = period(poly)
    return None if found is None else found == 2 ** degree(poly) - 1


def primitives(size: int) -> Iterator[int]:
    """The primitive polynomials of a degree, in rising order."""
    return filter(is_primitive, range(2**size + 1, 2 ** (size + 1), 2))


def least_primitive(size: int) -> int:
    return next(primitives(size))


def _mersenne_primes(exponent: int) -> set[int] | None:
    """The primes of 2^exponent-1. Those of each 2^d-1, d dividing the exponent, come first."""
    primes: set[int] = set()
    pending = [2**d - 1 for d in range(exponent, 1, -1) if exponent % d == 0]
    while pending:
        number = pending.pop()
        for prime in primes:
            while number % prime == 0:
                number //= prime
        if number == 1:
            continue
        if _is_prime(number):
            primes.add(number)
        elif part := _find_factor(number):
            pending += [part, number // part]
        else:
            return None
    return primes


def _is_prime(number: int) -> bool:
    """Miller-Rabin: exact below 3e24."""
    if any(number % prime == 0 for prime in _SMALL_PRIMES):
        return number in _SMALL_PRIMES
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    for base in _SMALL_PRIMES:
        chain = [pow(base, (number - 1) >> i, number) for i in range(1, twos + 1)]
        if chain[-1] != 1 and number - 1 not in chain:
            return False
    return True


def _find_factor(number: int) -> int | None:
    """Pollard's rho, which gives up after about a second."""
    for offset in range(1, 20):
        slow = fast = 2
        for _ in range(_RHO_STEPS * 64 // max(64, number.bit_length())):
            slow = (slow * slow + offset) % number
            fast = ((fast * fast + offset) ** 2 + offset) % number
            if (common := math.gcd(slow - fast, number)) > 1:
                break
        else:
            return None
        if common < number:
            return common
    return None
