"""Specs of test patterns and scramblers."""

from __future__ import annotations

from ecc_hdl.algebra import polynomial
from ecc_hdl.catalog.spec import Arguments
from ecc_hdl.errors import UsageError, quote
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
