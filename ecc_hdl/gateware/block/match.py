"""Recognising syndromes in two levels of lookup tables.

The first level reduces slices of the syndrome to a few lines. In the second, one table corrects a
bit from three lines, or sets a flag from the classes that the slices fall in. Where a matrix
has too many classes for that, its flags take three levels, as a sum of products of lines.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations, islice, pairwise, zip_longest
from typing import NamedTuple

from ecc_hdl.algebra.gf2 import apply, eliminate, ones, set_bits

_SELECTS = 3  # A 4-input table has room for these beside the bit that it corrects.
_MOST_HALVINGS = 256


class Line(NamedTuple):
    """Set when a slice of the syndrome has one of some values."""

    low: int
    width: int
    values: tuple[int, ...]

    @property
    def is_raw(self) -> bool:
        """A single bit, which needs no table."""
        return self.width == 1


def selectors(syndromes: Sequence[int], width: int, lut_inputs: int) -> list[list[Line]]:
    """For each syndrome, lines that are all set just when it shows. The fewest lines win, then the
    least load on any one."""

    def cost(choice: list[list[Line]]) -> tuple[int, int]:
        loads = Counter(line for lines in choice for line in lines if not line.is_raw)
        return len(loads), max(loads.values(), default=0)

    return min(_choices(syndromes, width, lut_inputs), key=cost)


def _choices(syndromes: Sequence[int], width: int, lut_inputs: int) -> Iterator[list[list[Line]]]:
    least = -(-width // lut_inputs)
    selects = lut_inputs - 4 + _SELECTS
    for count in range(least, max(least, min(selects, width)) + 1):
        for bounds in _slicings(width, count, lut_inputs):
            spans = [(low, high - low) for low, high in pairwise(bounds)]
            exact = [[Line(*span, (_cut(s, *span),)) for span in spans] for s in syndromes]
            yield exact
            if count < selects:
                for index, span in enumerate(spans):
                    shared = _families({_cut(s, *span) for s in syndromes}, *span)
                    yield [
                        [*lines[:index], *shared[lines[index].values[0]], *lines[index + 1 :]]
                        for lines in exact
                    ]


def _slicings(width: int, count: int, widest: int) -> Iterator[Sequence[int]]:
    if count > _SELECTS + 2:
        yield [*range(0, width, widest), width]
        return
    for inner in combinations(range(1, width), count - 1):
        bounds = (0, *inner, width)
        if all(high - low <= widest for low, high in pairwise(bounds)):
            yield bounds


def _families(values: set[int], low: int, width: int) -> dict[int, list[Line]]:
    """Values that each differ from a centre in one bit share a line, and that bit tells which."""
    lines = {}
    while values:
        centre = max(range(2**width), key=lambda c: sum((c ^ v).bit_count() == 1 for v in values))
        family = tuple(sorted(v for v in values if (centre ^ v).bit_count() == 1))
        for value in family:
            bit = (centre ^ value).bit_length() - 1
            telling = [Line(low + bit, 1, (value >> bit & 1,))] if len(family) > 1 else []
            lines[value] = [Line(low, width, family), *telling]
        values = values - set(family)
    return lines


class Classes(NamedTuple):
    """Lines that, read as one number, say all that some sets need to know of a syndrome."""

    lines: list[Line]
    numbers: list[list[int]]
    """For each set, the numbers that its members give."""


def classes(sets: Sequence[Collection[int]], width: int, lut_inputs: int) -> Classes:
    """Values of a slice that can replace each other in every set fall in one class."""
    lines: list[Line] = []
    for low in range(0, width, lut_inputs):
        size = min(lut_inputs, width - low)
        contexts: list[set[tuple[int, int]]] = [set() for _ in range(2**size)]
        for index, members in enumerate(sets):
            for member in members:
                contexts[_cut(member, low, size)].add((index, member & ~(ones(size) << low)))
        kinds = list(dict.fromkeys(map(frozenset, contexts)))
        numbers = [kinds.index(frozenset(context)) for context in contexts]
        bits = (len(kinds) - 1).bit_length()
        if bits == size:
            lines += [Line(low + bit, 1, (1,)) for bit in range(size)]
        else:
            for bit in range(bits):
                lines.append(
                    Line(low, size, tuple(v for v, n in enumerate(numbers) if n >> bit & 1))
                )

    def number(syndrome: int) -> int:
        shown = (_cut(syndrome, line.low, line.width) in line.values for line in lines)
        return sum(bit << i for i, bit in enumerate(shown))

    return Classes(lines, [sorted({number(member) for member in members}) for members in sets])


class Products(NamedTuple):
    """A syndrome is a member if an odd number of `terms` have both their lines set.

    Where `odd` is not zero, the bits that it marks must also have odd parity, as they do in every
    column of a SECDED matrix. The terms then need not be right about the other half of the
    syndromes, and half as many will do.
    """

    order: list[int]
    """The syndrome's bits, as the lines and `odd` number them."""
    odd: int
    terms: list[tuple[Line, Line]]


def products(members: Collection[int], width: int) -> Products:
    """Tries ways to halve the syndrome, for the fewest terms."""
    masks = range(1, 2**width)
    odd = next((mask for mask in masks if all(apply([mask], each) for each in members)), 0)
    halves = islice(combinations(range(width), width // 2), _MOST_HALVINGS)
    orders = ([*half, *(bit for bit in range(width) if bit not in half)] for half in halves)
    return min((_factored(members, odd, order) for order in orders), key=lambda p: len(p.terms))


def _factored(members: Collection[int], odd: int, order: list[int]) -> Products:
    """The members are a matrix, with a row for each low half. It takes as many terms as its rank.

    Rows of the two parities have no column in common, so they can share their terms.
    """
    low, high = len(order) // 2, len(order) - len(order) // 2
    moves = [1 << bit for bit in order]
    odd = apply(moves, odd)
    blocks: list[dict[int, int]] = [defaultdict(int), defaultdict(int)]
    for member in (apply(moves, each) for each in members):
        row = _cut(member, 0, low)
        blocks[apply([odd], row)][row] |= 1 << (member >> low)
    factors = [
        [
            (sum(1 << row for row in block if block[row] >> pivot & 1), columns)
            for pivot, columns in eliminate(block.values(), range(2**high)).items()
        ]
        for block in blocks
    ]
    terms = [
        (Line(0, low, tuple(set_bits(a | c))), Line(low, high, tuple(set_bits(b | d))))
        for (a, b), (c, d) in zip_longest(*factors, fillvalue=(0, 0))
    ]
    return Products(order, odd, terms)


def _cut(value: int, low: int, width: int) -> int:
    return value >> low & ones(width)
