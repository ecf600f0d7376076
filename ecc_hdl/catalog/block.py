"""Specs of binary block codes."""

from __future__ import annotations

from ecc_hdl.algebra import polynomial
from ecc_hdl.catalog.spec import Arguments
from ecc_hdl.errors import UsageError
from ecc_hdl.models import hamming, secded
from ecc_hdl.models.cyclic import CyclicCode
from ecc_hdl.models.linear import LinearCode


def parse_hamming(arguments: Arguments) -> LinearCode:
    n = arguments.take_integer("the length")
    k = arguments.take_integer("the number of data bits")
    correct = arguments.integer("correct")
    if arguments.choice("layout", ("cyclic", "positional")) == "positional":
        return hamming.positional_hamming(n, k, correct=correct)
    return hamming.cyclic_hamming(
        n,
        k,
        generator=arguments.polynomial("poly"),
        systematic=arguments.flag("systematic", default=True),
        correct=correct,
    )


def parse_secded(arguments: Arguments) -> LinearCode:
    k = arguments.take_integer("the data width")
    if arguments.positional:
        raise arguments.misuse("give the data width alone")
    return secded.secded(
        k,
        style=arguments.choice("style", secded.STYLES),
        invert=arguments.flag("invert"),
        correct=arguments.integer("correct"),
    )


def parse_cyclic(arguments: Arguments) -> CyclicCode:
    n = arguments.take_integer("the length")
    generator = arguments.polynomial("poly")
    if generator is None:
        raise arguments.misuse("give the generator")
    code = CyclicCode(
        n,
        generator,
        systematic=arguments.flag("systematic", default=True),
        correct=arguments.integer("correct"),
    )
    if arguments.positional and (k := arguments.take_integer("k")) != code.k:
        raise UsageError(f"with {polynomial.show(generator)}, length {n} has k={code.k}, not {k}")
    return code
