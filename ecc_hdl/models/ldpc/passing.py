"""Passing bits along a Tanner graph: to check, and to decode hard decisions.

Values have a row for each column of H and a column for each frame, so that the innermost loops
become vector instructions.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.kernel import Kernel


class Graph(NamedTuple):
    """Node i has the edges from `starts[i]` up to `starts[i + 1]`, and they lead to `ends`."""

    starts: Bits
    ends: Bits

    @classmethod
    def of(cls, neighbours: Iterable[ArrayLike]) -> Graph:
        ends = [np.array(some, np.uint32) for some in neighbours]
        return cls(np.cumsum([0, *map(len, ends)]), np.concatenate([np.zeros(0, np.uint32), *ends]))

    @classmethod
    def of_pairs(cls, nodes: Bits, ends: Bits, count: int = 0) -> Graph:
        """From each edge's node and end. It has at least `count` nodes."""
        degrees = np.bincount(nodes, minlength=count)
        return cls(np.cumsum([0, *degrees]), ends[np.lexsort((ends, nodes))].astype(np.uint32))

    @property
    def nodes(self) -> Bits:
        """Of each edge."""
        return np.arange(len(self.starts) - 1).repeat(np.diff(self.starts))

    def transposed(self, count: int) -> Graph:
        return Graph.of_pairs(self.ends, self.nodes, count)

    def without(self, ends: ArrayLike) -> Graph:
        kept = ~np.isin(self.ends, ends)
        return Graph.of_pairs(self.nodes[kept], self.ends[kept], len(self.starts) - 1)

    def lists(self) -> list[list[int]]:
        ends = self.ends.tolist()
        return [ends[first:last] for first, last in pairwise(self.starts.tolist())]

    def sums(self, values: Bits, dtype: DTypeLike | None = None) -> Bits:
        """Of the rows of each node's neighbours."""
        sums = np.zeros((len(self.starts) - 1, values.shape[1]), dtype or values.dtype)
        _count.taking(len(self.ends) * values.shape[1])(*self, np.ascontiguousarray(values), sums)
        return sums

    def counts(self, marks: Bits) -> Bits:
        """How many of each node's neighbours are marked."""
        return self.sums(marks, np.uint16)

    def odd(self, bits: Bits) -> Bits:
        """Which checks fail."""
        return self.counts(bits) & 1 != 0

    def fails(self, bits: Bits) -> Bits:
        """In which frames any does."""
        return np.logical_or.reduce(self.odd(bits), axis=0)


@Kernel
def _count(starts: Bits, ends: Bits, marks: Bits, counts: Bits) -> None:
    for node in range(len(counts)):
        for edge in range(starts[node], starts[node + 1]):
            end = ends[edge]
            for f in range(marks.shape[1]):
                counts[node, f] += marks[end, f]


def flip(checks: Graph, columns: Graph, values: Bits, iterations: int) -> tuple[Bits, Bits]:
    """Each time, flips all the bits that are in the most failed checks."""
    bits = values < 0
    for _ in range(iterations):
        if not (odd := checks.odd(bits)).any():
            break
        votes = columns.counts(odd)
        bits ^= votes == np.maximum(1, votes.max(axis=0))
    return bits, checks.fails(bits)


def peel(checks: Graph, values: Bits) -> tuple[Bits, Bits]:
    """Zeros are erasures. Fills in any that is alone in a check, until none is."""
    bits, erased, left = np.less(values, 0, order="C"), np.equal(values, 0, order="C"), 0
    while left != (left := int(erased.sum())) and left:
        _fill.taking(len(checks.ends) * bits.shape[1])(*checks, bits, erased)
    return bits, checks.fails(bits) | erased.any(axis=0)


@Kernel
def _fill(starts: Bits, ends: Bits, bits: Bits, erased: Bits) -> None:
    frames = bits.shape[1]
    for check in range(len(starts) - 1):
        missing, odd = np.zeros(frames, np.uint16), np.zeros(frames, np.bool_)
        columns = ends[starts[check] : starts[check + 1]]
        for column in columns:
            for f in range(frames):
                missing[f] += erased[column, f]
                odd[f] ^= bits[column, f]
        for column in columns:
            for f in range(frames):
                alone = erased[column, f] & (missing[f] == 1)
                bits[column, f] ^= alone & odd[f]
                erased[column, f] ^= alone
