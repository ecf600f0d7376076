"""Encoding as a list of sums, each of which gives one block of a codeword from earlier ones."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ecc_hdl.algebra import gf2, polynomial
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.kernel import Kernel
from ecc_hdl.models.ldpc.circulants import BaseGraph
from ecc_hdl.models.ldpc.passing import Graph

_MAX_GAP, _MOST_SPARSE_TERMS = 16, 32

Term = tuple[int, int]
"""A block and a shift. Its bit i is that block's bit i + shift."""
Sum = tuple[int, list[Term]]
"""A block, and the terms that add up to it."""


class Sums(NamedTuple):
    """A node of `blocks` is a sum: the blocks of its terms, and then the block that it sets.

    A block is `size` columns. Those past the codeword's end are room to work in. All start as 0.
    """

    blocks: Graph
    shifts: Bits
    size: int

    @classmethod
    def of(cls, sums: Sequence[Sum], size: int) -> Sums:
        terms = [[*terms, (target, 0)] for target, terms in sums]
        shifts = np.array([shift % size for each in terms for _, shift in each], np.uint32)
        return cls(Graph.of([block for block, _ in each] for each in terms), shifts, size)

    @classmethod
    def of_checks(cls, checks: Graph) -> Sums:
        """Each check sets its last column, and needs no later check's."""
        return cls(checks, np.zeros(len(checks.ends), np.uint32), 1)

    @property
    def is_sparse(self) -> bool:
        """Whether they are of circulants, and take few terms."""
        return self.size > 1 and np.diff(self.blocks.starts).max() <= _MOST_SPARSE_TERMS

    def each(self) -> list[Sum]:
        shifts = np.split(self.shifts, self.blocks.starts[1:-1])
        return [
            (blocks[-1], list(zip(blocks[:-1], own.tolist(), strict=False)))
            for blocks, own in zip(self.blocks.lists(), shifts, strict=True)
        ]

    @property
    def columns(self) -> int:
        return (int(self.blocks.ends.max()) + 1) * self.size

    def fill(self, bits: Bits) -> None:
        """`bits` has a row for each column, and many words in each number."""
        microseconds = len(self.shifts) * self.size * bits.shape[1]
        _fill.taking(microseconds)(*self.blocks, self.shifts, self.size, bits)


@Kernel
def _fill(starts: Bits, blocks: Bits, shifts: Bits, size: int, bits: Bits) -> None:
    for node in range(len(starts) - 1):
        first, last = starts[node], starts[node + 1] - 1
        for i in range(size):
            for f in range(bits.shape[1]):
                total = np.uint64(0)
                for term in range(first, last):
                    place = i + shifts[term]
                    total ^= bits[
                        blocks[term] * size + (place - size if place >= size else place), f
                    ]
                bits[blocks[last] * size + i, f] = total


def echelon(rows: Iterable[int]) -> dict[int, int]:
    """Sums of the rows, by their last columns, which all differ and are as late as they can be.

    For a standard's code they are nearly as sparse as the rows.
    """
    pivots: dict[int, int] = {}
    for row in rows:
        while (top := row.bit_length() - 1) in pivots:
            row ^= pivots[top]
        if row:
            pivots[top] = row
    return dict(sorted(pivots.items()))


def by_circulants(graph: BaseGraph) -> Sums | None:
    """Richardson and Urbanke's method, or None if it cannot put the message first.

    Once a few blocks, the gap, are known, the other parity blocks follow a row at a time. So they
    are found with the gap at zero; the rows left over then show what the gap must be; and they are
    found again.
    """
    size, columns = graph.size, len(graph.blocks[0])
    steps, gap, spare = _peeled(graph)
    if len(gap) != len(spare) or len(gap) > _MAX_GAP:
        return None
    # How each block depends on each block of the gap, as a polynomial in a shift by one.
    effects = {block: [int(block == other) for other in gap] for block in gap}

    def effect(terms: list[Term]) -> list[int]:
        total = [0] * len(gap)
        for block, shift in terms:
            for j, poly in enumerate(effects.get(block, ())):
                total[j] ^= _product(1 << shift % size, poly, size)
        return total

    for target, terms in steps:
        effects[target] = effect(terms)
    if (inverse := _inverse([*map(effect, spare)], size)) is None:
        return None
    residues = [(columns + i, terms) for i, terms in enumerate(spare)]
    mending = [
        (
            block,
            [(columns + i, shift) for i, poly in enumerate(row) for shift in gf2.set_bits(poly)],
        )
        for block, row in zip(gap, inverse, strict=True)
    ]
    changed = [step for step in steps if any(effects[step[0]])]
    return Sums.of(_needed([*steps, *residues, *mending, *changed]), size)


def _peeled(graph: BaseGraph) -> tuple[list[Sum], list[int], list[list[Term]]]:
    """The sums for the parity blocks outside the gap, the gap, and the rows that are left over.

    When no row has just one unknown term, the unknown block with the most joins the gap.
    """
    rows = [[(j, shift) for j, block in enumerate(row) for shift in block] for row in graph.blocks]
    columns, steps, gap = len(graph.blocks[0]), [], list[int]()
    unknown = set(range(columns - len(rows), columns))
    while unknown and len(gap) <= _MAX_GAP:
        if row := next((r for r in rows if sum(block in unknown for block, _ in r) == 1), None):
            [(target, own)] = (term for term in row if term[0] in unknown)
            terms = [(block, shift - own) for block, shift in row if block != target]
            steps.append((target, terms))
            rows.remove(row)
        else:
            weights = Counter(block for row in rows for block, _ in row)
            gap.append(target := max(sorted(unknown), key=weights.__getitem__))
        unknown.remove(target)
    return steps, gap, rows


def _needed(sums: list[Sum]) -> list[Sum]:
    """Without those whose block is set again before it is read."""
    kept, overwritten = [], set[int]()
    for target, terms in reversed(sums):
        if target not in overwritten:
            kept.append((target, terms))
            overwritten = (overwritten | {target}) - {block for block, _ in terms}
    return kept[::-1]


def _product(a: int, b: int, size: int) -> int:
    whole = polynomial.multiply(a, b)
    return whole & gf2.ones(size) ^ whole >> size


def _inverse(matrix: list[list[int]], size: int) -> list[list[int]] | None:
    """Of a matrix of circulants, if each column comes to hold one that has an inverse."""
    count, modulus = len(matrix), 1 << size | 1
    rows = [[*row, *(int(i == j) for j in range(count))] for i, row in enumerate(matrix)]
    for j in range(count):
        units = (i for i in range(j, count) if polynomial.gcd(modulus, rows[i][j]) == 1)
        if (i := next(units, None)) is None:
            return None
        factor = polynomial.inverse(rows[i][j], modulus)
        rows[i], rows[j] = rows[j], [_product(factor, poly, size) for poly in rows[i]]
        for other in set(range(count)) - {j}:
            pairs, factor = zip(rows[other], rows[j], strict=True), rows[other][j]
            rows[other] = [own ^ _product(factor, poly, size) for own, poly in pairs]
    return [row[count:] for row in rows]
