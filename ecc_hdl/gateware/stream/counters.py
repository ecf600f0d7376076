"""Counting the beats of a block, and events for the user."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.algebra.gf2 import set_bits
from ecc_hdl.gateware.core import NOTE, bits_for, register, wire
from ecc_hdl.gateware.stream.modes import settled


class Counter:
    """Counts `length` steps and starts again. `last` comes from a register, so it is early."""

    def __init__(self, m: Module, name: str, length: int, step: Value, note: str = "") -> None:
        self.m, self.name, self.step = m, name, step
        note = f"{note} Counts from 0 to {length - 1}, and starts again." if length > 1 else note
        self.value = register(name, bits_for(length - 1), note.lstrip())
        self.last: Value = Const(1, 1)
        if length > 1:
            self.last = register(
                f"{name}_last", note=f"Set while the count is at its last value, {length - 1}."
            )
            with m.If(step):
                m.d.sync += self.last.eq(self.value == length - 2)
                wraps = length == 2 ** len(self.value)
                m.d.sync += self.value.eq(
                    self.value + 1 if wraps else Mux(self.last, 0, self.value + 1)
                )

    def below(self, name: str, limit: int, note: str = "") -> Signal:
        """A register that is set while the count is under a limit, from 1 to the length."""
        note = f"{note} Set while the count is under {limit}.".lstrip()
        note += f" No lower count has all the ones of {limit - 1}." * (limit > 1)
        flag = register(name, note=note, reset=1)
        with self.m.If(self.step):
            self.m.d.sync += flag.eq(self.last | flag & ~self.reaches(limit - 1))
        return flag

    def reaches(self, number: int) -> Value:
        """Whether a count that is at most `number` equals it. No lower one has all of its ones."""
        return Cat(self.value[i] for i in set_bits(number)).all() if number else Const(1, 1)


class SetCounter:
    """A `Counter` whose length depends on the frame's code. No length or limit is under four, so
    there is time to look them up after the first step.
    """

    def __init__(
        self, m: Module, name: str, lengths: Sequence[int], mode: Value, step: Value, note: str
    ) -> None:
        self._m, self._mode, self._step = m, mode, step
        self.value = register(name, bits_for(max(lengths) - 1), note)
        self.last = register(f"{name}_last", note="Set while the count is at its last value.")
        nearly = self._meets(name, [length - 2 for length in lengths])
        with m.If(step):
            m.d.sync += [self.last.eq(nearly), self.value.eq(Mux(self.last, 0, self.value + 1))]

    def below(self, name: str, limits: Sequence[int], note: str) -> Signal:
        flag = register(name, note=note, reset=1)
        nearly = self._meets(name, [limit - 1 for limit in limits])
        with self._m.If(self._step):
            self._m.d.sync += flag.eq(self.last | flag & ~nearly)
        return flag

    def _meets(self, name: str, counts: Sequence[int]) -> Value:
        note = f"For this frame's code, the count before '{name}' changes."
        count = settled(self._m, f"{name}_nearly", self._mode, counts, note)
        return self.value[1:].any() & (self.value == count)


class Pass:
    """One walk of `length` steps over each block, which starts when the stage before hands it on.

    `arriving` says that a block is ready, and it is taken in a clock with `free` set. A step is
    made in each busy clock with `room` set. The `note` says what it means to be busy.
    """

    def __init__(
        self, m: Module, name: str, length: int, arriving: Value, room: Value, note: str = ""
    ) -> None:
        self.busy = register(f"{name}_busy", note=note)
        self.step = wire(m, f"{name}_step", self.busy & room)
        self.count = Counter(m, f"{name}_count", length, self.step, "Steps made on this block.")
        self.free = wire(
            m, f"{name}_free", ~self.busy | self.count.last & room, "It can take a new block."
        )
        m.d.sync += self.busy.eq(arriving | ~self.free)


def count_events(
    m: Module, name: str, count: Signal, event: Value, clear: Value, note: str
) -> None:
    """Drives a port, which saturates."""
    count.attrs[NOTE] = f"{note} One that comes with clear is counted."
    full = register(f"{name}_saturated", note="That count can go no higher.")
    with m.If(clear):
        m.d.sync += [count.eq(event), full.eq(event if len(count) == 1 else 0)]
    with m.Elif(event & ~full):
        m.d.sync += [count.eq(count + 1), full.eq(count[1:].all() if len(count) > 1 else 1)]
