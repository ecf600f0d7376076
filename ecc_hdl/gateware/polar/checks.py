"""A polar code's CRC and parity checks, as a sum of each bit's column from a table."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from operator import xor

from amaranth import Module, Mux, Signal, Value

from ecc_hdl.gateware.core import register, wire, words
from ecc_hdl.gateware.memory.cycle import cycle
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.models.beats import pack


def added(m: Module, beats: Flow, columns: Sequence[int], count: int) -> tuple[Value, Value]:
    """Whether the table has answered, and the sum of the columns of the beat's ones."""
    lanes = len(beats.data)
    entries = [beat["data"] for beat in pack(columns, count, lanes)]
    known, entry = cycle(m, "columns", entries, beats.moves, "The checks that each lane is in.")
    each = words(wire(m, "lane_columns", entry, width=count * lanes), count)
    terms = (Mux(beats.data[lane], column, 0) for lane, column in enumerate(each))
    return known, wire(m, "added", reduce(xor, terms), "What the beat adds to the checks.")


def appended(m: Module, messages: Flow, rows: Sequence[int], usual: int, count: int) -> Flow:
    """Each message, and from a new beat its check bits: `usual`, and the row of each one."""
    lanes = len(messages.data)
    known, more = added(m, messages, rows, count)
    own, moves = -(-len(rows) // lanes), Signal(name="moves")
    place = Counter(m, "place", own + -(-count // lanes), moves, "The beat's place.")
    in_message = place.below("in_message", own, "The beat is of the message.")
    total = register("sum", count, "The check bits so far.", reset=usual)
    with m.If(moves):
        m.d.sync += total.eq(Mux(place.last, usual, Mux(in_message, total ^ more, total >> lanes)))
    data = wire(m, "beat", Mux(in_message, messages.data, total[:lanes]), width=lanes)
    out = Flow(~in_message | messages.valid & known, data)
    m.d.comb += [moves.eq(out.moves), messages.ready.eq(out.ready & in_message & known)]
    return registered(m, "checked", out)
