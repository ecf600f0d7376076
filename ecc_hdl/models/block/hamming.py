"""Hamming codes of any length, in the cyclic and the positional layout."""

from __future__ import annotations

from ecc_hdl.algebra import factoring, polynomial
from ecc_hdl.errors import UsageError, check_range
from ecc_hdl.models.block.linear import MAX_LENGTH, LinearCode
from ecc_hdl.models.cyclic.code import CyclicCode


def check_bits(k: int) -> int:
    """The fewest check bits that locate one error among k data bits and themselves."""
    return next(r for r in range(2, k + 2) if 2**r > k + r)


def cyclic_hamming(
    n: int,
    k: int,
    *,
    generator: int | None = None,
    systematic: bool = True,
) -> CyclicCode:
    """The generator is the least primitive polynomial of its degree unless one is given."""
    spec = f"hamming:{n},{k}"
    _check_size(n, k, spare_checks=generator is not None)
    if generator is None:
        generator = factoring.least_primitive(n - k)
    elif polynomial.degree(generator) == n - k and factoring.is_primitive(generator):
        spec += f",poly={generator:#x}"
    else:
        raise UsageError(
            f"{spec} needs a primitive polynomial of degree {n - k}, such as "
            f"{polynomial.show(factoring.least_primitive(n - k))}, not {polynomial.show(generator)}"
        )
    spec += "" if systematic else ",systematic=no"
    return CyclicCode(n, generator, systematic=systematic, spec=spec, name="Hamming")


def positional_hamming(n: int, k: int) -> LinearCode:
    """Bit i is position i+1, checks sit at the powers of two, and the syndrome is the position."""
    _check_size(n, k, spare_checks=False)
    return LinearCode(
        range(1, n + 1),
        [i for i in range(n) if (i + 1).bit_count() > 1],
        spec=f"hamming:{n},{k},layout=positional",
        title=f"Hamming ({n},{k}) code, positional layout",
    )


def _check_size(n: int, k: int, *, spare_checks: bool) -> None:
    check_range("the length", n, 3, MAX_LENGTH)
    check_range("the number of data bits", k, 1, MAX_LENGTH - 16)
    least = k + check_bits(k)
    if n == least or (spare_checks and least < n <= k + 16):
        return
    advice = f"{k} data bits take {least - k} check bits: hamming:{least},{k}"
    if n == least + 1:
        advice += f", or with one more for SECDED, secded:{k},style=extended"
    else:
        advice += f"; length {n} carries {n - n.bit_length()}: hamming:{n},{n - n.bit_length()}"
    raise UsageError(f"there is no Hamming code ({n},{k}). {advice}")
