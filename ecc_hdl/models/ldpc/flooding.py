"""Flooding: every check works from what the columns knew after the iteration before.

It needs about twice the iterations of layered decoding, but most published curves use it.
"""

from __future__ import annotations

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.ldpc.layered import Rule, sweep
from ecc_hdl.models.ldpc.passing import Graph


def flooding(checks: Graph, llrs: Bits, rule: Rule, iterations: int) -> tuple[Bits, Bits]:
    """A frame stops when every check holds. It is a layered sweep, with a column for each edge."""
    edges, (frames, columns) = len(checks.ends), llrs.shape
    apart = Graph(checks.starts, np.arange(edges, dtype=np.uint32))
    by_column = Graph.of_pairs(checks.ends, apart.ends, columns)
    bits, active, channel = llrs < 0, np.arange(frames), llrs.T
    beliefs, messages = channel, np.zeros((edges, frames), rule.values(llrs[:0]).dtype)
    for iteration in range(iterations):
        values = np.ascontiguousarray(rule.values(beliefs).take(checks.ends, axis=0))
        sweep(apart, rule, values, messages, np.full(len(active), iteration))
        beliefs = channel + by_column.sums(rule.llrs(messages))
        bits[active] = beliefs.T < 0
        if not (going := checks.fails(beliefs < 0)).all():
            active = active[going]
            channel, beliefs, messages = (
                each.compress(going, axis=1) for each in (channel, beliefs, messages)
            )
        if not len(active):
            break
    return bits, np.isin(np.arange(frames), active)
