"""What every core offers, and the named signals that make its Verilog readable."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

from amaranth import Cat, Const, Elaboratable, Fragment, Module, ResetSignal, Signal, Value
from amaranth.lib import wiring

from ecc_hdl.errors import check_range
from ecc_hdl.gateware.example import Example
from ecc_hdl.gateware.order import Moves, cross
from ecc_hdl.gateware.reset import ResetStyle
from ecc_hdl.gateware.style import xor_style
from ecc_hdl.models.code import Code

NOTE = "note"
"""The signal attribute that becomes a comment in Verilog. Even empty, it marks a well-
named signal.
"""


@dataclass(frozen=True, kw_only=True)
class Datasheet:
    """The header of the core's Verilog, and its manifest."""

    summary: str
    bit_order: str
    latency: int
    """In clocks."""
    latency_spread: int = 0
    """How many clocks more it can take, where that depends on the data."""
    latency_note: str = ""
    bits_per_clock: float
    """Of message, sustained."""
    throughput_note: str
    geared: bool = False
    """Its width comes from gearboxes, so the core inside is smaller and at least as quick."""
    ports: dict[str, str] = field(default_factory=dict)
    """Verilog port -> meaning. The usual clock and handshake ports need no entry."""
    after_reset: dict[str, int] = field(default_factory=dict)
    """Verilog output -> the value that a reset gives it. A stream's tvalid needs no entry."""

    @property
    def worst_latency(self) -> int:
        return self.latency + self.latency_spread


class Component(wiring.Component):
    """Many are made only to be compared or asked about, so Amaranth is not to warn of them."""

    _MustUse__silence = True

    def warn_if_unused(self) -> None:
        """For one that a user holds, who may forget to add it to a module."""
        self._MustUse__silence = False


class Core(Component):
    code: Code
    datasheet: Datasheet
    kind: str = ""
    """Its name for `--core`, set by the catalog."""
    options: dict[str, object]
    """The hardware options that were asked for, set by the catalog."""
    reset_style = ResetStyle()
    """Of its Verilog. In an Amaranth design it has the reset of its clock domain."""
    moves: Moves = MappingProxyType({})
    """The ports that `--bit-order` and `--byte-order` have rewired."""
    members: Sequence[Core] = ()
    """If it has several codes: for each, a core that does just what it does with that code."""

    def __init__(self, *ports: Any) -> None:
        self._style = xor_style()
        super().__init__(*ports)

    def build(self) -> Module:
        """The core's logic."""
        raise NotImplementedError

    def example(self) -> Example | None:
        """A worked vector for its header."""
        return None

    def with_strict_ports(self) -> Core:
        """The core that `--axis strict` gives in its place. One with no streams stays as it is."""
        return self

    def rewire(self, moves: Moves) -> None:
        """Give these members new ports. The logic is built on a twin that keeps the old ones."""
        self._twin, self.moves = copy.copy(self), moves
        ports = self.signature.members.create(path=())
        for name, fields in moves.items():
            own = getattr(self, name)
            if isinstance(own, Signal):
                own.name, own.attrs[NOTE] = f"{name}_in_order", f"'{name}' in the logic's order."
            else:
                vars(ports[name]).update(format=own.format, whole_bytes=own.whole_bytes)
                ports[name].moves = fields
            setattr(self, name, ports[name])

    def elaborate(self, platform: Any) -> Any:
        with self._style.applied():
            if not self.moves:
                return Fragment.get(self.build(), platform)
            cross(m := self._twin.build(), self, self._twin, self.moves)
            return Fragment.get(m, platform)


def wire(m: Module, name: str, value: Value, note: str = "", *, width: int = 0) -> Signal:
    """Name a value, cut or extended to `width` if that is given. Not for use under `m.If`."""
    signal = Signal(width or len(value), name=name, attrs={NOTE: note})
    m.d.comb += signal.eq(value)
    return signal


def register(name: str, width: int = 1, note: str = "", *, reset: int | None = 0) -> Signal:
    """A signal for `m.d.sync`. With `reset=None` it is not reset, so it must be loaded first."""
    return Signal(width, name=name, attrs={NOTE: note}, init=reset or 0, reset_less=reset is None)


@contextmanager
def state_machine(m: Module, name: str) -> Iterator[Any]:
    """An `m.FSM` whose register, NAME_state, has a comment that says what its values mean."""
    fsm: Any
    with m.FSM(name=name) as fsm:
        yield fsm
    meanings = ", ".join(f"{code} is {state}" for state, code in fsm.encoding.items())
    fsm.state.attrs[NOTE] = f"{meanings}."


def each_bit(value: Value) -> list[Value]:
    """A slice of a `Cat` costs Amaranth as much time as the whole, so this slices its parts."""
    parts = getattr(value, "parts", None)
    if parts is None:
        return [value[i] for i in range(len(value))]
    return [bit for part in parts for bit in each_bit(part)]


def bits_for(limit: int) -> int:
    """The width of a counter that runs from 0 to limit."""
    return max(1, limit.bit_length())


def one_of(value: Value, choices: list[int]) -> Value:
    """Whether the value is among the choices, said in the shorter of the two ways."""
    if 2 * len(choices) > 2 ** len(value):
        others = sorted(set(range(2 ** len(value))) - set(choices))
        return Cat(value != other for other in others).all() if others else Const(1, 1)
    return Cat(value == choice for choice in choices).any() if choices else Const(0, 1)


def count_of(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def check_width(width: int, limit: int = 1024) -> int:
    return check_range("the width", width, 1, limit)


def check_soft_bits(soft_bits: int, least: int = 1) -> int:
    return check_range("the soft bits", soft_bits, least, 8)


def words(value: Value, width: int) -> list[Value]:
    return [value[low : low + width] for low in range(0, len(value), width)]


def delayed(
    m: Module, name: str, value: Value, clocks: int = 1, *, note: str = "", reset: int | None = None
) -> Value:
    note += f" Delayed by {clocks} clocks." if note and clocks > 1 else ""
    for clock in range(1, clocks + 1):
        held = register(
            name if clock == clocks else f"{name}_d{clock}", len(value), note, reset=reset
        )
        m.d.sync += held.eq(value)
        value = held
    return value


def latched(
    m: Module, name: str, value: Value, when: Value, note: str = "", *, stages: int = 1
) -> Value:
    for stage in range(1, stages + 1):
        held = register(
            name + (f"_d{stage}" if stage < stages else ""), len(value), note, reset=None
        )
        with m.If(when):
            m.d.sync += held.eq(value)
        value = held
    return value


class _Running(Elaboratable):
    def __init__(self) -> None:
        self.value = register("running", note="Low in reset.")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # Lint and timing tools object to logic that reads an asynchronous reset.
        if getattr(platform, "reset_style", ResetStyle()).asynchronous:
            m.d.sync += self.value.eq(1)
        else:
            m.d.comb += self.value.eq(~ResetSignal(allow_reset_less=True))
        return m


def running(m: Module) -> Signal:
    """Low from the moment that reset is asserted. It may rise a clock after it is released."""
    m.submodules.reset = part = _Running()
    return part.value
