"""Pipelines whose values know their stage, so that no delay is counted by hand.

    pipe = Pipeline(m, "scale", ["ask", "multiply", "send"], enable=room)
    ask, multiply, send = pipe.stages
    valid, gain = ask.valid("valid", i.valid), ask.put("gain", i.p.gain)
    sample = ask.read("sample", samples, i.p.address)
    product = multiply.register("product", multiply[sample] * multiply[gain])
    m.d.comb += [o.valid.eq(send[valid]), o.p.data.eq(send[product])]

`multiply[gain]` reads as "the gain, at multiply". It makes the register `scale_gain_at_multiply`,
which later stages share. Asking for a value before it exists is an error.

A value is unsigned bits or a record, which is a view of a `data.StructLayout`. A record keeps its
layout from stage to stage. Each field has its own register, so those that nothing reads vanish.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Module, Mux, Shape, Value
from amaranth.lib import data

from ecc_hdl.gateware.core import register, wire
from ecc_hdl.gateware.memory.store import Store, rom


def record(**fields: Any) -> Any:
    """Values, or other records, side by side under names. The first is lowest."""
    layout = data.StructLayout({name: value.shape() for name, value in fields.items()})
    return data.View(layout, Cat(*fields.values()))


def registers(name: str, shape: Any, note: str = "", *, reset: int | None = 0) -> Any:
    """Like `register`, but a `StructLayout` gives a record, with a register for each field."""
    if not isinstance(shape, data.StructLayout):
        return register(name, Shape.cast(shape).width, note, reset=reset)
    fields: list[Any] = []
    for key, field in shape:
        bits = None if reset is None else (reset >> field.offset) % 2**field.width
        fields.append(registers(f"{name}_{key}", field.shape, note, reset=bits))
    return data.View(shape, Cat(*fields))


class Pipeline:
    """Named stages, a clock apart. Its name is the prefix of its registers' names.

    Nothing moves in a clock without `enable`. `flush` clears the valid bits, enabled or not.
    """

    def __init__(
        self,
        m: Module,
        name: str,
        stages: Iterable[str],
        *,
        enable: Value | None = None,
        flush: Value | None = None,
    ) -> None:
        self.stages = [Stage(self, stage, index) for index, stage in enumerate(stages)]
        self.enable: Value | int = 1 if enable is None else enable
        self._flush = flush
        # In a module of their own, registers escape any `m.If` under which they are asked for.
        m.submodules[name] = self._m = Module()

    def __getitem__(self, name: str) -> Stage:
        return {stage.name: stage for stage in self.stages}[name]

    @property
    def latency(self) -> int:
        """Enabled clocks from the first stage to the last."""
        return self.stages[-1] - self.stages[0]

    def _hold(self, name: str, value: Any, reset: bool, note: str = "") -> Any:
        m, held = self._m, registers(name, value.shape(), note, reset=0 if reset else None)
        if reset and self._flush is not None:
            following = value if isinstance(self.enable, int) else Mux(self.enable, value, held)
            m.d.sync += held.eq(Mux(self._flush, 0, following))
        else:
            with m.If(self.enable):
                m.d.sync += held.eq(value)
        return held


@dataclass(frozen=True, eq=False)
class Staged:
    """A value that first exists at `stage`. Index any stage from there on with it."""

    name: str
    stage: Stage
    reset: bool
    copies: list[Any]
    """The value itself, and then its register in each later stage that has asked for it."""
    note: str = ""


@dataclass(frozen=True, eq=False)
class Stage:
    """The logic between two ranks of registers."""

    pipe: Pipeline
    name: str
    index: int

    @property
    def next(self) -> Stage:
        if self is self.pipe.stages[-1]:
            raise ValueError(f"no stage follows {self.name}")
        return self.pipe.stages[self.index + 1]

    def __sub__(self, earlier: Stage) -> int:
        """The clocks between two stages."""
        if earlier.pipe is not self.pipe:
            raise ValueError(f"{earlier.name} and {self.name} are in different pipelines")
        return self.index - earlier.index

    def __getitem__(self, value: Staged) -> Any:
        """The value, delayed until this stage."""
        clocks, copies = self - value.stage, value.copies
        if clocks < 0:
            raise ValueError(f"{self.name} asks for {value.name}, made at {value.stage.name}")
        note = f"{value.note} Carried on from the stage '{value.stage.name}'.".lstrip()
        for stage in self.pipe.stages[value.stage.index + len(copies) : self.index + 1]:
            name = f"{value.name}_at_{stage.name}"
            copies.append(self.pipe._hold(name, copies[-1], value.reset, note))
        return copies[clocks]

    def put(self, name: str, value: Any, note: str = "", *, reset: bool = False) -> Staged:
        """A value of this stage. With `reset`, a reset or a flush clears its registers."""
        if not isinstance(value, data.View):
            value = wire(self.pipe._m, name, value)
        return Staged(name, self, reset, [value], note)

    def valid(self, name: str, value: Value, note: str = "The stage is not empty.") -> Staged:
        """A bit of this stage that must never be set by accident."""
        return self.put(name, value, note, reset=True)

    def register(self, name: str, value: Any, note: str = "", *, reset: bool = False) -> Staged:
        """A result of this stage, which the next one is the first to see."""
        return Staged(name, self.next, reset, [self.pipe._hold(name, value, reset, note)], note)

    def read(self, name: str, store: Store, address: Value, layout: Any = None) -> Staged:
        """The word at an address, which arrives in the next stage: a record, given a layout."""
        word = store.read(address, self.pipe.enable)
        return Staged(name, self.next, False, [layout(word) if layout else word], store.word_note)

    def rom(
        self,
        name: str,
        values: Sequence[int],
        address: Value,
        note: str = "",
        held: bool = False,
        **attrs: str,
    ) -> Staged:
        """The entry of a constant table. It arrives a stage later, or two if it is `held`."""
        m, enable = self.pipe._m, self.pipe.enable
        entry = rom(m, name, values, address, enable, note=note, held=held, **attrs)
        return Staged(name, self.next.next if held else self.next, False, [entry], note)
