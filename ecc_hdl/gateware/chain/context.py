"""What the hardware of a step may ask of its chain.

That hardware is a function from a flow to a flow. Flows between steps have no `last`: every step
counts its own frames. `stream/lanes.py` says how they carry several symbols a beat.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from amaranth import Module, Signal

from ecc_hdl.gateware.stream.ports import Flow
from ecc_hdl.models.chain.steps import Step

COUNT_BITS = 12

Cores = Callable[[Step, int], list[Any]]
"""Makes the cores of a step's `part`, for so many lanes, in the order that symbols meet them."""


@dataclass
class Context:
    cores: Cores
    build: Callable[[Module, Sequence[Step], Flow, Context], Flow]
    """For steps inside a step, which have one lane."""
    lanes: int = 1
    """Of the step that is being built, on its busier side."""
    lost: Signal = field(default_factory=lambda: Signal(name="frames_lost"))
    """Pulsed by a search for frames that has gone on too long."""
    lag: int = 0
    """The symbols that still come to that search from the old phase, after such a pulse."""

    def parts(self, step: Step) -> list[Any]:
        return self.cores(step, self.lanes)
