"""What the wide cores share: blocks that come many bits to a beat, and their remainders."""

from __future__ import annotations

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Value

from ecc_hdl.algebra import gf2, polynomial
from ecc_hdl.gateware.core import register, wire
from ecc_hdl.gateware.lfsr.shift import advance, advance_with_output
from ecc_hdl.gateware.pipeline import Pipeline
from ecc_hdl.gateware.stream.framer import Framer
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.cyclic.code import CyclicCode
from ecc_hdl.models.lfsr.registers import GaloisFeedbackScrambler, InternalDivider
from ecc_hdl.models.stream import Format


def describe_rate(block: Format) -> str:
    every = "clock" if block.beats == 1 else f"{block.beats} clocks"
    return f"a block every {every}, with no gap between them."


def occupied(form: Format, data: Value, last: Value) -> Value:
    """With zeros in the lanes past the frame's end. A frame of one beat loses those lanes."""
    used = form.last_lanes
    if form.beats == 1 or not form.has_keep:
        return data[:used]
    return Cat(data[:used], Mux(last, 0, data[used:]))


def divide_beats(
    m: Module,
    name: str,
    form: Format,
    divider: InternalDivider,
    data: Value,
    *,
    step: Value,
    last: Value,
    note: str = "The remainder of the block that is coming in.",
) -> Value:
    """What the divider would hold after each block, valid with its last beat.

    `data` is as `occupied` gives it. The zeros after the block multiply it by a power of x, so it
    enters that much lower.
    """
    zeros = form.beats * len(data) - form.length
    divider = InternalDivider(divider.poly, divider.shift - zeros)
    if form.beats == 1:
        rows = divider.machine.stepped(len(data)).entering
        return wire(m, f"{name}_next", Levels(m).xor(f"{name}_divide", data, rows))
    cells = register(name, divider.size, note)
    following = wire(m, f"{name}_next", advance(Levels(m), f"{name}_divide", divider, cells, data))
    with m.If(step & last):
        m.d.sync += cells.eq(0)
    with m.Elif(step):
        m.d.sync += cells.eq(following)
    return following


class Handed(NamedTuple):
    """With `start`: a whole block's syndrome, and whether the block was misframed."""

    start: Value
    syndrome: Value
    misframed: Value


class Loader:
    """Divides the blocks that leave a framer. It moves in each clock with `room`.

    | Stage | Does |
    |---|---|
    | take | Frames the beat. |
    | divide | Adds its `bits` to the remainder. |
    | hand | Has a whole block's remainder, as `handed`. |
    """

    names = ("take", "divide", "hand")

    def __init__(self, m: Module, framer: Framer, divider: InternalDivider, room: Value) -> None:
        m.d.comb += framer.o.ready.eq(room)
        take, divide, hand = Pipeline(m, "input", self.names, enable=room).stages
        form, beat, valid = framer.takes, framer.o.p, framer.o.valid
        bits = take.put("bits", occupied(form, beat.data, beat.last), "The beat as received.")
        ended = take.valid("ended", valid & beat.last, "The beat is its block's last.")
        spoilt = take.put("spoilt", framer.misframed, "With a last beat: it was misframed.")
        self.take, self.bits = take, divide[bits]
        step = divide[take.valid("full", valid)] & room
        remainder = divide_beats(
            m, "loading", form, divider, self.bits, step=step, last=divide[ended]
        )
        loaded = divide.register("loaded", remainder, "After a last beat: the block's syndrome.")
        self.handed = Handed(hand[ended], hand[loaded], hand[spoilt])


def unmixed(m: Module, code: CyclicCode, bits: Value, step: Value, ending: Value) -> Value:
    """The next beat of the message, from the next beat of the codeword."""
    if code.systematic:
        return bits
    # This scrambler divides, and gives each bit of the quotient at once.
    divider = GaloisFeedbackScrambler(code.generator)
    if len(bits) >= code.k:
        rows = [row >> code.r for row in divider.machine.stepped(code.k).outputs]
        return wire(m, "quotient", Levels(m).xor("unmix", bits[: code.k], rows))
    cells = register("quotient_cells", code.r, "Divides the codeword by the generator.")
    following, quotient = advance_with_output(Levels(m), "unmix", divider, cells, bits)
    with m.If(step):
        m.d.sync += cells.eq(Mux(ending, 0, following))
    return wire(m, "quotient", quotient)


def times_x(generator: int, power: int, bits: int) -> list[int]:
    """The rows that multiply so many bits by a power of x, and leave the remainder."""
    columns = polynomial.shifts(polynomial.power_of_x(power, generator), bits, generator)
    return gf2.transpose(columns, polynomial.degree(generator))
