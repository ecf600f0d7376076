"""Decoders on a Tanner graph. Values have a row for each column of H and a column for
each frame.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.soft import three_quarters

_SUREST = 1e6


def layers(checks: Sequence[Sequence[int]]) -> list[Bits]:
    """Runs of checks with one degree and no column in common, which can be updated at once."""
    groups: list[list[Sequence[int]]] = []
    used: set[int] = set()
    for check in checks:
        if not groups or len(check) != len(groups[-1][0]) or used.intersection(check):
            groups.append([])
            used = set()
        groups[-1].append(check)
        used.update(check)
    return [np.array(group).T for group in groups]


def min_sum(sizes: Bits, cap: float = _SUREST) -> Bits:
    """For each edge of a check, along the first axis, the least of the others."""
    least = second = np.full_like(sizes[0], cap)
    for size in sizes:
        least, second = np.minimum(least, size), np.minimum(second, np.maximum(least, size))
    return np.where(sizes == least, second, least)


def scaled_min_sum(sizes: Bits, cap: float = _SUREST) -> Bits:
    return three_quarters(min_sum(sizes, cap))


def sum_product(sizes: Bits) -> Bits:
    def phi(values: Bits) -> Bits:
        return -np.log(np.tanh(values.clip(1e-12, 30) / 2))

    terms = phi(sizes.astype(float))
    return (phi(terms.sum(axis=0) - terms) * (min_sum(sizes) > 0)).astype(sizes.dtype)


def _odd(bits: Bits) -> Bits:
    return np.logical_xor.reduce(bits, axis=0)


def _fails(graph: list[Bits], bits: Bits) -> Bits:
    return np.any([_odd(bits[layer]).any(axis=0) for layer in graph], axis=0)


def layered(
    graph: list[Bits], values: Bits, rule: Callable[[Bits], Bits], iterations: int
) -> tuple[Bits, Bits]:
    """A frame stops after an iteration in which every check held and no sign changed."""
    bits, active = values < 0, np.arange(values.shape[1])
    messages = [np.zeros((*layer.shape, len(active)), values.dtype) for layer in graph]
    for _ in range(iterations):
        unsettled = np.zeros(len(active), bool)
        for layer, message in zip(graph, messages, strict=True):
            before = values[layer]
            others = before - message
            sizes, negative = rule(np.abs(others)), others < 0
            message[:] = np.where(negative ^ _odd(negative), -sizes, sizes)
            values[layer] = after = others + message
            unsettled |= (_odd(before < 0) | ((before < 0) ^ (after < 0)).any(axis=0)).any(axis=0)
        bits[:, active] = values < 0
        active, values = active[unsettled], values[:, unsettled]
        messages = [message[..., unsettled] for message in messages]
        if not len(active):
            break
    return bits, _fails(graph, bits)


def flip(graph: list[Bits], values: Bits, iterations: int) -> tuple[Bits, Bits]:
    """Each time, flips all the bits that are in the most failed checks."""
    bits = values < 0
    for _ in range(iterations):
        votes = np.zeros(bits.shape, np.int16)
        for layer in graph:
            votes[layer] += _odd(bits[layer])
        bits ^= votes == np.maximum(1, votes.max(axis=0))
    return bits, _fails(graph, bits)


def peel(graph: list[Bits], values: Bits) -> tuple[Bits, Bits]:
    """Zeros are erasures. Fills in any that is alone in a check, until none is."""
    bits, erased, left = values < 0, values == 0, -1
    while left != (left := int(erased.sum())):
        for layer in graph:
            alone = erased[layer] & (erased[layer].sum(axis=0) == 1)
            bits[layer] ^= alone & _odd(bits[layer])
            erased[layer] &= ~alone
    return bits, _fails(graph, bits) | erased.any(axis=0)
