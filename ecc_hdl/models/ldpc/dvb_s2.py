"""The LDPC codes of DVB-S2, from ETSI EN 302 307-1."""

from __future__ import annotations

import numpy as np

from ecc_hdl.models.ldpc.encoding import Sums, Term
from ecc_hdl.models.ldpc.passing import Graph
from ecc_hdl.models.ldpc.structure import Structure
from ecc_hdl.standards import numbers

GROUP = 360


def dvb_s2(n: int, rate: str) -> Structure:
    """The bits of a group have the checks of its first, each a step further on than the last.

    Check i also has parity bits i and i - 1, so each of those is the sum of all before.
    """
    groups, within = numbers("ldpc-dvb-s2", f"n={n},rate={rate}"), np.arange(GROUP)
    k = GROUP * len(groups)
    step, every = (n - k) // GROUP, np.arange(n - k)
    rows, columns = [every, every[1:]], [k + every, k + every[:-1]]
    for index, addresses in enumerate(groups):
        rows += [(address + within * step) % (n - k) for address in addresses]
        columns += [GROUP * index + within] * len(addresses)
    checks = Graph.of_pairs(np.concatenate(rows), np.concatenate(columns))
    # The sums are of the message bits in each check.
    terms: list[list[Term]] = [[] for _ in range(step)]
    for index, addresses in enumerate(groups):
        for address in addresses:
            terms[address % step].append((index, -(address // step)))
    sums = Sums.of(list(enumerate(terms, len(groups))), GROUP)
    return Structure(checks, n, sums, range(k), range(n), size=GROUP, accumulates=True)
