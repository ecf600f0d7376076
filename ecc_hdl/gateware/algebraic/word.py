"""The word decoder of a double-error-correcting BCH code."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.algebraic.field import multiples, sum_of_products
from ecc_hdl.gateware.block.base import check_length
from ecc_hdl.gateware.block.decoder import TableDecoder, WordDecoder
from ecc_hdl.gateware.core import Core, wire, words
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.algebraic.bch import Bch

_NOTES = {
    "right": "The equation's right side, S3 + S1^3.",
    "some": "S1 is not zero.",
    "roots": "The bits whose locators solve the equation.",
    "degree": "How many roots there should be.",
    "overall": "The parity of the whole word.",
    "believed": "The roots found explain the syndrome.",
    "parity": "The syndrome.",
    "touched": "The word has errors.",
}
"""For the pipeline's registers."""


class PairDecoder(WordDecoder):
    """The bit at locator X is wrong if S1 X^2 + S1^2 X = S3 + S1^3, which is tried for all at once.

    The left side is linear in S1. The right side is zero for one error. The result is believed if
    there are as many roots in the word as that implies.
    """

    code: Bch

    def __init__(self, code: Bch, *, pipeline: int | str = 0) -> None:
        check_length(code)
        super().__init__(code, "An algebraic decoder.", depth=5, pipeline=pipeline)

    def build(self) -> Module:
        m = Module()
        code, field, levels, flat = (
            self.code,
            self.code.field,
            self._levels(m),
            Levels(m),
        )
        size, length, extra = field.m, code.roots.n, int(code.extended)

        def stage(name: str, value: Value, level: int, until: int = 0, note: str = "") -> Value:
            named = wire(m, name, value, note)
            return levels.carry(name, named, level - 1, until or level, note or _NOTES[name])

        columns = [
            field.alpha(i) | field.alpha(2 * i) << size | field.alpha(3 * i) << 2 * size
            for i in range(length)
        ]
        rows = gf2.transpose(columns, 3 * size)
        s1, s2, s3 = words(
            stage(
                "powers", flat.xor("power", self.codeword[extra:], rows), 1, note="S1, S2 and S3."
            ),
            size,
        )
        cube = sum_of_products(
            m, "cube", (s2, multiples(m, "s1_times", field, s1)), registered=False
        )
        right = stage("right", cube ^ s3, 2)

        def left(i: int) -> list[int]:
            return gf2.transpose(
                [field.alpha(j + 2 * i) ^ field.alpha(2 * j + i) for j in range(size)], size
            )

        forms = sorted({row for i in range(length) for row in left(i)})
        sums = stage(
            "forms", flat.xor("form", s1, forms), 2, note="Each sum of bits of S1 that is needed."
        )
        some = stage("some", s1.any(), 2)
        matches = (Cat(sums[forms.index(row)] for row in left(i)) == right for i in range(length))
        roots = stage("roots", Cat(match & some for match in matches), 3)
        degree = stage("degree", Mux(right.any(), 2, some), 3)

        count = wire(
            m, "count", Cat(roots.xor(), roots.any() & ~roots.xor()), "Of the roots; at most two."
        )
        flips, believed = roots, count == degree
        if extra:
            wrong = stage("overall", self.codeword.xor(), 1, 3) ^ degree[0]
            flips, believed = Cat(wrong, roots), believed & ~(wrong & degree[1])
        believed = stage("believed", believed, 4)
        received = levels.carry("codeword", self.codeword, 0, 4, "The word as received.")
        pattern = levels.carry("flips", flips, 3, 4, "The bits to flip.")
        fixed = wire(m, "fixed", received ^ Mux(believed, pattern, 0))
        syndrome = stage("parity", flat.xor("parity", self.codeword, code.parity_checks), 1, 4)
        touched = stage("touched", degree.any() | flips[0], 4)
        self._finish(m, levels, fixed, Cat(believed & touched, ~believed), syndrome)
        return m


def bch_word_decoder(code: Bch, *, pipeline: int | str = 0) -> Core:
    algebraic = code.t == code.radius == 2 and not code.complete
    return (PairDecoder if algebraic else TableDecoder)(code, pipeline=pipeline)
