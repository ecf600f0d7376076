"""Specs of test patterns, scramblers and plain polynomials."""

from __future__ import annotations

from ecc_hdl.algebra import polynomial
from ecc_hdl.catalog.chain.composer import Composer
from ecc_hdl.catalog.family import Builders, Family
from ecc_hdl.catalog.spec import Arguments
from ecc_hdl.errors import UsageError, quote
from ecc_hdl.gateware.lfsr import stream
from ecc_hdl.gateware.lfsr.polynomial import Divider, Multiplier
from ecc_hdl.gateware.lfsr.prbs import Checker, Descrambler, Generator, Scrambler
from ecc_hdl.models.chain.coding import Scramble
from ecc_hdl.models.chain.links import reversible
from ecc_hdl.models.lfsr.polynomial import PolynomialCode
from ecc_hdl.models.lfsr.prbs import Prbs

PATTERNS = {
    7: (6, False),
    9: (5, False),
    11: (9, False),
    15: (14, True),
    20: (3, False),
    23: (18, True),
    29: (27, True),
    31: (28, True),
}
"""Order -> the other tap, and whether the line is inverted. After ITU-T O.150; 7 is by custom."""


def parse_prbs(arguments: Arguments) -> Prbs:
    name = arguments.take("an order or a polynomial")
    if not name.isdigit():
        poly, usually = polynomial.parse(name), False
        name = polynomial.show(poly)
    elif name in map(str, PATTERNS):
        tap, usually = PATTERNS[int(name)]
        poly = 1 << int(name) | 1 << tap | 1
    else:
        raise UsageError(
            f"there is no standard pattern of order {quote(name)}. Choose from "
            f"{', '.join(map(str, PATTERNS))}, or give a polynomial, as in prbs:x^58+x^39+1."
        )
    multiplicative = arguments.choice("scrambler", ("additive", "multiplicative")) != "additive"
    usually &= not multiplicative
    inverted, seed = arguments.flag("invert", default=usually), arguments.bits("seed")
    if inverted and multiplicative:
        raise UsageError("invert=yes is for patterns and additive scramblers")
    spec = f"prbs:{name}" + (",scrambler=multiplicative" if multiplicative else "")
    spec += f",invert={'yes' if inverted else 'no'}" if inverted != usually else ""
    spec += "" if seed is None else f",seed={seed:#x}"
    return Prbs(poly, spec=spec, seed=seed, inverted=inverted, multiplicative=multiplicative)


def _as_a_part(composer: Composer, code: Prbs) -> None:
    """An additive scrambler needs no decisions, so it lets soft values through."""
    if code.multiplicative:
        return composer.add_code(code)
    composer.convert(1)
    composer.make_room(0, code.usual_frame_bits)
    composer.add(reversible(Scramble(code, composer.size)))


_POLYNOMIAL_CORES: Builders = {
    "multiplier": Multiplier,
    "divider": Divider,
    "stream-encoder": stream.multiplier,
    "stream-decoder": stream.divider,
}
_PRBS_CORES: Builders = {
    "generator": Generator,
    "checker": Checker,
    "scrambler": Scrambler,
    "descrambler": Descrambler,
    "stream-encoder": stream.scrambler,
    "stream-decoder": stream.descrambler,
}

FAMILIES = {
    "poly": Family(
        "Multiply and divide by a polynomial",
        ("poly:x^4+x^2+x+1",),
        lambda arguments: PolynomialCode(polynomial.parse(arguments.take("a polynomial"))),
        ("multiplier", "divider"),
        {PolynomialCode: _POLYNOMIAL_CORES},
    ),
    "prbs": Family(
        "Test patterns and scramblers",
        ("prbs:31", "prbs:x^58+x^39+1,scrambler=multiplicative"),
        parse_prbs,
        ("generator", "checker"),
        {Prbs: _PRBS_CORES},
        lambda: [f"prbs:{order}" for order in PATTERNS],
        as_a_part=_as_a_part,
    ),
}
