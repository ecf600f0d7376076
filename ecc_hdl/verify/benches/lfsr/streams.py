"""What CRCs and scramblers add to the bench of every stream core."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.stream.cores import Shell, StreamCore
from ecc_hdl.models.stream import Stream
from ecc_hdl.verify.bench import Frame, StreamBench
from ecc_hdl.verify.benches import stream
from ecc_hdl.verify.benches.lfsr.crc import with_hidden_error
from ecc_hdl.verify.benches.patterns import random_int
from ecc_hdl.verify.frames import frames_of

_FRAMES = 24


def bench(design: Design, core: StreamCore, rng: np.random.Generator) -> StreamBench:
    made = stream.bench(design, core, rng)
    if core.takes.init_bits:
        frames = [_started_at_random(core, rng, trial) for trial in range(_FRAMES)]
        made.add("a start value for each frame, back to back", frames)
        made.add("a start value for each frame, with stalls", frames, send=0.6, accept=0.6)
    if core.decodes and getattr(core.code, "end", None):
        lengths = range(1, min(core.takes.lanes, _FRAMES) + 2)
        frames = [_with_a_wrong_end(core, rng, length) for length in lengths]
        made.add("a wrong end bit that the residue hides", frames)
    return made


def _starting_at(core: Any, value: int) -> Any:
    """A stand-in whose formats and reference are for another start value."""
    other = copy(core)
    other.code, other.takes = core.code.starting_at(value), replace(core.takes, usual_init=value)
    if isinstance(core, Shell):
        other.inner = _starting_at(core.inner, value)
    return other


def _codeword(core: StreamCore, rng: np.random.Generator, length: int) -> Stream:
    return core.code.send(Stream.of(rng.integers(0, 2**core.takes.bits, (1, length))))


def _started_at_random(core: StreamCore, rng: np.random.Generator, trial: int) -> Frame:
    """Frames of one beat come in runs. Every fourth is from another start than its port says."""
    form = core.takes
    other = _starting_at(core, random_int(rng, form.init_bits))
    length = 1 if trial % 8 < 3 else int(rng.integers(1, 3 * form.lanes + 8))
    rows = rng.integers(0, 2**form.bits, (1, length))
    if core.decodes:
        rows = _codeword(other if trial % 4 else core, rng, length).values
    [frame] = frames_of(other, rows)
    for beat in frame.beats[1:]:
        beat["user"] = random_int(rng, form.init_bits)
    return frame


def _with_a_wrong_end(core: Any, rng: np.random.Generator, length: int) -> Frame:
    code, [word] = core.code, _codeword(core, rng, length).values
    bits = with_hidden_error(code, code.bits_sent(word))
    return frames_of(core, np.array([code.words_of(bits, code.symbol_bits)]))[0]
