"""What passes between the two clocks of a queue: counts in Gray code, and word of a reset."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Elaboratable, Fragment, Module, Mux, Signal, Value
from amaranth.lib.cdc import FFSynchronizer

from ecc_hdl.gateware.core import NOTE, delayed, register

SETTLING = 20
"""From the end of a reset, the most clocks of the slower side until both run again."""


class _Synchronizer(Elaboratable):
    """Amaranth's, with a reset in place of power-on values, and a note on each flip-flop."""

    def __init__(self, i: Value, o: Signal) -> None:
        self._inner = FFSynchronizer(i, o, reset_less=False)

    def elaborate(self, platform: Any) -> Any:
        fragment: Any = Fragment.get(self._inner, platform)
        for statement in fragment.statements.get("sync", ()):
            if isinstance(flops := getattr(statement, "lhs", None), Signal):
                flops.attrs[NOTE] = "A synchronizer: its first stage samples the other clock."
        return fragment


def _synchronized(m: Module, name: str, value: Value) -> Signal:
    result = Signal(len(value), name=name)
    m.submodules[f"{name}_sync"] = _Synchronizer(value, result)
    return result


class Side:
    """One clock's end of the crossing, which builds into `m`.

    A reset of either side empties the queue. But a count that jumps to zero is no Gray code, so
    the reset does not touch the counts. It makes its side halt and ask the other to. A side wipes
    its counts only while it knows that the other is halted: when it is asked, or answered.

    A side that is reset again may take the end of the last answer for a new one. So the other
    lingers after an answer, until any such request, or else the wiped count, must have reached it.
    """

    def __init__(self, m: Module) -> None:
        self.m = m
        self.halted = register("halted", note="The queue is being emptied.", reset=1)
        self.wiping = Signal(name="wiping")
        self._asking = register("asking", note="This side was reset; the other must halt.", reset=1)
        self._answering = register("answering", note="This side has halted, as it was asked to.")

    def listen_to(self, other: Side) -> None:
        m = self.m
        asked = _synchronized(m, "asked", other._asking)
        answered = _synchronized(m, "answered", other._answering)
        m.d.comb += self.wiping.eq(asked | answered & self._asking)
        m.d.sync += [self._asking.eq(self._asking & ~answered), self._answering.eq(asked)]
        lingering = register("lingering", 3, "This side was answering in the last three clocks.")
        m.d.sync += lingering.eq(Cat(self._answering, lingering[:-1]))
        m.d.sync += self.halted.eq(self._asking | asked | self._answering | lingering.any())

    def send(self, name: str, count: Value, other: Side) -> Value:
        """A count that rises by at most one a clock, as the other side sees it a little later."""
        note = "The count in Gray code, for the other clock."
        gray = delayed(self.m, f"{name}_gray", Mux(self.wiping, 0, count ^ count >> 1), note=note)
        seen = _synchronized(other.m, name, gray)
        binary = Cat(seen[bit:].xor() for bit in range(len(seen)))
        note = "The other side's count, a few clocks old."
        return delayed(other.m, f"{name}_seen", Mux(other.halted, 0, binary), note=note)
