"""Where a code's columns lie in a RAM of words, each of which has a lane for every check node.

Bit i of a circulant of Z bits lies in lane i // q of its word i % q, where q = Z / lanes. A shifted
identity then leads from one whole word to another, turned. If the lanes do not divide Z, it leads
to parts of two.
"""

from __future__ import annotations

import numpy as np

from ecc_hdl.gateware.frames.grid import Placement
from ecc_hdl.models.ldpc.structure import Structure


def of_columns(structure: Structure, lanes: int) -> Placement:
    parity = structure.columns - len(structure.message)
    return _placed(structure, structure.columns, parity, lanes)


def of_rows(structure: Structure, lanes: int) -> Placement:
    rows = len(structure.checks.starts) - 1
    return _placed(structure, rows, rows, lanes)


def _placed(structure: Structure, count: int, tail: int, lanes: int) -> Placement:
    """The `tail` of a code that accumulates is its circulants interleaved, and so one long one."""
    size = structure.size
    tail = count if size == 1 else tail if structure.accumulates else 0
    lengths = np.array([size] * ((count - tail) // size) + [tail] * bool(tail))
    return Placement.of_tiles(lengths, lengths // size * -(-size // lanes))
