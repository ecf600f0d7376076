"""Where a message waits while a serial decoder works on its block."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import register, wire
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
    sender = Pass(m, "send", length, arriving, room)
    status = register("verdict", 1 + len(o.p.errors), "Uncorrectable, then the count.", reset=None)
    with m.If(sender.free):
        m.d.sync += status.eq(Cat(failed, Mux(failed, 0, errors)))
    held = block_buffer(
        m,
        "held",
        length,
        Cat(data, fix),
        push,
        sender.step,
        written=arriving & sender.free,
        read=sender.finish,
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
    written: Value,
    read: Value,
) -> Value:
    """Holds two blocks of `length` words: one being pushed while the one before is popped.

    `written` and `read` mark the clocks in which each side is done with its block, at or after
    its last word. Returns the word that `pop` would take.
    """
    width = len(value)
    if length > _LONGEST_SHIFT_BUFFER // width and length > 1:
        return queued(m, name, 2 * length, value, push, pop).out
    write_bank = register(f"{name}_write_bank", note="The two buffers take turns.")
    read_bank = register(f"{name}_read_bank")
    m.d.sync += [write_bank.eq(write_bank ^ written), read_bank.eq(read_bank ^ read)]
    heads = []
    for bank, (writing, reading) in enumerate([(~write_bank, ~read_bank), (write_bank, read_bank)]):
        cells = register(f"{name}{bank}", length * width, reset=None)
        with m.If(push & writing | pop & reading):
            m.d.sync += cells.eq(Cat(value, cells[:-width]))
        heads.append(cells[-width:])
    return wire(m, f"{name}_out", Mux(read_bank, heads[1], heads[0]))
