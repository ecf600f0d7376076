"""Rates with their 95% intervals, and the theory to set beside them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ecc_hdl.algebra import gf2
from ecc_hdl.link.channels import Point
from ecc_hdl.link.trial import Counts, Trial
from ecc_hdl.models.block.probability import at_least, symbol_error_rate

_Z = 1.96
_LONGEST_ENUMERATED = 16


def summarise(
    trial: Trial, point: Point, counts: Counts, errors_a_failure: float
) -> dict[str, Any]:
    """With no bit error, the bound on BER supposes `errors_a_failure` wrong bits in a bad frame."""
    frames, size = counts.frames, trial.code.k * trial.code.symbol_bits
    fer, ber = counts.frame_errors / frames, counts.bit_errors / frames / size
    # Wilson's interval for frames.
    centre = (counts.frame_errors + _Z**2 / 2) / (frames + _Z**2)
    reach = _Z * math.sqrt(frames * fer * (1 - fer) + _Z**2 / 4) / (frames + _Z**2)
    if counts.bit_errors:
        # Bit errors come in clusters, so their spread is taken from frame to frame.
        relative = math.sqrt(
            max(
                counts.squares / counts.bit_errors**2 - 1 / frames,
                1 / counts.bit_errors * (1 - ber),
            )
        )
        ber_range = ber * math.exp(-_Z * relative), min(1, ber * math.exp(_Z * relative))
    else:
        ber_range = 0, (centre + reach) * errors_a_failure / size
    return {
        "ebn0_db": point.ebn0_db,
        "p": point.error_rate(trial.rate),
        "ber": ber,
        "ber_low": ber_range[0],
        "ber_high": ber_range[1],
        "fer": fer,
        "fer_low": max(0, centre - reach) * bool(fer),
        "fer_high": min(1, centre + reach),
        "bits": frames * size,
        "bit_errors": counts.bit_errors,
        "frames": frames,
        "frame_errors": counts.frame_errors,
        "flagged": counts.flagged,
    } | dict(zip(("theory_ber", "theory_fer"), theory(trial, point), strict=True))


def theory(trial: Trial, point: Point) -> tuple[float | None, float | None]:
    """The exact BER and FER of a hard decoder on independent errors, as far as they are known."""
    code, p = trial.code, point.error_rate(trial.rate)
    if trial.soft or not trial.channel.memoryless_and_symmetric or not p:
        return None, None
    if code.has_syndrome_table and code.n <= _LONGEST_ENUMERATED:
        errors = gf2.to_bits(range(2**code.n), code.n)
        result, weights = code.decode(errors ^ code.encode(np.zeros(code.k))), errors.sum(axis=1)
        chances, wrong = p**weights * (1 - p) ** (code.n - weights), result.data.sum(axis=1)
        return float(chances @ wrong / code.k), float(
            chances @ ((wrong > 0) | result.uncorrectable)
        )
    if not code.bounded_distance:
        return None, None
    return None, at_least(code.n, symbol_error_rate(p, code.symbol_bits), code.radius + 1)
