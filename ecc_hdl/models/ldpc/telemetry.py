"""The LDPC codes for telemetry of CCSDS 131.0-B."""

from __future__ import annotations

from fractions import Fraction
from functools import partial

from ecc_hdl.algebra import gf2
from ecc_hdl.models.ldpc.circulants import BaseGraph, blocks_of
from ecc_hdl.models.ldpc.encoding import Sums
from ecc_hdl.models.ldpc.structure import Structure
from ecc_hdl.standards import numbers, tables

_TABLES = "ldpc-ccsds-tm"
_C2_SIZE, _C2_FILL = 511, 18


def ar4ja(k: int, rate: str) -> Structure:
    """Each of its permutations is four circulants. The last of its three parity parts is unsent."""
    part = int(k / Fraction(rate) - k) // 2
    [theta], phi = numbers(_TABLES, "theta"), numbers(_TABLES, f"phi,M={part}")
    layout = blocks_of(tables(_TABLES)[f"ar4ja,rate={rate}"])
    columns, blocks = 4 * len(layout[0]), []
    for permutations in layout:
        for quarter in range(4):
            row: list[list[int]] = [[] for _ in range(columns)]
            for column, names in enumerate(permutations):
                for name in names:
                    turn, shift = (theta[name - 1], phi[quarter][name - 1]) if name else (0, 0)
                    row[4 * column + (turn + quarter) % 4].append(shift)
            blocks.append(row)
    graph = BaseGraph(blocks, part // 4)
    return Structure.of_graph(graph, message=range(k), sent=range(k + 2 * part))


def c2(*, shortened: bool) -> Structure:
    """Its H allows four parities for each message, so only G can say which is the standard's.

    The shortened code starts with zeros that are not sent, and ends with two that are.
    """
    graph = BaseGraph(blocks_of(tables(_TABLES)["c2"]), _C2_SIZE)
    firsts = [line.split() for line in tables(_TABLES)["c2,G"].splitlines()]
    # The highest bit of a row is its first, and each further row is turned to the right.
    sums = [
        (
            len(firsts) + j,
            [(i, bit + 1) for i, row in enumerate(firsts) for bit in gf2.set_bits(int(row[j], 16))],
        )
        for j in range(2)
    ]
    fill, k, n = _C2_FILL * shortened, len(firsts) * _C2_SIZE, (len(firsts) + 2) * _C2_SIZE
    sent = [*range(fill, n), *[0, 0] * shortened]
    return Structure.of_graph(
        graph,
        partial(Sums.of, sums, _C2_SIZE),
        message=range(fill, k),
        sent=sent,
        zeros=range(fill),
    )
