"""Turning, masking and picking among the lanes of a wide word."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.algebra.gf2 import ones
from ecc_hdl.gateware.core import wire, words
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.pipeline import Stage, Staged
from ecc_hdl.gateware.style import xor_style
from ecc_hdl.gateware.xor import Levels

_COMPACT = 32


def is_spread(lanes: int) -> bool:
    """Whether they lie all over a device, so that wires between them are long."""
    return lanes > _COMPACT


def _steps_a_stage(lanes: int) -> int:
    return 2 if is_spread(lanes) else 5


def turning_stages(name: str, lanes: int) -> list[str]:
    """A barrel shifter takes a clock for every few bits of its amount."""
    return [f"{name}{i}" for i in range(-(-(lanes - 1).bit_length() // _steps_a_stage(lanes)))]


def turned(
    m: Module,
    word: Staged,
    first: Stage,
    amount: Callable[[Stage], Value],
    lanes: int,
    *,
    back: bool = False,
) -> Staged:
    """Lane i becomes the old lane i + amount, or i - amount, in `turning_stages` from `first`."""
    stage, name, steps = first, word.name, (lanes - 1).bit_length()
    radix = 2 if xor_style().lut_inputs == 6 else 1
    for low in range(0, steps, _steps_a_stage(lanes)):
        value, by = stage[word], amount(stage)[: min(steps, low + _steps_a_stage(lanes))]
        for bit in range(low, len(by), radix):
            distance = (len(value) // lanes << bit) * (-1 if back else 1)
            value = _step(value, distance, by[bit : bit + radix])
            # Synthesis would shorten a long run of steps, at several times the LUTs.
            apart = not is_spread(lanes) and bit + radix < len(by)
            step = f"{name}_by{1 << bit}"
            value = Levels(m).close(step, value, 1) if apart else wire(m, step, value)
        word = stage.register(f"{name}_{stage.name}", value, "The word, turned so far.")
        stage = stage.next
    return word


def _step(value: Value, distance: int, times: Value) -> Value:
    """Turned by a distance, so many `times`, of one or two bits."""
    # As a chain, neighbours share no multiplexer, so synthesis gives each bit one LUT.
    result = value
    for each in range(1, 2 ** len(times)):
        result = Mux(times == each, value.rotate_right(distance * each), result)
    return result


def picked(m: Module, name: str, choices: Sequence[Value], index: Value) -> Value:
    """A tree of multiplexers."""
    for bit in range((len(choices) - 1).bit_length()):
        pairs = [choices[i : i + 2] for i in range(0, len(choices), 2)]
        level = Cat(Mux(index[bit], pair[1], pair[0]) if pair[1:] else pair[0] for pair in pairs)
        choices = words(wire(m, f"{name}_of{2 << bit}", level), len(choices[0]))
    return choices[0]


def zeroed(word: Value, unused: Value, instead: int = 0) -> Value:
    """Without the lanes whose bits are set. An empty mask has none."""
    if not len(unused):
        return word
    lanes = words(word, len(word) // len(unused))
    return Cat(Mux(unused[i], instead, lane) for i, lane in enumerate(lanes))


class Masks:
    """The few sets of lanes that a core's words use, by number. Number 0 is all the lanes."""

    def __init__(self, lanes: int, used: Iterable[int]) -> None:
        self._lanes = lanes
        self._numbers = {mask: i for i, mask in enumerate(dict.fromkeys([ones(lanes), *used]))}
        self.bits = (len(self._numbers) - 1).bit_length()

    def number(self, used: int) -> int:
        return self._numbers[used]

    def unused(self, m: Module, name: str, number: Value) -> Value:
        """A bit a lane, or nothing if all are always used."""
        if not self.bits:
            return Const(0, 0)
        entries = {i: mask ^ ones(self._lanes) for mask, i in self._numbers.items()}
        return lookup(m, name, number, entries, self._lanes, "The lanes that are not in use.")
