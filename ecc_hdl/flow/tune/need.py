"""What is asked of a core, and how well one serves it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

ROUNDING = 1 + 1e-9
"""Figures whose ratio is under this are equal."""


class Figures(NamedTuple):
    """Of a core, measured or forecast."""

    bits_per_clock: float
    luts: float
    mhz: float | None
    """None where nothing is placed."""


class Rank(NamedTuple):
    """Less is better."""

    shortfall: float
    """The factor by which the core misses the need, at worst; 1 if it meets it."""
    cost: float
    """Its LUTs or, where speed is the aim, its time for a bit."""

    @property
    def meets(self) -> bool:
        return self.shortfall == 1


@dataclass(frozen=True)
class Need:
    mbit_s: float | None = None
    """Of message. With `mhz`, at that clock."""
    mhz: float | None = None
    luts: int | None = None

    @property
    def wants_speed(self) -> bool:
        """With only a limit on area the fastest core is best, and otherwise the smallest."""
        return not self.mbit_s and not self.mhz

    @property
    def bits_per_clock(self) -> float | None:
        """The least that will do, where the need alone settles that."""
        return self.mbit_s / self.mhz / ROUNDING if self.mbit_s and self.mhz else None

    def throughput(self, core: Figures) -> float | None:
        """In Mbit/s. A core that could take a quicker clock than it is given gains nothing."""
        mhz = min(self.mhz, core.mhz or self.mhz) if self.mbit_s and self.mhz else core.mhz
        return mhz and mhz * core.bits_per_clock

    def misses(self, core: Figures) -> dict[str, float]:
        """Each part of the need that the core fails, and by what factor."""
        throughput = self.throughput(core)
        factors = {
            "throughput": self.mbit_s and throughput and self.mbit_s / throughput,
            "mhz": self.mhz and core.mhz and self.mhz / core.mhz,
            "luts": self.luts and core.luts / self.luts,
        }
        return {part: factor for part, factor in factors.items() if factor and factor > ROUNDING}

    def rank(self, core: Figures) -> Rank:
        speed = self.throughput(core) or core.bits_per_clock
        shortfall = max(self.misses(core).values(), default=1)
        return Rank(shortfall, 1 / speed if self.wants_speed else core.luts)
