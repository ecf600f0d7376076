"""From a chain's steps to their hardware, and to its timing."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from amaranth import Module

from ecc_hdl.gateware.chain import coding, disc, moving, sync
from ecc_hdl.gateware.chain.context import Context, Cores
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.gateware.stream.ports import Flow
from ecc_hdl.models.chain.coding import Convolve, Decode, Deconvolve, Encode, Fill, Repair, Scramble
from ecc_hdl.models.chain.disc import Conceal, Modulate
from ecc_hdl.models.chain.steps import Delay, Mask, Resize, Select, Split, Step, Translate
from ecc_hdl.models.chain.sync import Disperse, Hunt, Mark


class Hardware(NamedTuple):
    build: Callable[..., Flow]
    holds: bool = False
    """Whether a frame must be all in before it leaves."""
    slowness: float = 1
    """Clocks a symbol, on its busier side."""


HARDWARE: dict[type[Step], Hardware] = {
    Select: Hardware(moving.select, holds=True),
    Delay: Hardware(moving.delay),
    Mask: Hardware(moving.mask),
    Resize: Hardware(moving.resize),
    Translate: Hardware(moving.translate),
    Split: Hardware(moving.split, holds=True),
    Encode: Hardware(coding.encode, holds=True),
    Decode: Hardware(coding.decode, holds=True),
    Scramble: Hardware(coding.scramble),
    Repair: Hardware(coding.repair, holds=True),
    Fill: Hardware(coding.fill, holds=True),
    Convolve: Hardware(coding.convolve),
    Deconvolve: Hardware(coding.deconvolve),
    Mark: Hardware(sync.mark),
    Hunt: Hardware(sync.hunt),
    Disperse: Hardware(sync.disperse),
    Modulate: Hardware(disc.modulate, slowness=5 * (588 + 2 * 34) / 588),
    Conceal: Hardware(disc.conceal),
}


def build_steps(m: Module, steps: Sequence[Step], flow: Flow, context: Context) -> Flow:
    for index, step in enumerate(steps):
        flags, counts = True, True
        for later in reversed(steps[index:]):
            flags, counts = later.status_needed(flags, counts)
        flow = replace(
            flow,
            flag=flow.flag if flags else flow.flag[:0],
            errors=flow.errors if counts else flow.errors[:0],
        )
        m.submodules[f"{step.name}{index}"] = part = Module()
        flow = HARDWARE[type(step)].build(part, step, flow, context)
    return flow


class Timing(NamedTuple):
    period: int
    """Clocks from frame to frame, at most, if nothing stalls."""
    latency: int
    """At most."""


def timing(steps: Sequence[Step], symbols: int | Fraction, cores: Cores) -> Timing:
    """For frames of so many symbols.

    The busiest step sets the pace. While a core works and moves nothing, others may have to wait.
    """
    busiest, idle, delay, holders = math.ceil(symbols), Fraction(0), 0, 1
    for step in steps:
        hardware, result = HARDWARE[type(step)], symbols * step.ratio
        busiest = max(
            busiest, math.ceil(symbols * max(Fraction(1), step.ratio) * hardware.slowness)
        )
        for inner in step.walk():
            holders += HARDWARE[type(inner)].holds
            parts = cores(inner) if inner.part else []
            delay += 8 + sum(core.datasheet.worst_latency for core in parts)
            if inner.word:
                words = Fraction(symbols, inner.word) if inner is step else 1
                idle += words * _idle(parts, inner.word, int(inner.word * inner.ratio))
        symbols = result
    period = math.ceil(busiest + idle)
    return Timing(period, holders * period + delay)


def _idle(cores: list[StreamCore], symbols_in: int, symbols_out: int) -> int:
    """The clocks that a word takes, beyond those in which its symbols move."""
    core = cores[-1]
    beats = symbols_in if len(cores) == 1 else symbols_out + core.shortest - 1
    work = core.clocks(beats, symbols_out)
    if cores[1:] and not core.decodes:  # While an encoder winds up, its puncturer waits.
        work += cores[0].clocks(symbols_in, symbols_in) - symbols_in
    if core.takes.lanes > 1 or core.gives.lanes > 1:
        work += symbols_in + symbols_out
    return max(0, work - max(beats, symbols_out))
