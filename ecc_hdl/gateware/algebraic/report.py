"""From the solver's result to an outbox: a search, a beat a clock, and then the verdict."""

from __future__ import annotations

from typing import NamedTuple

from amaranth import Module, Value

from ecc_hdl.gateware.algebraic.stages import Stages
from ecc_hdl.gateware.core import delayed
from ecc_hdl.gateware.stream.outbox import Outbox
from ecc_hdl.gateware.stream.variable import Walk


class Search(NamedTuple):
    soon: Value
    """Its first result comes in the next clock."""
    first: Value
    walk: Walk


def report(
    m: Module,
    stages: Stages,
    outbox: Outbox,
    start: Value,
    expected: Value,
    place: Value,
    coded: Value | int | None,
) -> Search:
    """`place` is the number of the block's last beat, and `coded` its lanes, unless all count."""
    note = "The search's start, timed to come a clock before its first result."
    soon = delayed(m, "soon", start, stages.lag - 1, note=note, reset=0)
    findings = stages.search(m, start, soon, coded)
    first = delayed(m, "first", soon, note="The search's first result is here.", reset=0)
    walk = Walk(m, "search", place, soon, "The search's results are coming, a beat a clock.")
    failed, errors = stages.judge(m, first, findings, expected)
    flips = findings.flips
    if not stages.masks_flips:
        flips &= findings.roots.replicate(len(flips))
    note = "The beat that was searched a clock ago."
    m.d.comb += [
        outbox.index.eq(delayed(m, "found_index", walk.left, note=note)),
        outbox.flips.eq(delayed(m, "found_flips", flips, note="The bits to flip in it.")),
        outbox.found.eq(delayed(m, "searched", walk.busy, note="There is one.", reset=0)),
        outbox.judged.eq(
            delayed(m, "judged", walk.busy & walk.last, note="The verdict is ready.", reset=0)
        ),
        outbox.failed.eq(failed),
        outbox.errors.eq(errors),
    ]
    return Search(soon, first, walk)
