"""The parts of the self-test around the codec: source, error injector and checker."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl import catalog
from ecc_hdl.board.bits import Filter
from ecc_hdl.gateware.core import bits_for, register, wire
from ecc_hdl.gateware.lfsr.shift import advance
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.stream import Format


def _noise(m: Module, name: str, spec: str, step: Value, width: int = 1) -> Value:
    """`width` fresh pseudo-random bits after each step."""
    code: Any = catalog.code(spec)
    cells = register(name, code.degree, reset=code.seed)
    with m.If(step):
        zeros = Value.cast(0).replicate(width)
        m.d.sync += cells.eq(advance(Levels(m), name, code.generator, cells, zeros))
    return cells[:width]


_MESSAGES = "prbs:23,seed=0x2a5c39"


class Source(wiring.Component):
    """Endless pseudo-random messages."""

    o: Any

    def __init__(self, message: Format) -> None:
        super().__init__({"o": Out(beats(1))})
        self._length = message.symbols * message.bits

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        o = self.o
        count = Counter(m, "count", self._length, o.ready)
        m.d.comb += [o.valid.eq(1), o.p.last.eq(count.last)]
        m.d.comb += o.p.data.eq(_noise(m, "pattern", _MESSAGES, o.ready))
        return m


class Checker(wiring.Component):
    """Compares with a copy of the source. `done` pulses after each block, with its verdict."""

    i: Any
    status: Signal
    done: Signal
    corrected: Signal
    flagged: Signal
    wrong: Signal

    def __init__(self, status_bits: int) -> None:
        verdicts = dict.fromkeys(("done", "corrected", "flagged", "wrong"), Out(1))
        super().__init__({"i": In(beats(1)), "status": In(status_bits), **verdicts})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i = self.i
        m.d.comb += i.ready.eq(1)
        differed = register("differed")
        differs = wire(
            m, "differs", differed | (i.p.data ^ _noise(m, "pattern", _MESSAGES, i.valid))
        )
        with m.If(i.valid):
            m.d.sync += differed.eq(differs & ~i.p.last)
        done = wire(m, "ending", i.valid & i.p.last)
        m.d.sync += [
            self.done.eq(done),
            self.flagged.eq(done & self.status[0]),
            self.wrong.eq(done & ~self.status[0] & differs),
            self.corrected.eq(done & ~self.status[0] & ~differs & self.status[1:].any()),
        ]
        return m


class Injector(Filter):
    """Damages just `errors` symbols of a block, in (`share` + 1) of every 256 blocks.

    Each symbol is hit with a chance of about errors / n, and for certain once the rest of the block
    is needed to make up the number. A hit flips the symbol's first bit, and its others at random.
    """

    errors: Signal
    share: Signal

    def __init__(self, block: Format) -> None:
        super().__init__(beats(1), beats(1), errors=In(8), share=In(8))
        self._block = block

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, o, (symbols, bits) = self.i, self.o, (self._block.symbols, self._block.bits)
        size = bits_for(symbols - 1)
        dice = _noise(m, "dice", "prbs:31,seed=0x3c9d5e27", Value.cast(1), max(8, size))
        owed = register("owed", 8, "Errors still to make in this block.")
        left = register("left", bits_for(symbols), "Symbols left in this block.")
        decided, hit, first = register("decided"), register("hit"), register("first_bit")
        step = wire(m, "step", o.valid & o.ready)
        within = Counter(m, "within", bits, step)
        with m.If(step):
            m.d.sync += first.eq(0)
            with m.If(within.last):
                m.d.sync += [decided.eq(0), left.eq(left - 1), owed.eq(owed - hit)]
        with m.Elif(left == 0):
            m.d.sync += [left.eq(symbols), owed.eq(0)]
            with m.If(dice[:8] <= self.share):
                m.d.sync += owed.eq(self.errors)
        with m.Elif(~decided):
            chosen = (owed != 0) & ((owed >= left) | (dice[:size] < self.errors))
            m.d.sync += [decided.eq(1), hit.eq(chosen), first.eq(1)]
        m.d.comb += [o.valid.eq(i.valid & decided), i.ready.eq(o.ready & decided)]
        m.d.comb += [o.p.data.eq(i.p.data ^ hit & (first | dice[0])), o.p.last.eq(i.p.last)]
        return m
