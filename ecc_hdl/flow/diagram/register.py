"""Any shift register: a line of cells, with rails above and below that feed it or sum it.

Gap p lies before cell p, and the last gap after the last cell. A long register is folded into
rows, and a label joins the two ends of each wire that is cut.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from string import ascii_lowercase
from typing import Literal, NamedTuple

from ecc_hdl.flow.diagram.sheet import BLUE, GREY, SMALL, XOR, Point, Sheet

MAX_CELLS = 256
"""Of a longer register, only the ends are drawn."""
_ROW, _CELL, _SLOT, _CUT = 16, 0.9, 0.75, 0.33


@dataclass(frozen=True)
class Rail:
    """It runs from its port, at one end of the register, to its farthest tap."""

    taps: Mapping[int, str]
    """Gap -> label."""
    port: Literal["left", "right"]
    level: int = 1
    """1 is the nearest above the cells, and -1 the nearest below."""

    @property
    def height(self) -> float:
        return 1.1 * self.level + (0.6 if self.level > 0 else -0.6)

    @property
    def farthest(self) -> int:
        return max(self.taps) if self.port == "left" else min(self.taps)

    def crosses(self, cell: int) -> bool:
        """Whether it runs past this cell."""
        return cell < self.farthest if self.port == "left" else cell >= self.farthest


@dataclass(frozen=True)
class Register:
    size: int
    rails: Sequence[Rail]
    internal: bool
    """If so the rails feed adders between the cells; if not they sum what they tap."""
    entered: bool = True
    """Whether a wire comes in from the left."""
    drained: bool = True
    """Whether one goes on to the right."""
    weighted: bool = False
    """Whether each tap multiplies by its label."""


class Ends(NamedTuple):
    """Where a register's wires are left open."""

    start: Point
    end: Point
    ports: list[Point]
    cells: list[Point]
    """The middle of each cell's lower edge."""


def draw(sheet: Sheet, register: Register, top: float = 0) -> Ends:
    """From x = 0 to the right, and from `top` down."""
    heights = [rail.height for rail in register.rails]
    above, below = max([*heights, _CELL / 2]), -min([*heights, -_CELL / 2])
    count = -(-register.size // _ROW)
    bounds = [-(-register.size * row // count) for row in range(count + 1)]
    spans = [range(low, high) for low, high in pairwise(bounds)]
    y, rows = top - above, list[_Row]()
    for cells in spans if register.size <= MAX_CELLS else [*spans[:2], *spans[-2:]]:
        if rows and (first := rows[-1].cells.stop) != cells.start:
            note = f"Cells {first} to {cells.start - 1} are left out: the limit is {MAX_CELLS}."
            sheet.text((0, y + above), note, "left", color=GREY)
            y -= 1.2
        rows.append(_Row(sheet, register, cells, spans.index(cells), y))
        y -= above + below + 1.3
    head, tail = rows[0], rows[-1]
    ports = [
        (0, head.y + rail.height) if rail.port == "left" else (tail.x, tail.y + rail.height)
        for rail in register.rails
    ]
    return Ends((0, head.y), (tail.x, tail.y), ports, [at for row in rows for at in row.edges])


class _Row:
    """Draws itself, from left to right."""

    def __init__(
        self, sheet: Sheet, register: Register, cells: range, index: int, y: float
    ) -> None:
        self.index = index
        self.sheet, self.register, self.cells, self.y = sheet, register, cells, y
        self.x, self.edges = 0.0, list[Point]()
        self._stops: list[dict[int, float]] = [{} for _ in register.rails]
        self._open: float | None = 0 if register.entered or cells.start else None
        """Where the wire between the cells has got to, once it carries anything."""
        for cell in cells:
            self._gap(cell)
            self._cell(cell)
        if last := cells.stop == register.size:
            self._gap(register.size)
        self.x += 0.3 if last else 0.6
        if register.drained or not last:
            sheet.wire((self._open or 0, y), (self.x, y))
        self._letters(y, 0, left=cells.start > 0, right=not last)
        for number, rail in enumerate(register.rails):
            self._rail(number, rail)

    def _gap(self, gap: int) -> None:
        """Rails at one distance share a place, so that no tap runs through another's adder."""
        sheet, register, y = self.sheet, self.register, self.y
        tapping = [(i, rail) for i, rail in enumerate(register.rails) if gap in rail.taps]
        for distance in sorted({abs(rail.level) for _, rail in tapping}):
            self.x += _SLOT
            here = [(i, rail) for i, rail in tapping if abs(rail.level) == distance]
            adds = register.internal and (self._open is not None or len(here) > 1)
            if self._open is not None and adds:
                sheet.arrow((self._open, y), (self.x, y), short=XOR)
            elif self._open is not None:
                sheet.wire((self._open, y), (self.x, y))
                if gap < register.size or register.drained or len(tapping) > 1:
                    sheet.dot((self.x, y))
            if adds:
                sheet.xor((self.x, y))
            for index, rail in here:
                self._stops[index][gap] = self.x
                self._tap(rail, gap, adds)
            self._open = self.x
        self.x += 0.3 * bool(tapping)

    def _tap(self, rail: Rail, gap: int, adds: bool) -> None:
        sheet, x, side = self.sheet, self.x, 1 if rail.level > 0 else -1
        inner, outer = (x, self.y), (x, self.y + rail.height)
        if self.register.internal:
            sheet.arrow(outer, inner, short=XOR) if adds else sheet.wire(outer, inner)
            if gap != rail.farthest:
                sheet.dot(outer)
        elif gap == rail.farthest:
            sheet.wire(inner, outer)
        else:
            sheet.arrow(inner, outer, short=XOR)
            sheet.xor(outer)
        y = outer[1] - side * (0.65 if self.register.internal else 0.75)
        if weighted := self.register.weighted:
            sheet.multiplier((x, y))
        sheet.text((x + 0.12 + 0.18 * weighted, y), rail.taps[gap], "left", size=SMALL)

    def _cell(self, cell: int) -> None:
        left, y = self.x + 0.5, self.y
        if self._open is None:
            self.sheet.source((self.x, y), "0")
        self.sheet.arrow((self.x if self._open is None else self._open, y), (left, y))
        self.x = self._open = left + _CELL
        self.sheet.rectangle((left, y - _CELL / 2), (self.x, y + _CELL / 2), BLUE)
        self.sheet.text((left + _CELL / 2, y), str(cell), size=SMALL)
        self.edges.append((left + _CELL / 2, y - _CELL / 2))

    def _rail(self, index: int, rail: Rail) -> None:
        cells, internal, y = self.cells, self.register.internal, self.y + rail.height
        first, last = cells.start == 0, cells.stop == self.register.size
        if rail.port == "left":
            left, right = rail.crosses(cells.start - 1), not last and rail.crosses(cells.stop - 1)
        else:
            left, right = not first and rail.crosses(cells.start - 1), rail.crosses(cells.stop - 1)
            right = right or last
        stops = [*[0.0] * left, *self._stops[index].values(), *[self.x] * right]
        if (rail.port == "left") != internal:
            stops.reverse()
        for source, target in pairwise(stops):
            if not internal and target in self._stops[index].values():
                self.sheet.arrow((source, y), (target, y), short=XOR)
            else:
                self.sheet.wire((source, y), (target, y))
        self._letters(y, index + 1, left=left and not first, right=right and not last)

    def _letters(self, y: float, wire: int, *, left: bool, right: bool) -> None:
        """Each has the number of the row before its cut."""
        for x, row in [(-_CUT, self.index)] * left + [(self.x + _CUT, self.index + 1)] * right:
            self.sheet.circle((x, y), _CUT)
            self.sheet.text((x, y), f"{ascii_lowercase[wire % 26]}{row}", size=SMALL - 1)
