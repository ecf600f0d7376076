"""Ways to tell from a syndrome which lanes of a beat are wrong. Each is a detector made wide."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.algebra import polynomial
from ecc_hdl.gateware.arithmetic import count_ones
from ecc_hdl.gateware.block.match import selectors
from ecc_hdl.gateware.core import bits_for, one_of, wire, words
from ecc_hdl.gateware.cyclic.beats import times_x
from ecc_hdl.gateware.cyclic.detectors import BurstTrap, Detector, ErrorTrap, Meggitt
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.block.leaders import bounded

_GROUP = 4
"""The bits that one LUT takes."""


class BeatDetector(ABC):
    """It sees a syndrome in which an error in lane j of the beat counts as x^(r-1-j).

    As a rule no flip changes that syndrome, so the detector knows errors before the beat as well as
    after it. It is then in no loop, and can have any number of registers.
    """

    how: str
    """A sentence for the header."""
    depth = 2
    """The levels of `find`. Each can be a pipeline stage."""
    usual_stages = 0
    """The registers between those levels that it has even with no `--pipeline`."""
    no_pipeline = ""
    """If its flips must leave the syndrome before the next beat, why."""
    offsets: Sequence[int] = ()
    """It wants copies of the syndrome, each shifted so that this lane is its top term."""

    def __init__(self, serial: Detector, lanes: int) -> None:
        self.serial, self.code = serial, serial.code
        self.lanes = min(lanes, self.code.n)
        self.spread = self.lanes
        """Two flips in a beat are less than this far apart."""

    @property
    def size(self) -> int:
        """The patterns that it matches, or the bits of its copies if those are more."""
        return max(self.lanes * self.serial.patterns, len(self.offsets) * self.code.r)

    def copy(self, offset: int) -> list[int]:
        """The rows that make a copy from the syndrome."""
        return times_x(self.code.generator, offset, self.code.r)

    @abstractmethod
    def find(self, m: Module, levels: Levels, copies: list[Value], position: Value) -> Value:
        """The flips, through all the registers of `levels`. `position` is the beat's number.

        With no `offsets`, the one copy is the syndrome itself. Lanes past the block's end may get
        any answer.
        """

    def _columns(self, count: int) -> list[int]:
        """The syndrome of an error in each of so many bits, from lane 0 on."""
        generator = self.code.generator
        last = polynomial.power_of_x(self.code.r - count, generator)
        return polynomial.shifts(last, count, generator)[::-1]


class OneError(BeatDetector):
    """Each lane waits for one syndrome. They share the decoding of its slices."""

    how = "Each lane matches the syndrome of its own error."

    def __init__(self, serial: Detector, lanes: int) -> None:
        super().__init__(serial, lanes)
        self.spread = 1

    def find(self, m: Module, levels: Levels, copies: list[Value], position: Value) -> Value:
        if not self.code.radius:
            return Const(0, self.lanes)
        [syndrome] = copies
        wanted = selectors(self._columns(self.lanes), len(syndrome), levels.style.lut_inputs)
        lines = sorted({line for each in wanted for line in each})
        tests = Cat(one_of(syndrome[low:][:width], [*values]) for low, width, values in lines)
        shown = levels.close("slices", tests, 1, "What each slice of the syndrome may be.")
        wrong = Cat(Cat(shown[lines.index(line)] for line in each).all() for each in wanted)
        return levels.carry("matches", wrong, 1, 2, "The syndrome is that of this lane.")


class EachLane(BeatDetector):
    """The serial detector, once for each lane. In a whole cyclic code it knows any rotation."""

    how = "Each lane has a detector of its own."

    def __init__(self, serial: Detector, lanes: int) -> None:
        super().__init__(serial, lanes)
        self.depth, self.offsets = serial.depth, range(self.lanes)

    def find(self, m: Module, levels: Levels, copies: list[Value], position: Value) -> Value:
        clues = []
        for lane, copy in enumerate(copies):
            m.submodules[f"lane{lane}"] = own = Module()
            own_levels = Levels(own, cuts=levels.cuts, enable=levels.enable)
            clues.append(self.serial.examine(own, own_levels, copy))
        note = "The answer of each lane's detector."
        return levels.carry("clues", Cat(clues), self.depth - 1, self.depth, note)


class BeatTable(BeatDetector):
    """Meggitt's table for a shortened code: every pattern that begins in the beat."""

    how = "One table has the errors of every lane."
    no_pipeline = (
        "in a shortened code, each error must leave the syndrome before the next beat is looked up"
    )

    def find(self, m: Module, levels: Levels, copies: list[Value], position: Value) -> Value:
        code, lanes, entries = self.code, self.lanes, {}
        columns = self._columns(code.n)
        for first in range(lanes):
            for key, later in bounded(tuple(columns[first + 1 :]), code.radius - 1).items():
                errors = [first, *(first + 1 + each for each in later)]
                reach = (code.n - 1 - errors[-1]) // lanes + 1
                flips = sum(1 << lane for lane in errors if lane < lanes)
                entries[key ^ columns[first]] = flips | reach << lanes
        note = (
            f"The low {lanes} bits are this syndrome's errors in the beat. The rest say for how "
            "many beats its pattern lies within the block."
        )
        entry = lookup(m, "entry", copies[0], entries, bits_for(max(entries.values())), note)
        return Mux(position < entry[lanes:], entry[:lanes], 0)


class Windows(BeatDetector):
    """A copy of the syndrome is a window on r bits, and shows any errors that all lie within it.

    So one test serves many lanes. The windows overlap, so that a pattern which touches the beat,
    and is no longer than `span`, lies whole in one of them.
    """

    how = "Windows on the syndrome trap the errors of many lanes each."
    usual_stages = 1

    def __init__(self, serial: Detector, lanes: int, span: int) -> None:
        super().__init__(serial, lanes)
        self.offsets = range(1 - span, self.lanes, self.code.r - span + 1)

    def copy(self, offset: int) -> list[int]:
        """In the order of the lanes."""
        return super().copy(offset)[::-1]

    @abstractmethod
    def _is_trapped(
        self, m: Module, levels: Levels, window: Value, offset: int, position: Value
    ) -> Value:
        """With its last level still open. The window's bit 0 is in the lane `offset`."""

    def find(self, m: Module, levels: Levels, copies: list[Value], position: Value) -> Value:
        claims: dict[int, list[Value]] = defaultdict(list)
        for index, (offset, window) in enumerate(zip(self.offsets, copies, strict=True)):
            m.submodules[f"window{index}"] = own = Module()
            own_levels = Levels(own, cuts=levels.cuts, enable=levels.enable)
            trapped = self._is_trapped(own, own_levels, window, offset, position)
            trapped = own_levels.carry("trapped", trapped, 1, 2, "The window shows the errors.")
            inside = window[max(0, -offset) : self.lanes - offset]
            inside = own_levels.carry("lanes", inside, 0, 2, "The window's part in the beat.")
            errors = wire(own, "errors", Mux(trapped, inside, 0))
            for bit in range(len(errors)):
                claims[max(0, offset) + bit].append(errors[bit])
        return Cat(Cat(claims[lane]).any() for lane in range(self.lanes))


class LightWindows(Windows):
    """Error trapping. Of t errors round a circle of n bits, two neighbours are n/t apart."""

    def __init__(self, serial: Detector, lanes: int) -> None:
        n, radius = serial.code.n, serial.code.radius
        super().__init__(serial, lanes, span=n + 1 - -(-n // radius))

    def _is_trapped(
        self, m: Module, levels: Levels, window: Value, offset: int, position: Value
    ) -> Value:
        weight = levels.carry("weight", count_ones(m, "ones", window), 0, 1, "The window's weight.")
        return weight <= self.code.radius


class BurstWindows(Windows):
    """Burst trapping. A burst must lie within the block, and may not wrap round its ends."""

    def __init__(self, serial: Detector, lanes: int) -> None:
        super().__init__(serial, lanes, span=serial.code.burst)
        self.spread = min(self.lanes, self.code.burst)

    def _is_trapped(
        self, m: Module, levels: Levels, window: Value, offset: int, position: Value
    ) -> Value:
        # The ones are too far apart if one in `early` is no later than one in `late`.
        burst = self.code.burst
        early, late = words(window[:-burst], _GROUP), words(window[burst:], _GROUP)
        within = Cat(_in_order(*pair) for pair in zip(early, late, strict=True))
        note = "The window has ones that are too far apart, or outside the block."
        faults = levels.close(
            "faults", Cat(within, self._strays(window, offset, position)), 1, note
        )
        note = f"Which groups of {_GROUP} bits have a one"
        opened = levels.close("early", _any_in(early[:-1]), 1, f"{note}, from the first bit.")
        closed = levels.close("late", _any_in(late[1:]), 1, f"{note}, from bit {burst + _GROUP}.")
        return ~(faults.any() | _in_order(opened, closed))

    def _strays(self, window: Value, offset: int, position: Value) -> Value:
        """A burst with a bit further from the beat than these flips nothing here anyway."""
        n, reach, lanes = self.code.n, self.code.burst - 1, self.lanes

        def bound(lane: int) -> tuple[bool, int]:
            """Whether the lane is before the beat, and the beat in which it enters or leaves."""
            return (True, -(lane // lanes)) if lane < 0 else (False, max(0, -((lane - n) // lanes)))

        near, strays = range(max(offset, -reach), min(offset + len(window), lanes + reach)), []
        for (before, beat), group in groupby(near, bound):
            if beat * lanes < n or before:
                outside = position < beat if before else position >= beat
                strays.append(outside & Cat(window[lane - offset] for lane in group).any())
        return Cat(strays)


def _any_in(groups: list[Value]) -> Value:
    return Cat(group.any() for group in groups)


def _in_order(first: Value, second: Value) -> Value:
    """Whether `first` has a one in the same place as `second` has, or in a lower one."""
    return Cat(first[: i + 1].any() & second[i] for i in range(len(second))).any()


def widened(serial: Detector, lanes: int) -> BeatDetector:
    """What does the work of a serial detector for so many lanes."""
    if isinstance(serial, BurstTrap):
        return BurstWindows(serial, lanes)
    if serial.is_sure and serial.code.radius <= 1:
        return OneError(serial, lanes)
    if isinstance(serial, ErrorTrap):
        return LightWindows(serial, lanes)
    if isinstance(serial, Meggitt) and serial.code.shortened:
        return BeatTable(serial, lanes)
    return EachLane(serial, lanes)
