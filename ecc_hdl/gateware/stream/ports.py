"""The pieces that stream cores share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream
from amaranth.lib.wiring import In, Out

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.gateware.core import Core, bits_for, count_of, register, wire
from ecc_hdl.models.code import BlockCode, Decoded

STATUS_MEANING = (
    "on the last beat: bit 0 is set if the block is uncorrectable or its tlast was misplaced, and "
    "the bits above count the corrected symbols"
)


def beats(width: int, **side: int) -> stream.Signature:
    """A stream of `data` and `last`. Other fields but `keep` become tuser, first field lowest."""
    return stream.Signature(data.StructLayout({"data": width, "last": 1, **side}))


@dataclass(frozen=True)
class Format:
    """How a block of symbols lies on a stream. Lane 0, in the low bits, is the earliest."""

    symbols: int
    bits: int = 1
    lanes: int = 1

    @property
    def beats(self) -> int:
        return -(-self.symbols // self.lanes)

    @property
    def width(self) -> int:
        return self.bits * self.lanes

    @property
    def last_lanes(self) -> int:
        return (self.symbols - 1) % self.lanes + 1

    @property
    def has_keep(self) -> bool:
        return self.last_lanes < self.lanes

    def keep(self, last: Value) -> Value:
        return Mux(last, 2**self.last_lanes - 1, 2**self.lanes - 1)

    def describe(self) -> str:
        what = count_of(self.lanes, "bit" if self.bits == 1 else "symbol")
        return (
            f"{what} a beat, highest power first"
            + ("; lane 0 is the earliest" if self.lanes > 1 else "")
            + "."
        )

    def ports(self, prefix: str, what: str) -> dict[str, str]:
        return {
            f"{prefix}_tdata": f"{what}; {count_of(self.beats, 'beat')}",
            f"{prefix}_tkeep": f"a bit a lane; all set, but only the low {self.last_lanes} on the "
            "last beat",
        }

    def signature(self, **side: int) -> stream.Signature:
        return beats(self.width, **({"keep": self.lanes} if self.has_keep else {}), **side)


class StreamCore(Core):
    i: Any
    o: Any

    def __init__(self, i: stream.Signature, o: stream.Signature) -> None:
        super().__init__({"i": In(i), "o": Out(o)})


def _formats(code: BlockCode, lanes: int, block_lanes: int) -> tuple[Format, Format]:
    return Format(code.k, code.symbol_bits, lanes), Format(
        code.n, code.symbol_bits, block_lanes or lanes
    )


class StreamEncoder(StreamCore):
    """Takes a message, marked by `last`, and sends its codeword."""

    code: BlockCode

    def __init__(self, code: BlockCode, lanes: int = 1, *, block_lanes: int = 0) -> None:
        self.code = self.frame = code
        self.message, self.block = _formats(code, lanes, block_lanes)
        super().__init__(self.message.signature(), self.block.signature())


class StreamDecoder(StreamCore):
    """Takes a block and sends its message, with `uncorrectable` and `errors` on the last beat."""

    code: BlockCode
    erasures = False
    soft_bits = 0
    """If not zero, each bit of a block comes as a soft value of this width."""

    def __init__(
        self, code: BlockCode, lanes: int = 1, *, block_lanes: int = 0, most_errors: int
    ) -> None:
        self.code = code
        self.message, self.block = _formats(code, lanes, block_lanes)
        received = replace(self.block, bits=self.soft_bits or self.block.bits)
        super().__init__(
            received.signature(**({"erased": 1} if self.erasures else {})),
            self.message.signature(uncorrectable=1, errors=bits_for(most_errors)),
        )

    def reference(self, received: Bits) -> Decoded:
        """What the core must make of symbols, or if it is soft, of integer LLRs."""
        return self.code.decode(received)

    def on_the_port(self, llrs: Bits) -> Bits:
        """Integer LLRs as the bits of their lanes. With one bit, +1 and -1 are 0 and 1."""
        return llrs < 0 if self.soft_bits == 1 else llrs % 2**self.soft_bits


def send(m: Module, o: Any, offer: Value, **fields: Value) -> Signal:
    """Drive a stream from registers. Returns `room`: whether they take the fields this clock."""
    valid = register("out_valid")
    room = wire(m, "room", ~valid | o.ready, "The output register can take a beat.")
    with m.If(room):
        m.d.sync += valid.eq(offer)
    m.d.comb += o.valid.eq(valid)
    for name, value in fields.items():
        held = register(f"out_{name}", len(o.payload[name]), reset=None)
        with m.If(room):
            m.d.sync += held.eq(value)
        m.d.comb += o.payload[name].eq(held)
    return room


def send_a_clock_later(m: Module, o: Any, offer: Value, **fields: Value) -> Signal:
    """Like `send`, for a source that cannot stop at once. Returns whether it may offer
    next clock.
    """
    offered = wire(
        m, "offered", Cat(fields[name] for name, _ in o.p.shape()), "The fields, each at its width."
    )
    spare, spare_valid = register("spare", len(offered), reset=None), register("spare_valid")
    held, valid = register("out_beat", len(offered), reset=None), register("out_valid")
    room = wire(m, "room", ~valid | o.ready, "The output register can take a beat.")
    with m.If(room):
        m.d.sync += [valid.eq(spare_valid | offer), held.eq(Mux(spare_valid, spare, offered))]
    with m.If(~spare_valid):
        m.d.sync += spare.eq(offered)
    m.d.sync += spare_valid.eq(~room & (spare_valid | offer))
    m.d.comb += [o.valid.eq(valid), o.p.eq(held)]
    return wire(m, "space", room | ~spare_valid & ~offer)


class Counter:
    """Counts `length` steps and starts again. `last` comes from a register, so it is early."""

    def __init__(self, m: Module, name: str, length: int, step: Value, note: str = "") -> None:
        self.m, self.name, self.step = m, name, step
        self.value = register(name, bits_for(length - 1), note)
        self.last: Value = Const(1, 1)
        if length > 1:
            self.last = register(f"{name}_last")
            with m.If(step):
                m.d.sync += self.last.eq(self.value == length - 2)
                wraps = length == 2 ** len(self.value)
                m.d.sync += self.value.eq(
                    self.value + 1 if wraps else Mux(self.last, 0, self.value + 1)
                )

    def below(self, name: str, limit: int) -> Signal:
        """A register that is set while the count is under a limit, from 1 to the length."""
        flag = register(name, reset=1)
        with self.m.If(self.step):
            self.m.d.sync += flag.eq(self.last | flag & (self.value != limit - 1))
        return flag


class Framer:
    """Cuts a stream into blocks of exactly `length` beats, one for each `last` that comes in.

    A short block is filled with zeros and a long one loses its tail; either is `misframed` on its
    last beat. The user drives `ready`, and a beat passes when `step` is set.
    """

    def __init__(self, m: Module, i: Any, length: int) -> None:
        self.ready = Signal(name="block_ready")
        self.padding = register("padding", note="tlast came early: fill the block with zeros.")
        skipping = register("skipping", note="tlast is late: drop beats until it comes.")
        self.valid = self.padding | i.valid & ~skipping
        self.step = wire(m, "load", self.valid & self.ready, "A beat of the block goes in.")
        self.count = Counter(m, "in_count", length, self.step, "Beats of this block so far.")
        self.last = self.count.last
        self.data = wire(m, "in_data", Mux(self.padding, 0, i.p.data))
        self.misframed = self.padding | ~i.p.last
        m.d.comb += i.ready.eq(skipping | self.ready & ~self.padding)
        with m.If(self.step):
            m.d.sync += self.padding.eq((self.padding | i.p.last) & ~self.last)
        with m.If(skipping):
            m.d.sync += skipping.eq(~(i.valid & i.p.last))
        with m.Else():
            m.d.sync += skipping.eq(self.step & self.last & ~self.padding & ~i.p.last)


class Pass:
    """One walk of `length` steps over each block, which starts when the stage before hands it on.

    `arriving` says that a block is ready, and it is taken in a clock with `free` set. A step is
    made in each busy clock with `room` set.
    """

    def __init__(self, m: Module, name: str, length: int, arriving: Value, room: Value) -> None:
        self.busy = register(f"{name}_busy")
        self.step = wire(m, f"{name}_step", self.busy & room)
        self.count = Counter(m, f"{name}_count", length, self.step)
        self.finish = self.step & self.count.last
        self.free = wire(
            m, f"{name}_free", ~self.busy | self.count.last & room, "It can take a new block."
        )
        with m.If(self.free):
            m.d.sync += self.busy.eq(arriving)
