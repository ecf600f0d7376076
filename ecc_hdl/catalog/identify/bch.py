"""Which binary BCH code made some codewords.

The generator divides every codeword, and the field's polynomial is a factor of the generator. So
the small factors of the codewords' common divisor name the field, and the others then give t.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from itertools import product, takewhile
from typing import Any

import numpy as np

from ecc_hdl.algebra import factoring, gf2, polynomial
from ecc_hdl.algebra.field import MAX_BITS, field
from ecc_hdl.catalog.identify.runs import runs
from ecc_hdl.catalog.identify.samples import Sample, as_polynomial
from ecc_hdl.catalog.identify.verdict import Fit, Verdict, judge, some_more
from ecc_hdl.errors import UsageError
from ecc_hdl.models.algebraic.bch import generators

_MOST_SOLVED = 16
_MOST_CYCLIC = 256
_MOST_FIELDS = 64
"""A word with more primitive factors than any generator has is too regular to tell anything."""


@dataclass(frozen=True)
class _Reading:
    """Samples as the values of a word port."""

    words: tuple[int, ...]
    lengths: tuple[int, ...]
    order: str
    padding: int
    """Bits after each codeword that fill its last byte."""
    checks: int | None
    """How many the samples say there are."""

    @property
    def n(self) -> int:
        return max(self.lengths)


def identify(samples: Sequence[Sample]) -> Verdict:
    if (longest := max(sample.whole.size for sample in samples)) > 2**MAX_BITS:
        raise UsageError(
            f"a BCH codeword has at most {2**MAX_BITS:,} bits, not {longest:,}; give each alone"
        )
    readings = list(_readings(samples))
    fits = [fit for reading in readings for fit in _fits(reading)]
    nothing = (
        "No BCH code stands out from chance. Give whole codewords with no errors, and data that "
        "is not all zeros or ones. If the checks may have a mask, give two or more of one length."
    )
    return judge(fits, lambda fit, bits: some_more(1, "codeword"), nothing)


def _readings(samples: Sequence[Sample]) -> Iterator[_Reading]:
    for order in samples[0].bit_orders:
        words = [as_polynomial(sample.whole.bits(order == "lsb-first")) for sample in samples]
        for padding in range(8 if samples[0].message.unit == "bytes" else 1):
            lengths = tuple(sample.whole.size - padding for sample in samples)
            if {word & gf2.ones(padding) for word in words} in ({0}, {gf2.ones(padding)}):
                checks = samples[0].checks and samples[0].checks.size - padding
                yield _Reading(tuple(w >> padding for w in words), lengths, order, padding, checks)
        # As a number, a word of 2^m - 1 bits has a zero in front.
        n = 2 ** max(sample.whole.size for sample in samples).bit_length() // 2 - 1
        if order == "msb-first" and not max(words) >> n and samples[0].whole.size == n + 1:
            yield _Reading(tuple(words), (n,) * len(words), order, 0, None)


@lru_cache(256)
def _common(multiples: tuple[int, ...]) -> tuple[int, list[int]]:
    """Their greatest common divisor, and those of its factors that could make a field."""
    common = reduce(polynomial.gcd, multiples)
    small = set(factoring.factors(common, MAX_BITS))
    return common, [
        factor for factor in sorted(small) if factor > 3 and factoring.is_primitive(factor)
    ]


def _multiples(reading: _Reading, extended: bool, mask: str) -> list[int]:
    """What the generator must divide. A word of all ones is left out, since so much divides it."""
    words, lengths = reading.words, reading.lengths
    if mask == "erased":
        words = tuple(word ^ gf2.ones(n) for word, n in zip(words, lengths, strict=True))
    elif mask == "any":
        words = tuple(word ^ words[0] for word in words)
    if extended and any(word.bit_count() & 1 for word in words):
        return []
    telling = (word >> extended for word in words if word not in map(gf2.ones, set(lengths)))
    return gf2.independent(sorted(telling))


def _fits(reading: _Reading) -> Iterator[Fit]:
    masks = {"none": 0, "erased": 2, "any": 2} if len(set(reading.lengths)) == 1 else {"none": 0}
    for extended, (mask, cost) in product((False, True), masks.items()):
        if not (multiples := _multiples(reading, extended, mask)):
            continue
        common, fields = _common(tuple(map(polynomial.without_x, multiples[:_MOST_SOLVED])))
        cost += reading.order != "as sent"
        rank, known = len(multiples), []
        for poly in fields if len(fields) <= _MOST_FIELDS else ():
            for generator, t, choice in _in_field(poly, common, reading.n - extended):
                r = polynomial.degree(generator) + extended
                spec = f"bch:k={reading.n - r},t={t},field={poly:#x}" + ",extend=yes" * extended
                roots = f"m={polynomial.degree(poly)},field={poly:#x},t={t},fcr=1,prim=1"
                evidence = r * rank - choice - cost - 2 * extended
                yield from _fit(reading, spec, roots, generator, r, evidence, mask)
                known.append(r - choice)
        # A code whose first root is not 1, or whose length only divides 2^m - 1, has no `bch:`
        # spec. A part of its generator that has one is cheaper to choose than any other.
        if not extended and rank > 1 and 1 < (r := polynomial.degree(common)) <= _MOST_CYCLIC:
            spec = f"cyclic:{reading.n},poly={common:#x}"
            evidence = r * (rank - 1) + max([0, *known]) - cost - 3
            yield from _fit(reading, spec, _roots(common, reading.n), common, r, evidence, mask)


def _in_field(poly: int, common: int, n: int) -> Iterator[tuple[int, int, float]]:
    """Each generator that divides `common`, its t, and the bits that it takes to choose it."""
    m = polynomial.degree(poly)
    if n >= 2**m:
        return
    # A field larger than the length needs is a rarer choice.
    choice = m - math.log2(m) + m - n.bit_length()
    dividing = takewhile(lambda g: not polynomial.remainder(common, g), generators(field(m, poly)))
    # Where two values of t have one generator, the greater is the true one.
    for generator, t in {g: t for t, g in enumerate(dividing, 1)}.items():
        yield generator, t, choice


def _roots(generator: int, n: int) -> str:
    """The longest run of them, in the least field that has them all."""
    parts = set(factoring.factors(generator, MAX_BITS))
    m = math.lcm(*map(polynomial.degree, parts))
    if not 1 < m <= MAX_BITS or reduce(polynomial.multiply, parts) != generator:
        return f"generator={generator:#x}"
    own = [part for part in parts if polynomial.degree(part) == m and factoring.is_primitive(part)]
    powers, order = np.array(list(gf2.set_bits(generator))), 2**m - 1
    exponents, found = np.outer(powers, np.arange(order)), []
    for each in [field(m, poly) for poly in sorted(own)[:4]] or [field(m)]:
        zeros = np.flatnonzero(each.evaluate(np.ones(len(powers), int), exponents) == 0)
        found += [
            (-run.length, run.step, run.first(order), each.poly)
            for run in runs(zeros.tolist(), order)
            if order // math.gcd(run.step, order) >= n
        ]
    if not found:
        return f"generator={generator:#x}"
    length, step, first, poly = min(found)
    return f"m={m},field={poly:#x},t={-length // 2},fcr={first},prim={step}"


def _fit(
    reading: _Reading,
    spec: str,
    parameters: str,
    generator: int,
    r: int,
    evidence: float,
    mask: str,
) -> Iterator[Fit]:
    n, notes = reading.n, []
    if r >= min(reading.lengths) or reading.checks not in (None, r):
        return
    extended = r > polynomial.degree(generator)
    offset = _offset(reading.words[0], generator, extended) if mask != "none" else 0
    if mask != "none" and not offset:
        return
    if offset and offset == _offset(gf2.ones(n), generator, extended):
        spec += ",erased=ones"
    elif offset:
        spec += f",xor={offset:#x}"
        notes.append("The mask is given on the check bits; any codeword could be added to it.")
    if reading.padding:
        notes.append(f"The last {reading.padding} bits of each sample only fill its last byte.")
    if len(set(reading.lengths)) > 1:
        notes.append("The spec is that of the longest sample; the others need --variable-length.")
    # Zeros at the end of a codeword look like padding. Whole bytes of data decide that.
    if reading.order != "as sent" and (n - r) % 8:
        evidence -= 1 + (reading.padding > 0)
    yield Fit(
        spec=spec,
        details={"bit_order": reading.order, "parameters": f"n={n},k={n - r},{parameters}"},
        evidence=evidence,
        reproduces=partial(_gives, reading),
        identity=(generator, reading.order),
        notes=notes,
    )


def _offset(word: int, generator: int, extended: bool) -> int:
    """The mask on the check bits that turns the word into a codeword."""
    checks = polynomial.remainder(word >> extended, generator)
    return checks << 1 | (word.bit_count() ^ checks.bit_count()) & 1 if extended else checks


def _gives(reading: _Reading, code: Any) -> bool:
    words = gf2.to_bits(reading.words, reading.n)
    return bool(np.array_equal(code.encode(words[:, code.n - code.k :]), words))
