"""Encoding as a list of sums, each of which gives one block of a codeword from earlier ones."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ecc_hdl.algebra import gf2, polynomial
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.kernel import Kernel
from ecc_hdl.models.ldpc.circulants import BaseGraph
from ecc_hdl.models.ldpc.passing import Graph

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


def by_circulants(graph: BaseGraph, gap: Sequence[int]) -> Sums:
    """Richardson and Urbanke's method, for a code of full rank whose message comes first.

    Once the `gap` blocks are known, the other parity blocks follow a row at a time. So they are
    found with the gap at zero; the rows left over then show what the gap must be; and they are
    found again.
    """
    size, columns = graph.size, len(graph.blocks[0])
    steps, spare = _peeled(graph, gap)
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
    residues = [(columns + i, terms) for i, terms in enumerate(spare)]
    mending = [
        (
            block,
            [(columns + i, shift) for i, poly in enumerate(row) for shift in gf2.set_bits(poly)],
        )
        for block, row in zip(gap, _inverse([*map(effect, spare)], size), strict=True)
    ]
    return Sums.of([*steps, *residues, *mending, *steps], size)


def _peeled(graph: BaseGraph, gap: Sequence[int]) -> tuple[list[Sum], list[list[Term]]]:
    """The sums for the parity blocks outside the gap, and the rows that those do not use."""
    rows = [[(j, shift) for j, block in enumerate(row) for shift in block] for row in graph.blocks]
    columns, steps = len(graph.blocks[0]), []
    unknown = set(range(columns - len(rows), columns)) - set(gap)
    while unknown:
        row = next(row for row in rows if sum(block in unknown for block, _ in row) == 1)
        [(target, own)] = (term for term in row if term[0] in unknown)
        steps.append((target, [(block, shift - own) for block, shift in row if block != target]))
        rows.remove(row)
        unknown.remove(target)
    return steps, rows


def _product(a: int, b: int, size: int) -> int:
    whole = polynomial.multiply(a, b)
    return whole & gf2.ones(size) ^ whole >> size


def _inverse(matrix: list[list[int]], size: int) -> list[list[int]]:
    """Of a matrix of circulants. Each column must come to hold one that has an inverse."""
    count, modulus = len(matrix), 1 << size | 1
    rows = [[*row, *(int(i == j) for j in range(count))] for i, row in enumerate(matrix)]
    for j in range(count):
        i = next(i for i in range(j, count) if polynomial.gcd(modulus, rows[i][j]) == 1)
        factor = polynomial.inverse(rows[i][j], modulus)
        rows[i], rows[j] = rows[j], [_product(factor, poly, size) for poly in rows[i]]
        for other in set(range(count)) - {j}:
            pairs, factor = zip(rows[other], rows[j], strict=True), rows[other][j]
            rows[other] = [own ^ _product(factor, poly, size) for own, poly in pairs]
    return [row[count:] for row in rows]
