"""Symbols as the beats of a stream."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ecc_hdl.algebra.gf2 import Bits, ones
from ecc_hdl.models.stream import Format, Stream

Beat = dict[str, int]
"""`data`, `keep`, `user` and `id`, as far as the port has them. `last` is implied."""


def pack(symbols: Iterable[int], bits: int, lanes: int = 1) -> list[Beat]:
    """Symbols in the order sent, as beats. Lane 0 is the earliest; unused lanes are zero."""
    values = [int(symbol) % 2**bits for symbol in symbols]
    groups = [values[first : first + lanes] for first in range(0, len(values), lanes)]
    return [{"data": sum(v << lane * bits for lane, v in enumerate(group))} for group in groups]


def beats_of(form: Format, values: Bits, erased: Bits | None = None, mode: int = 0) -> list[Beat]:
    """`mode` is their `id`, if the port has one."""
    count, used = form.lanes * form.group, len(values) // form.group
    beats = pack([*values, *[-form.filler] * (-len(values) % count)], form.value_bits, count)
    marks: dict[str, Any] = {
        "keep": np.ones(used) if form.has_keep else [],
        "user": (np.zeros(used) if erased is None else erased) if form.erasures else [],
    }
    for name, bits in marks.items():
        for beat, packed in zip(beats, pack(bits, 1, form.lanes), strict=False):
            beat[name] = packed["data"]
    steady = {"user": form.usual_init} if form.init_bits else {}
    steady |= {"id": mode} if form.lengths else {}
    return [beat | steady for beat in beats]


def answers(form: Format, rows: Stream, mode: int = 0) -> list[list[Beat]]:
    found = [beats_of(form, values, mode=mode) for values in rows.values]
    for beats, flags, errors in zip(found, rows.flags, rows.errors, strict=True):
        if form.flag:
            beats[-1]["user"] = int(2 * errors.sum() + flags.any())
    return found


def symbols_in(form: Format, beats: list[Beat]) -> list[int] | None:
    """Those of a frame, or None if it is misframed."""
    keeps = [beat.get("keep", ones(form.lanes)) for beat in beats]
    count = sum(keep.bit_count() for keep in keeps)
    if keeps != [ones(form.lanes)] * (len(keeps) - 1) + [ones(keeps[-1].bit_count())]:
        return None
    bits, size = form.value_bits, form.lanes * form.group
    values = [beat["data"] >> i * bits & ones(bits) for beat in beats for i in range(size)]
    return values[: count * form.group] if form.symbols in (None, count) else None
