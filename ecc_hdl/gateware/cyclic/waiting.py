"""Where a message waits while a serial decoder works on its block."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import delayed, register, wire
from ecc_hdl.gateware.stream.buffers import queued
from ecc_hdl.gateware.stream.counters import Pass
from ecc_hdl.gateware.stream.ports import send

_LONGEST_SHIFT_BUFFER = 64


def release(
    m: Module,
    o: Any,
    length: int,
    *,
    arriving: Value,
    push: Value,
    data: Value,
    fix: Value,
    failed: Value,
    errors: Value,
    convert: Callable[[Value, Value, Value], Value],
) -> Value:
    """Hold a message and its corrections until the verdict, then send it with or without them.

    The verdict comes with `arriving`, and is taken when the returned signal is set. `convert` gets
    each word with its step and whether it is the last.
    """
    room = Signal(name="send_room")
    sender = Pass(
        m, "send", length, arriving, room, "A message has its verdict, and is being sent."
    )
    note = "Of the message being sent: bit 0 is set if uncorrectable, and the rest count errors."
    status = register("verdict", 1 + len(o.p.errors), note, reset=None)
    with m.If(sender.free):
        m.d.sync += status.eq(Cat(failed, Mux(failed, 0, errors)))
    held = block_buffer(
        m,
        "held",
        length,
        Cat(data, fix),
        push,
        sender.step,
        moving=room,
        written=arriving & sender.free,
        note="Each message bit waits here for the verdict, under its correction.",
    )
    word = wire(m, "released", held[: len(data)] ^ Mux(status[0], 0, held[len(data) :]))
    fields = {"last": sender.count.last, "uncorrectable": status[0], "errors": status[1:]}
    m.d.comb += room.eq(
        send(m, o, sender.busy, data=convert(word, sender.step, sender.count.last), **fields)
    )
    return sender.free


def block_buffer(
    m: Module,
    name: str,
    length: int,
    value: Value,
    push: Value,
    pop: Value,
    *,
    moving: Value,
    written: Value,
    note: str,
) -> Value:
    """Holds two blocks of `length` words: one being pushed while the one before is popped.

    `written` marks the clock in which a block changes sides, by when the one before is all popped.
    That is later than its last push. `moving` is the same as `pop` until the block is all popped,
    and may be anything after, which can make it a simpler signal.
    Returns the word that `pop` would take.
    """
    width = len(value)
    if length > _LONGEST_SHIFT_BUFFER // width and length > 1:
        return queued(m, name, 2 * length, value, push, pop, note=note).out
    second = register(f"{name}_turn", note="Which of the two buffers is being filled.")
    m.d.sync += second.eq(second ^ written)
    # The enables reach every cell, so a push is put off for a clock to keep them short.
    word = delayed(m, f"{name}_in", value, note="The word on offer to the buffer a clock ago.")
    pushed = delayed(m, f"{name}_push", push, note="That word is to go in.")
    heads = []
    note += " One buffer fills while the other empties from its top."
    for bank, shifts in enumerate([Mux(second, moving, pushed), Mux(second, pushed, moving)]):
        cells = register(f"{name}{bank}", length * width, note, reset=None)
        with m.If(shifts):
            m.d.sync += cells.eq(Cat(word, cells[:-width]))
        heads.append(cells[-width:])
    return wire(m, f"{name}_out", Mux(second, heads[0], heads[1]))
