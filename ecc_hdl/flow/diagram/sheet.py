"""The few symbols that every diagram is made of, drawn by schemdraw. y grows upwards."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any, Literal

import schemdraw
from schemdraw.backends import svg
from schemdraw.elements import Element
from schemdraw.segments import Segment, SegmentCircle, SegmentPoly, SegmentText

Point = tuple[float, float]
Align = Literal["left", "center", "right"]

XOR = 0.3
"""The radius of an adder."""
SMALL, NORMAL, LARGE = 9, 11, 14
"""Sizes of text, in points."""
BLUE, YELLOW, GREY = "#dce9f7", "#fdf1cf", "#666666"
_POINTS = 27
"""In a unit of length."""
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def raised(base: str, exponent: int) -> str:
    return {0: "1", 1: base}.get(exponent, base + str(exponent).translate(_SUPERSCRIPTS))


def text_width(text: str, size: int = NORMAL) -> float:
    """On the generous side, since the viewer picks the font."""
    return 0.6 * size * len(text) / _POINTS


def wrapped(text: str, width: float, size: int = NORMAL) -> list[str]:
    return textwrap.wrap(text, int(width / text_width("x", size)))


def _escaped(text: str) -> str:
    """schemdraw escapes only angle brackets, and reads dollar signs as mathematics."""
    printable = "".join(each if each.isprintable() else "?" for each in text)
    return printable.replace("&", "&amp;").replace("$", "&#36;")


class Sheet:
    """It knows how far its contents reach."""

    def __init__(self) -> None:
        self._segments: list[Any] = []
        self.left = self.right = self.top = self.bottom = 0.0

    def _add(self, segment: Any, *corners: Point) -> None:
        self._segments.append(segment)
        for x, y in corners:
            self.left, self.right = min(self.left, x), max(self.right, x)
            self.bottom, self.top = min(self.bottom, y), max(self.top, y)

    def wire(self, *points: Point, color: str = "black", weight: float = 1.1) -> None:
        self._add(Segment(points, color=color, lw=weight), *points)

    def arrow(self, *points: Point, short: float = 0, wide: bool = False) -> None:
        """It stops `short` of its last point, as at the rim of an adder."""
        (x0, y0), (x1, y1) = points[-2:]
        share = short / (abs(x1 - x0) + abs(y1 - y0))
        path = [*points[:-1], (x1 - share * (x1 - x0), y1 - share * (y1 - y0))]
        weight, head = (3, 0.36) if wide else (1.1, 0.2)
        self._add(Segment(path, lw=weight, arrow="->", arrowwidth=head, arrowlength=head), *points)

    def circle(self, at: Point, radius: float, fill: str = "white") -> None:
        x, y = at
        corners = (x - radius, y - radius), (x + radius, y + radius)
        self._add(SegmentCircle(at, radius, fill=fill, lw=1.1, zorder=3), *corners)

    def dot(self, at: Point) -> None:
        self.circle(at, 0.07, "black")

    def xor(self, at: Point) -> None:
        self._crossed(at, XOR, (XOR, 0), (0, XOR))

    def multiplier(self, at: Point) -> None:
        self._crossed(at, 0.21, (0.15, 0.15), (0.15, -0.15))

    def _crossed(self, at: Point, radius: float, *arms: Point) -> None:
        self.circle(at, radius)
        for dx, dy in arms:
            ends = (at[0] - dx, at[1] - dy), (at[0] + dx, at[1] + dy)
            self._add(Segment(ends, lw=1.1, zorder=4))

    def switch(self, pole: Point, closed: Point, *others: Point) -> None:
        self.wire(pole, closed, weight=2.2)
        for contact in pole, closed, *others:
            self.circle(contact, 0.1)

    def rectangle(
        self, corner: Point, opposite: Point, fill: str | None, *, edge: str = "black", **style: Any
    ) -> None:
        (x0, y0), (x1, y1) = corner, opposite
        corners = [(x0, y0), (x1, y0), (x1, y1), (x0, y1)]
        style = {"lw": 1.1, "zorder": 1} | style
        self._add(SegmentPoly(corners, fill=fill, color=edge, **style), *corners)

    def box(self, corner: Point, opposite: Point, lines: Sequence[str], fill: str = BLUE) -> None:
        """The first line is its name."""
        self.rectangle(corner, opposite, fill)
        x, y = (corner[0] + opposite[0]) / 2, (corner[1] + opposite[1]) / 2
        for index, line in enumerate(lines):
            at = x, y + 0.48 * ((len(lines) - 1) / 2 - index)
            self.text(at, line, size=SMALL if index else NORMAL)

    def text(
        self,
        at: Point,
        text: str,
        align: Align = "center",
        *,
        size: int = NORMAL,
        color: str = "black",
    ) -> None:
        width, half = text_width(text, size), size / _POINTS / 2
        left = at[0] - {"left": 0, "center": width / 2, "right": width}[align]
        # Viewers agree only on where a baseline is.
        base = at[0], at[1] - 0.7 * half
        segment = SegmentText(
            base, _escaped(text), (align, "base"), fontsize=size, color=color, zorder=5
        )
        self._add(segment, (left, at[1] - half), (left + width, at[1] + half))

    def source(self, at: Point, name: str) -> None:
        """Names the left end of a wire."""
        self.text((at[0] - 0.15, at[1]), name, "right")

    def sink(self, at: Point, name: str) -> None:
        """An arrow on from the right end of a wire, and its name."""
        self.arrow(at, (at[0] + 0.9, at[1]))
        self.text((at[0] + 1.05, at[1]), name, "left")

    def finished(self, title: str, subtitle: str, notes: Sequence[str]) -> str:
        """As SVG, under a heading and over the notes."""
        left, width = self.left, max(self.right - self.left, 17)
        y = self.top + 0.9
        for text, size, color in (subtitle, NORMAL, GREY), (title, LARGE, "black"):
            for line in reversed(wrapped(text, width, size)):
                self.text((left, y), line, "left", size=size, color=color)
                y += 0.65
        y = self.bottom - 0.9
        for line in (line for note in notes for line in wrapped(note, width)):
            self.text((left, y), line, "left")
            y -= 0.58
        corners = (self.left - 0.5, self.bottom - 0.5), (self.right + 0.5, self.top + 0.5)
        self.rectangle(*corners, "white", edge="white", zorder=0)
        return self._svg()

    def _svg(self) -> str:
        everything = Element()
        everything.segments = self._segments
        drawing = schemdraw.Drawing(canvas="svg", show=False)
        drawing.config(inches_per_unit=_POINTS / 72, bgcolor="white", color="black", margin=0)
        drawing.add(everything)
        # Where ziamath is installed, text would become paths.
        usual, svg.config.text = svg.config.text, "text"
        try:
            return drawing.get_imagedata("svg").decode() + "\n"
        finally:
            svg.config.text = usual
