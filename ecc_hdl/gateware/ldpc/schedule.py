"""The order in which the layered decoder visits the blocks of H."""

from __future__ import annotations

import math
from typing import NamedTuple

from ecc_hdl.errors import UsageError
from ecc_hdl.models.ldpc.circulants import base_matrix
from ecc_hdl.models.ldpc.code import Ldpc

MAX_LANES, MAX_BLOCKS = 128, 32768
STAGES = (
    *("count", "fetch", "read", "rotate", "subtract", "measure"),
    *("rank", "answer", "write", "judge", "verdict"),
)
"""The decoder's pipeline, from which the waits below follow. `LayeredDecoder` has the table."""
WRITE_BACK = STAGES.index("write") - STAGES.index("read") + 1
"""Clocks from a layer's last read until its first column can be read again."""
_VERDICT = STAGES.index("verdict") - STAGES.index("write") + 1
"""Clocks after an iteration's last write in which the decoder may stop, so nothing is written."""


class Visit(NamedTuple):
    column: int
    shift: int
    last: bool
    """Of its layer."""


def _whole_blocks(columns: list[int], size: int) -> bool:
    return len({column // size for column in columns}) * size == len(columns)


def blocks(code: Ldpc) -> tuple[int, list[list[int]]]:
    """The largest size of shifted identities that H is made of, and their shifts. It may be 1."""
    if not all(code.column_checks):
        raise UsageError(f"column {code.column_checks.index([])} of {code.spec} is in no check")
    common, edges = math.gcd(code.columns, len(code.rows)), sum(map(len, code.checks))

    def fits(size: int) -> bool:
        whole = _whole_blocks(code.sent, size) and _whole_blocks(code.message_positions, size)
        return size <= MAX_LANES and common % size == 0 and whole and edges <= MAX_BLOCKS * size

    if code.graph and fits(code.graph.size) and (base := code.graph.single_shifts()):
        return code.graph.size, base
    # Only a plain matrix is searched. A graph that the decoder cannot follow gets one lane.
    for size in range(1 if code.graph else min(common, MAX_LANES), 0, -1):
        if fits(size) and (base := base_matrix(code.rows, code.columns, size)):
            return size, base
    raise UsageError(f"the decoder takes at most {MAX_BLOCKS:,} ones or circulants in H")


def schedule(base: list[list[int]]) -> list[Visit | None]:
    """An entry for each clock of an iteration: a block to read, or None to wait."""
    clocks: list[Visit | None] = []
    ready: dict[int, int] = {}  # The clock from which each column can be read again.
    first_read: dict[int, int] = {}
    ends, writer_free = [], 0
    for index, shifts in enumerate(base):
        columns = [column for column, shift in enumerate(shifts) if shift >= 0]
        # Columns that the layer before is still writing go last, to wait the least.
        before = base[index - 1]
        columns.sort(key=lambda column: (before[column] >= 0, ready.get(column, 0)))
        for column in columns:
            # A layer's last read starts its writes, so those of the layer before must be over.
            last = column == columns[-1]
            earliest = max(ready.get(column, 0), writer_free if last else 0)
            clocks += [None] * (earliest - len(clocks))
            first_read.setdefault(column, len(clocks))
            clocks.append(Visit(column, shifts[column], last))
        ends.append(end := len(clocks) - 1)
        ready |= {column: end + WRITE_BACK + i for i, column in enumerate(columns)}
        writer_free = end + len(columns)
    # The next iteration's reads and writes must wait for this one in the same way.
    waits = [ready[column] - clock for column, clock in first_read.items()]
    return clocks + [None] * (max(*waits, writer_free + _VERDICT - ends[0]) - len(clocks))
