"""Where a packet ends, and whether it ends in the fixed bits that follow its CRC."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.gateware.core import register, wire
from ecc_hdl.models.lfsr.crc import Crc


def lanes_used(keep: Value) -> Value:
    """One-hot: how many lanes are kept, from none to all."""
    padded = Cat(Const(1, 1), keep, Const(0, 1))
    return padded[:-1] & ~padded[1:]


def ends_in(
    m: Module, code: Crc, wanted: Sequence[int], *, start: Value, data: Value, taken: Value
) -> Value:
    """Whether the packet, with this clock's word, ends in these bits.

    The residue cannot tell: it takes a wrong end bit if the CRC is wrong to match. `taken` has a
    bit for each lane of `data` that goes in.
    """
    size, lane_bits = len(wanted), len(data) // len(taken)
    recent = register("recent", size, "The packet's latest bits. The earliest is lowest.")
    word = Cat(data[i] for i in code.bit_order(len(data)))
    joined = wire(m, "recent_and_word", Cat(Mux(start, 0, recent), word))
    used = wire(m, "used", lanes_used(taken), "One-hot: how many lanes go in.")
    chosen = ((used & joined[i::lane_bits][: len(used)]).any() for i in range(size))
    latest = wire(m, "latest", Cat(chosen))
    m.d.sync += recent.eq(latest)
    return wire(m, "ended", latest == sum(bit << i for i, bit in enumerate(wanted)))
