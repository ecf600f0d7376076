"""Which candidate to measure next, and when to stop.

The first is the smallest, which is quick to measure. After that every candidate has a likely
forecast and a hopeful one. Of those that would beat the best so far if hopes came true, the next
is the one that is likely to be best. When there is none, the best so far shows what rate
would just do, and the search goes on with the candidates that have it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ecc_hdl.flow.synth import Measurement
from ecc_hdl.flow.tune.candidates import Candidate, within
from ecc_hdl.flow.tune.forecast import AREA, CLOCK
from ecc_hdl.flow.tune.need import Figures, Need, Rank

_WORTH_A_RUN = 1.08
"""The least gain to hope for. Placements alone differ by about 5%."""
_NARROW_MISS = 1.15
_QUICK_TO_MEASURE = 3000
"""LUTs."""
_MARGIN = 1.05
"""What a core that is cut to the need keeps in hand, against a worse placement."""


@dataclass(frozen=True)
class Outcome:
    """What came of measuring a candidate."""

    measurement: Measurement | None = None
    problem: str = ""
    """Why it cannot be chosen. Its area may be known even so."""
    too_large: bool = False
    """For the device or for the time allowed, as anything larger would be."""
    cached: bool = False
    command: str = ""
    """The `generate` command of the very Verilog that was measured."""


Measurer = Callable[[Candidate, float], Outcome]
"""The number is the most LUTs that could be of use, so a larger core need not be placed."""


@dataclass(frozen=True)
class Trial:
    candidate: Candidate
    outcome: Outcome

    @property
    def figures(self) -> Figures | None:
        if not (found := self.outcome.measurement):
            return None
        return Figures(self.candidate.bits_per_clock, found.luts, found.fmax_mhz)


class _Prospect(NamedTuple):
    candidate: Candidate
    likely: Figures
    hopeful: Figures
    feared_luts: float


class _Merit(NamedTuple):
    """Less is better, and each field settles ties in those before it."""

    rank: Rank
    luts: int
    brams: int
    ffs: int


class Search:
    def __init__(
        self, candidates: Sequence[Candidate], need: Need, capacity: int | None = None
    ) -> None:
        """`capacity` is the device's LUTs."""
        self.candidates, self.need, self._capacity = candidates, need, capacity or math.inf
        self.trials: list[Trial] = []

    def run(
        self, measure: Measurer, tries: int, finer: Callable[[float], Sequence[Candidate]]
    ) -> Iterator[Trial]:
        """`finer` gives the candidates again, with any that just reach some bits a clock."""
        yield from self._until_settled(measure, tries)
        if bits_per_clock := self._just_enough():
            self.candidates = finer(bits_per_clock)
            yield from self._until_settled(measure, tries)

    def _just_enough(self) -> float | None:
        """The bits a clock at which cores like the best would have nothing to spare."""
        if not (self.met and (best := self.best) and (figures := best.figures)):
            return None
        if self.need.wants_speed and self.need.luts:
            return figures.bits_per_clock * self.need.luts / max(1, figures.luts) / _MARGIN
        if self.need.mhz or not self.need.mbit_s:
            return None
        alike = (
            each.figures for each in self.trials if each.candidate.shape == best.candidate.shape
        )
        return self.need.mbit_s * _MARGIN / max(each.mhz for each in alike if each and each.mhz)

    def _until_settled(self, measure: Measurer, tries: int) -> Iterator[Trial]:
        while len(self.trials) < tries and (candidate := self.choose()):
            self.trials.append(Trial(candidate, measure(candidate, self._most_luts())))
            yield self.trials[-1]

    @property
    def best(self) -> Trial | None:
        """The one that meets the need best, or else comes nearest."""
        usable = (trial for trial in self.trials if not trial.outcome.problem)
        return min(usable, key=self._merit, default=None)

    @property
    def met(self) -> bool:
        return self.best is not None and self._merit(self.best).rank.meets

    def _merit(self, trial: Trial) -> _Merit:
        figures, found = trial.figures, trial.outcome.measurement
        assert figures and found
        return _Merit(self.need.rank(figures), found.luts, found.brams, found.ffs)

    def _most_luts(self) -> float:
        """Until the need is met, a core of any size may be the nearest."""
        if not (self.best and self.met):
            return math.inf
        if self.need.wants_speed:
            return self.need.luts or math.inf
        return self._merit(self.best).luts

    def choose(self) -> Candidate | None:
        """The next to measure, if any is worth it."""
        if not (untried := self._untried()):
            return None
        if not (best := self.best):
            return min(untried, key=self._opening)
        room = min(self._capacity, self.need.luts or math.inf)
        forecasts = list(self._forecasts(untried))
        if (whole := self._whole(forecasts)) and self.met:
            return whole
        # Large cores are slow to measure, so a limit on area is neared from below.
        prospects = {
            each.candidate: (each.feared_luts > room, self.need.rank(each.likely))
            for each in forecasts
            if each.hopeful.luts <= self._capacity and self._could_beat(each, best)
        }
        return min(prospects, key=prospects.__getitem__, default=whole)

    def _whole(self, forecasts: list[_Prospect]) -> Candidate | None:
        """A core that takes a whole block at once has nothing to gather or count. Against every
        trend it may be the smallest, so it is worth one run."""
        if any(trial.candidate.whole for trial in self.trials):
            return None
        cheap = (each.candidate for each in forecasts if each.hopeful.luts <= _QUICK_TO_MEASURE)
        return next((candidate for candidate in cheap if candidate.whole), None)

    def _untried(self) -> list[Candidate]:
        tried = {trial.candidate for trial in self.trials}
        too_large = {trial.candidate.shape for trial in self.trials if trial.outcome.too_large}
        # Where a shape has also worked, it was the pipeline that failed.
        too_large -= {trial.candidate.shape for trial in self.trials if not trial.outcome.problem}
        return [
            each
            for each in self.candidates
            if each not in tried and not any(within(shape, each.shape) for shape in too_large)
        ]

    def _opening(self, candidate: Candidate) -> tuple[bool, int]:
        """Smallest first, but not one whose datasheet already fails, unless all do."""
        fails = candidate.bits_per_clock < (self.need.bits_per_clock or 0)
        return fails, math.prod(candidate.sizes)

    def _forecasts(self, untried: list[Candidate]) -> Iterator[_Prospect]:
        known = {trial.candidate: trial.figures for trial in self.trials if trial.figures}
        areas = AREA.forecast({each: max(1, found.luts) for each, found in known.items()}, untried)
        timed = {each: found.mhz for each, found in known.items() if found.mhz}
        clocks = CLOCK.forecast(timed, untried) if timed else [(None, 1.0)] * len(untried)
        for each, (luts, luts_doubt), (mhz, mhz_doubt) in zip(untried, areas, clocks, strict=True):
            likely = Figures(each.bits_per_clock, luts, mhz)
            hopeful = Figures(each.bits_per_clock, luts / luts_doubt, mhz and mhz * mhz_doubt)
            yield _Prospect(each, likely, hopeful, luts * luts_doubt)

    def _could_beat(self, prospect: _Prospect, best: Trial) -> bool:
        new, old = prospect.candidate, best.candidate
        hope, held = self.need.rank(prospect.hopeful), self._merit(best).rank
        if not held.meets:
            # After a narrow miss, another pipeline may well have the luck that this one lacked.
            near = new.shape == old.shape and max(hope.shortfall, held.shortfall) < _NARROW_MISS
            return hope.meets or near or hope.shortfall * _WORTH_A_RUN < held.shortfall
        gains = hope.cost * _WORTH_A_RUN < held.cost
        if self.need.wants_speed:
            # One shape says nothing of how area grows, and some cores hardly grow at first.
            unknown = {trial.candidate.shape for trial in self.trials} == {old.shape} != {new.shape}
            return gains and (hope.meets or unknown)
        # Less of every knob is worth a run for any gain, if only in flip-flops and latency.
        no_larger = new.shape == old.shape or prospect.likely.luts <= held.cost
        return hope.meets and (gains or (no_larger and within(new.sizes, old.sizes)))
