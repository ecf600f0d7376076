"""What a candidate will measure, and how far off that may be.

A figure is taken to be a power of each knob's size, times a smooth bend, times a little noise. In
logarithms that is a Gaussian process: it starts from the powers of a typical core, learns this
core's from each measurement, and is surest near what has been measured.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ecc_hdl.flow.tune.candidates import Candidate

_NOISE = 0.04
"""Between two cores that are nearly alike."""
_REACH = 1.5
"""How far a bend carries, in the logarithm of a size."""
_UNKNOWN_SCALE = 100.0
"""So large a variance that only measurements set the scale."""


def _positions(candidates: Iterable[Candidate]) -> np.ndarray:
    """The logarithm of each size. But stages divide a delay, so the first matters most."""
    return np.array([[*np.log(each.shape), 2 - 2 / each.sizes[-1]] for each in candidates])


@dataclass(frozen=True)
class Trend:
    powers: tuple[float, ...]
    """For each of KNOBS, in a typical core."""
    doubts: tuple[float, ...]
    """The standard deviation of each power from core to core."""
    bend: float
    """And that of the bend."""

    def forecast(
        self, measured: Mapping[Candidate, float], candidates: Sequence[Candidate]
    ) -> list[tuple[float, float]]:
        """For each candidate, the likely figure, and the factor that it could well be off by."""
        known, asked = _positions(measured), _positions(candidates)
        surprises = np.log(list(measured.values())) - known @ self.powers
        among = self._covariance(known[:, None], known) + _NOISE**2 * np.eye(len(known))
        across = self._covariance(asked[:, None], known)
        weights = np.linalg.solve(among, across.T).T
        likely = asked @ self.powers + weights @ surprises
        variance = self._covariance(asked, asked) - (weights * across).sum(axis=1) + _NOISE**2
        return list(zip(np.exp(likely).tolist(), np.exp(np.sqrt(variance)).tolist(), strict=True))

    def _covariance(self, these: np.ndarray, those: np.ndarray) -> np.ndarray:
        nearness = np.exp(-np.square(these - those).sum(axis=-1) / (2 * _REACH**2))
        return _UNKNOWN_SCALE + (these * those) @ np.square(self.doubts) + self.bend**2 * nearness


AREA = Trend(powers=(0.5, 0.7, 0.08), doubts=(0.35, 0.3, 0.15), bend=0.3)
CLOCK = Trend(powers=(-0.12, -0.08, 0.25), doubts=(0.08, 0.08, 0.2), bend=0.12)
