"""The worked vector of any stream core: one frame in, and the frame that comes out."""

from __future__ import annotations

from typing import Any

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, join_symbols, split_symbols
from ecc_hdl.gateware.example import TEXT, Example, sample_bits
from ecc_hdl.models.beats import Beat, answers, beats_of
from ecc_hdl.models.stream import Stream

_MESSAGE = f"{TEXT}, each byte highest bit first, and repeated or cut to fit"
_OPEN_BITS = 72
"""The whole text, for a core that takes any length."""


def stream_example(core: Any) -> Example:
    first = core.members[0] if core.members else core
    if core.code.flush or core.code.finds_frames:
        story, sent, got = _endless(core)
    else:
        story, sent = _received(first) if core.decodes else _message(first)
        got = core.reference(Stream.of(sent[None]))
    inputs, steady = _rows("s_axis", core.i, beats_of(core.takes, sent)), {}
    if core.members:
        steady["s_axis_tid"] = inputs.pop("s_axis_tid")[0]
    usual = core.takes.usual_init
    if core.takes.init_bits and inputs["s_axis_tuser"] == [usual]:
        steady["s_axis_tuser"] = inputs.pop("s_axis_tuser")[0]
    elif core.takes.init_bits:  # The last beat also marks its unused lanes there.
        inputs["s_axis_tuser"][:0] = [usual] * (len(inputs["s_axis_tdata"]) - 1)
    return Example(story, inputs, _rows("m_axis", core.o, answers(core.gives, got)[0]), steady)


def _rows(prefix: str, port: Any, beats: list[Beat]) -> dict[str, list[int]]:
    if port.whole_bytes:
        beats = port.whole_bytes.to_port(beats)
    rows = {f"{prefix}_t{name}": [value] for name, value in (beats[-1] | {"last": 1}).items()}
    return rows | {f"{prefix}_tdata": [beat["data"] for beat in beats]}


def _symbols(count: int, bits: int) -> Bits:
    return join_symbols(sample_bits(count * bits), bits).astype(int)


def _message(core: Any) -> tuple[str, Bits]:
    form = core.takes
    lanes = form.symbols or -(-_OPEN_BITS // (form.bits * form.group))
    lanes = min(lanes, core.longest or lanes)
    return f"A frame of {_MESSAGE}.", form.values_of(_symbols(lanes * form.group, form.bits))


def _received(core: Any) -> tuple[str, Bits]:
    form, gives = core.takes, core.gives
    bits = gives.symbols * gives.bits if gives.symbols else _OPEN_BITS
    if core.longest:
        bits = min(bits, (core.longest - core.shortest + 1) * form.bits)
    code = core.code.as_block(bits)
    word = code.send(Stream.of(_symbols(code.k, code.symbol_bits)[None])).values
    signs = 1 - 2 * split_symbols(word, code.symbol_bits).astype(int)
    signs[0, 0] *= -1
    [signs] = code.origin.for_the_decoder(signs)
    values = signs * form.strongest if form.soft else join_symbols(signs < 0, form.bits)
    return f"The codeword of {_MESSAGE}. Its first bit is wrong.", values


def _endless(core: Any) -> tuple[str, Bits, Stream]:
    """Of a chain whose frames mingle, or must be found. It is a frame over and over."""
    code = core.code
    frame = np.append(code.prefix, _symbols(code.frame - len(code.prefix), code.bits)).astype(int)
    what = f"{_MESSAGE}" + (", after its sync bytes" if code.prefix else "")
    frames = np.tile(frame, (code.flush + 2, 1))
    if not core.decodes:
        story = f"Every frame is {what}. This is the first one in, and the first one out."
        return story, frame, core.reference(Stream.of(frames))
    story = (
        f"The start of a transmission in which every frame is {what}. Once the receiver has "
        "settled, each frame comes out like this."
    )
    sent = core.takes.values_of(code.transmit(frames.ravel())[: int(code.channel_frame)])
    return story, sent, Stream.of(frame[None])
