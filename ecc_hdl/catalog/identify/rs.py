"""Which Reed-Solomon code made some codewords.

A codeword is zero at each root of the generator. So in each field of the symbols' size, the
codewords are evaluated everywhere, and an evenly spaced run of common zeros is the code.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial, reduce
from itertools import product
from typing import Any

import numpy as np

from ecc_hdl import catalog
from ecc_hdl.algebra import factoring, gf2, polynomial
from ecc_hdl.algebra.field import MAX_BITS, Field
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.catalog.families import family_named
from ecc_hdl.catalog.identify.runs import Run, runs
from ecc_hdl.catalog.identify.samples import Sample
from ecc_hdl.catalog.identify.verdict import CONVINCING, Fit, Verdict, judge, some_more
from ecc_hdl.models.algebraic.reed_solomon import MAX_CHECKS

_ALWAYS_SEARCHED = 10
"""Symbols of up to so many bits are tried in every field."""
_WORK = 10**8
"""The multiplications that larger ones may take, in the likeliest reading."""
_FIELD_WORK = 40
"""Making a field's tables takes as long as evaluating a word of this length."""
_SURE = 4 * CONVINCING
_MOST_SOLVED = 8
_NEAR = np.arange(-MAX_CHECKS - 1, MAX_CHECKS + 2)
"""The exponents of the roots, if the first is 0 or 1 and the step 1, in either direction."""


@dataclass(frozen=True)
class _Reading:
    """Samples as symbols of `m` bits."""

    words: list[Bits]
    m: int
    order: str
    cost: int
    checks: int | None
    """How many the samples say there are."""
    note: str = ""

    @property
    def n(self) -> int:
        return max(map(len, self.words))

    @cached_property
    def telling(self) -> list[Bits]:
        """The shortest first. A word of one value has every root, or none."""
        varied = (np.trim_zeros(word, "f") for word in self.words if len(set(word.tolist())) > 1)
        return sorted(varied, key=len)

    @cached_property
    def rank(self) -> int:
        vectors = (int.from_bytes(word.astype(">u2").tobytes()) for word in self.telling)
        return len(gf2.independent(map(polynomial.without_x, vectors)))


def identify(samples: Sequence[Sample]) -> Verdict:
    fits: list[Fit] = []
    for reading in sorted(_readings(samples), key=lambda reading: reading.cost):
        if reading.telling and min(map(len, reading.words)) > 2 and reading.n < 2**reading.m:
            fits += [*_from_presets(reading), *_by_roots(reading)]
        if any(fit.evidence >= _SURE for fit in fits):
            break
    nothing = (
        "No Reed-Solomon code stands out from chance. Give whole codewords with no errors, that "
        "are not interleaved or scrambled. Above 10 bits a symbol, the search may miss a first "
        "root other than 0 or 1."
    )
    return judge(fits, lambda fit, bits: some_more(1, "codeword"), nothing)


def _readings(samples: Sequence[Sample]) -> Iterator[_Reading]:
    """A number or a byte may be a symbol. Bits, and the bits of bytes, may be cut to any size."""
    wholes, checks = [sample.whole for sample in samples], samples[0].checks
    units = {whole.unit for whole in wholes}
    if "bits" not in units:
        words = [np.array(whole.values) for whole in wholes]
        least = max(2, *(max(len(whole.values), *whole.values).bit_length() for whole in wholes))
        sizes = {least, least + 1, least + 2, 8} if "numbers" in units else range(least, 9)
        for m in (m for m in sizes if least <= m <= MAX_BITS):
            yield _Reading(words, m, "as sent", min(m - least, 2), checks and len(checks.values))
    if "numbers" in units:
        return
    for m, order in product(range(2, MAX_BITS + 1), samples[0].bit_orders):
        if "bytes" in units and m == 8:
            continue
        lsb_first, spare = order == "lsb-first", 8 if "bytes" in units else 1
        lines = [whole.bits(lsb_first) for whole in wholes]
        if all(len(line) % m < spare and not line[len(line) // m * m :].any() for line in lines):
            rows = [line[: len(line) // m * m].reshape(-1, m) for line in lines]
            words = [gf2.join_symbols(row[:, :: -1 if lsb_first else 1], m)[:, 0] for row in rows]
            note = f"The samples are cut into symbols of {m} bits."
            yield _Reading(words, m, order, 3 if m in (4, 8, 10) else 5, None, note)


def _from_presets(reading: _Reading) -> Iterator[Fit]:
    """These have names, and they alone may be in a dual basis."""
    for spec in family_named("rs").presets():
        code: Any = catalog.code(spec)
        cut = code.n - reading.n
        if code.symbol_bits == reading.m and 0 <= cut < code.k:
            run = Run(
                code.roots.exponent(0) % code.field.order, code.roots.spacing, code.n - code.k
            )
            named = spec + f",shorten={cut}" * (cut > 0)
            for fit in _fit(
                reading, code.field, run, 8 if cut else 2, named, code.dual is not None
            ):
                if fit.holds():
                    yield fit


@cache
def _primitives(m: int) -> list[int]:
    return list(factoring.primitives(m))


def _by_roots(reading: _Reading) -> Iterator[Fit]:
    m, word, order = reading.m, reading.telling[0], 2**reading.m - 1
    work = (len(word) + _FIELD_WORK) * order * order // m
    if m <= _ALWAYS_SEARCHED or work <= _WORK >> reading.cost:
        searched, exponents = _primitives(m), np.arange(order)
    else:
        searched, exponents = _with_a_root_at_alpha(reading), np.unique(_NEAR % order)
    for poly in searched:
        # Kept in the cache, thousands of large fields would fill the memory.
        each, zeros = Field(poly), exponents
        for word in reading.telling[:_MOST_SOLVED]:
            if len(zeros) > 1:
                zeros = zeros[each.evaluate(word, np.outer(np.arange(len(word))[::-1], zeros)) == 0]
        if len(zeros) <= 2 * MAX_CHECKS:
            for run in runs(zeros.tolist(), order):
                if math.gcd(run.step, order) == 1 and run.length * m * reading.rank > m:
                    yield from _within(reading, each, run)


def _with_a_root_at_alpha(reading: _Reading) -> list[int]:
    """The fields in which the words are zero at alpha, or at its inverse.

    An element is a polynomial in alpha. So is a word's value there, before it is reduced, and the
    field's polynomial divides that.
    """
    found: set[int] = set()
    for way in (1, -1):
        values = (
            reduce(lambda value, symbol: value << 1 ^ symbol, word[::way].tolist())
            for word in reading.telling[:2]
        )
        found.update(factoring.factors(reduce(polynomial.gcd, values), reading.m))
    return [p for p in sorted(found) if p >> reading.m and factoring.is_primitive(p)]


def _within(reading: _Reading, each: Field, run: Run) -> Iterator[Fit]:
    """The root at either end of a run may be there by chance."""
    for early, late in product(range(3), repeat=2):
        part = Run((run.start + early * run.step) % each.order, run.step, run.length - early - late)
        first, m = part.first(each.order), each.m
        cost = m - math.log2(m) + (1 if first < 2 else m) + (0 if run.step == 1 else m)
        spec = f"rs:{reading.n},{reading.n - part.length},field={each.poly:#x},fcr={first}"
        yield from _fit(reading, each, part, cost, spec + f",prim={run.step}" * (run.step > 1))


def _fit(
    reading: _Reading, each: Field, run: Run, cost: float, spec: str, dual: bool = False
) -> Iterator[Fit]:
    n, first, notes = reading.n, run.first(each.order), [reading.note] if reading.note else []
    if not 2 <= run.length < min(map(len, reading.words)) or reading.checks not in (
        None,
        run.length,
    ):
        return
    # Turning each symbol round, or the whole word, gives another code, whose roots are inverses.
    if run.step == 1 and first > 1 and (mirrored := (1 - run.length - first) % each.order) < 2:
        sizes = f"rs:{n},{n - run.length}"
        notes.append(
            f"It is also {sizes},field={gf2.reverse(each.poly, each.m + 1):#x},fcr={mirrored} with "
            f"the bits of each symbol reversed, or {sizes},field={each.poly:#x},fcr={mirrored} "
            "with the symbols in reverse order."
        )
        cost -= each.m - 3
    if len(set(map(len, reading.words))) > 1:
        notes.append("The spec is that of the longest sample; the others need --variable-length.")
    parameters = f"n={n},k={n - run.length},m={each.m},field={each.poly:#x},t={run.length // 2}"
    yield Fit(
        spec=spec,
        details={
            "bit_order": reading.order,
            "parameters": f"{parameters},fcr={first},prim={run.step}" + ",basis=dual" * dual,
        },
        evidence=run.length * each.m * reading.rank - cost - reading.cost,
        reproduces=partial(_gives, reading),
        identity=(each.poly, run, dual, reading.order),
        notes=notes,
    )


def _gives(reading: _Reading, code: Any) -> bool:
    words = np.array([np.pad(word, (reading.n - len(word), 0)) for word in reading.words])
    return bool(np.array_equal(code.encode(words[:, : code.k]), words))
