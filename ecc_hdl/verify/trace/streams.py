"""A word as frames on a stream, and the beats that come out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, join_symbols, ones, split_symbols
from ecc_hdl.gateware.convolutional.puncture import Depuncturer, Puncturer
from ecc_hdl.gateware.stream.cores import Shell, StreamCore
from ecc_hdl.models.beats import Beat, beats_of
from ecc_hdl.models.stream import Format
from ecc_hdl.verify.bench.streams import on_ports
from ecc_hdl.verify.player.wiring import Sample
from ecc_hdl.verify.trace.feeds import Feed, Result
from ecc_hdl.verify.trace.run import Script

_SPARE_CLOCKS = 200


def _innermost(core: StreamCore) -> StreamCore:
    return _innermost(core.inner) if isinstance(core, Shell) else core


def takes_codewords(core: StreamCore) -> bool:
    return core.decodes or isinstance(_innermost(core), Depuncturer)


def feed(core: StreamCore, word: Bits) -> Feed:
    code, takes, gives = core.code, core.takes, core.gives
    if not code.fixed_length:  # The model refuses a length that no word has.
        (code.decode if takes_codewords(core) else code.encode)(word)
    frames = [beats_of(takes, values) for values in _frames(core, code.in_sending_order(word))]
    rows = [
        row | {"s_axis_tvalid": 1} for each in frames for row in on_ports("s_axis", core.i, each)
    ]
    script = Script(
        rows,
        {"m_axis_tready": 1},
        patience=core.datasheet.worst_latency + _SPARE_CLOCKS + 4 * len(frames[0]),
        ready="{s_axis_tready}",
        sends="{m_axis_tvalid}",
        ends="{m_axis_tvalid} & {m_axis_tlast}",
        frames=-1 if code.flush or code.finds_frames else len(frames),
    )

    def beat_of(sample: Sample) -> Any:
        beat: Any = {name.removeprefix("m_axis_t"): value for name, value in sample.items()}
        beat = {key: beat[key] for key in ("data", "keep", "user", "last") if key in beat}
        if sample["m_axis_tvalid"] != 1:
            return None
        return core.o.whole_bytes.from_port(beat) if core.o.whole_bytes else beat

    def output(sample: Sample) -> str | None:
        return (beat := beat_of(sample)) and _written(core, gives, [beat])

    def result(samples: Sequence[Sample]) -> Result:
        beats = [beat for sample in samples if (beat := beat_of(sample))]
        status = [beat.get("user", 0) for beat in beats if beat["last"]]
        found: Result = {"output": _written(core, gives, beats)}
        if gives.flag:
            found[gives.flag] = int(any(user & 1 for user in status))
        if gives.count_bits:
            found["errors"] = sum(user >> 1 for user in status)
        return found

    inputs = [
        _written(
            core, takes, [beat], takes.last_lanes if takes.symbols and index == len(each) else 0
        )
        for each in frames
        for index, beat in enumerate(each, 1)
    ]
    return Feed(script, inputs, output, result)


def _frames(core: StreamCore, word: Bits) -> Sequence[Bits]:
    """The values of each, from a word in the order sent."""
    code: Any = core.code
    form, endless = core.takes, code.flush or code.finds_frames
    if isinstance(_innermost(core), Puncturer):
        return [code.unpunctured().encode(word)]
    if not takes_codewords(core):
        values = np.append(word, code.empty(code.flush)) if endless else word
        return list(values.reshape(-1, form.symbols * form.group if form.symbols else len(values)))
    signs = 1 - 2 * split_symbols(word, code.symbol_size(sent=True)).astype(int)
    if endless:
        received = signs * form.strongest if form.soft else (signs < 0).astype(int)
        return list(code.as_block().as_runs(received[None], form)[0][0])
    signs = code.for_the_decoder(signs[None])[0] if core.decodes else signs
    values = signs * form.strongest if form.soft else join_symbols(signs < 0, form.bits)
    return list(values.reshape(-1, form.symbols * form.group if form.symbols else len(values)))


def _written(core: StreamCore, form: Format, beats: Sequence[Beat], lanes: int = 0) -> str:
    """The symbols of some beats, the earliest on the left, as `encode` would write them."""
    code, bits = core.code, form.value_bits
    values = [
        beat["data"] >> index * bits & ones(bits)
        for beat in beats
        for index in range((lanes or form.lanes) * form.group)
        if beat.get("keep", -1) >> index // form.group & 1
    ]
    if form.soft:
        return ",".join(f"{value - (value >> bits - 1 << bits):+}" for value in values)
    if bits == 1 or bits not in (code.symbol_size(sent=True), code.symbol_size(sent=False)):
        return "".join(f"{value:0{bits}b}" for value in values)
    if bits == 8 and "bytes" in (code.notation, code.codeword_notation):
        return bytes(values).hex()
    return ",".join(map(str, values))
