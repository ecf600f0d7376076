"""The models' shift registers as textbook circuits. Every tap is read from a linear machine."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ecc_hdl.algebra import gf2
from ecc_hdl.flow.diagram.register import Ends, Rail, Register, draw
from ecc_hdl.flow.diagram.sheet import XOR, Point, Sheet, raised
from ecc_hdl.models.lfsr import registers
from ecc_hdl.models.lfsr.registers import ShiftRegister
from ecc_hdl.models.machine import Machine


def powers(gaps: Iterable[int], *, down_from: int | None = None) -> dict[int, str]:
    """Taps, each labelled with its term of the polynomial."""
    return {gap: raised("x", gap if down_from is None else down_from - gap) for gap in gaps}


def fed_by(machine: Machine, source: int) -> list[int]:
    """The gaps to which a cell, or above them the input, is added."""
    return [gap for gap, row in enumerate(machine.following) if row >> source & 1]


def summed(row: int, size: int) -> list[int]:
    """The gaps after the cells that a row adds up."""
    return [cell + 1 for cell in gf2.set_bits(row & gf2.ones(size))]


def _feedback(machine: Machine) -> list[Rail]:
    """A power of x has none."""
    taps = powers(fed_by(machine, machine.size - 1))
    return [Rail(taps, "right")] if taps else []


def internal_multiplier(sheet: Sheet, circuit: ShiftRegister, source: str, sink: str) -> None:
    size = circuit.size
    rail = Rail(powers([*fed_by(circuit.machine, size), size]), "left")
    ends = draw(sheet, Register(size, [rail], internal=True, entered=False))
    sheet.source(ends.ports[0], source)
    sheet.sink(ends.end, sink)


def external_multiplier(
    sheet: Sheet, circuit: ShiftRegister, source: str, sink: str, delays: bool = False
) -> None:
    """With `delays`, a term is named by its delay, as a scrambler's is."""
    size = circuit.size
    gaps = [0, *summed(circuit.machine.outputs[0], size)]
    rail = Rail(powers(gaps, down_from=None if delays else size), "right")
    ends = draw(sheet, Register(size, [rail], internal=False, drained=False))
    sheet.source(ends.start, source)
    sheet.sink(ends.ports[0], sink)


def internal_divider(sheet: Sheet, circuit: ShiftRegister, source: str, sink: str) -> None:
    ends = remainder_register(sheet, circuit.machine)
    sheet.source(ends.start, source)
    if ends.ports:
        sheet.dot(ends.end)
    sheet.sink(ends.end, sink)


def remainder_register(sheet: Sheet, machine: Machine, top: float = 0) -> Ends:
    """A divider with its loop closed. `start` is its input, which may enter at several gaps."""
    entries, rails = fed_by(machine, machine.size), _feedback(machine)
    plain = entries == [0]
    below = [] if plain else [Rail(powers(entries), "left", -1)]
    ends = draw(sheet, Register(machine.size, rails + below, internal=True, entered=plain), top)
    if rails:
        sheet.wire(ends.end, ends.ports[0])
    return ends if plain else ends._replace(start=ends.ports[-1])


def premultiplied(sheet: Sheet, machine: Machine, top: float = 0) -> tuple[Ends, Point]:
    """A divider whose input is added to what leaves its last cell, and that adder."""
    register = Register(machine.size, _feedback(machine), internal=True, entered=False)
    ends = draw(sheet, register, top)
    adder = ends.end[0] + 0.6, ends.end[1]
    sheet.arrow(ends.end, adder, short=XOR)
    sheet.xor(adder)
    sheet.arrow(adder, (adder[0], ends.ports[0][1]), ends.ports[0])
    return ends, adder


def _looped(sheet: Sheet, circuit: ShiftRegister, *, delays: bool, drained: bool = False) -> Ends:
    """The cells, and the sum that goes back to the first."""
    size = circuit.size
    gaps = summed(circuit.machine.following[0], size)
    rails = [Rail(powers(gaps, down_from=None if delays else size), "left")] if gaps else []
    return draw(sheet, Register(size, rails, internal=False, drained=drained))


def added_at_the_start(sheet: Sheet, ends: Ends, source: str, x: float = -0.5) -> None:
    """Closes the loop of the first rail through an adder with the input."""
    adder = x, ends.start[1]
    sheet.arrow(ends.ports[0], (x, ends.ports[0][1]), adder, short=XOR)
    sheet.xor(adder)
    sheet.wire(adder, ends.start)
    sheet.arrow((x - 1.1, adder[1]), adder, short=XOR)
    sheet.source((x - 1.1, adder[1]), source)


def external_divider(sheet: Sheet, circuit: ShiftRegister, source: str, sink: str) -> None:
    ends = _looped(sheet, circuit, delays=False, drained=True)
    added_at_the_start(sheet, ends, source) if ends.ports else sheet.source(ends.start, source)
    sheet.sink(ends.end, sink)


def _under(sheet: Sheet, at: Point, x: float) -> Point:
    """Takes a branch from the start of a register, round its left, to a line beneath it."""
    corner = x, sheet.bottom - 1
    sheet.dot((x, at[1]))
    sheet.wire((x, at[1]), corner)
    return corner


def feedback_scrambler(sheet: Sheet, circuit: ShiftRegister, source: str, sink: str) -> None:
    ends = _looped(sheet, circuit, delays=True)
    added_at_the_start(sheet, ends, source, -1.8)
    sheet.sink(_under(sheet, ends.start, -0.9), sink)


def additive_scrambler(sheet: Sheet, circuit: ShiftRegister, source: str, sink: str) -> None:
    """With no `source` it is a generator."""
    ends, x = _looped(sheet, circuit, delays=True), -0.9
    sheet.wire(ends.ports[0], (x, ends.ports[0][1]), (x, ends.start[1]), ends.start)
    corner = _under(sheet, ends.start, x)
    if source:
        sheet.arrow((x, corner[1] + 0.6), corner, short=XOR)
        sheet.arrow((x - 1.1, corner[1]), corner, short=XOR)
        sheet.source((x - 1.1, corner[1]), source)
        sheet.xor(corner)
    sheet.sink(corner, sink)


def _added_at_the_end(sheet: Sheet, end: Point, source: str, sink: str) -> None:
    """With no `source` the last cell is sent as it is."""
    if not source:
        return sheet.sink(end, sink)
    x, y = adder = end[0] + 0.9, end[1]
    sheet.arrow(end, adder, short=XOR)
    sheet.xor(adder)
    sheet.arrow((x - 1.2, y - 1.4), (x, y - 1.4), adder, short=XOR)
    sheet.source((x - 1.2, y - 1.4), source)
    sheet.sink(adder, sink)


def leading_scrambler(sheet: Sheet, circuit: ShiftRegister, source: str, sink: str) -> None:
    ends, x = _looped(sheet, circuit, delays=False, drained=True), -0.5
    sheet.wire(ends.ports[0], (x, ends.ports[0][1]), (x, ends.start[1]), ends.start)
    _added_at_the_end(sheet, ends.end, source, sink)


def galois_scrambler(sheet: Sheet, circuit: ShiftRegister, source: str, sink: str) -> None:
    register = Register(circuit.size, _feedback(circuit.machine), internal=True, entered=False)
    ends = draw(sheet, register)
    sheet.wire(ends.end, ends.ports[0])
    sheet.dot(ends.end)
    _added_at_the_end(sheet, ends.end, source, sink)


def galois_feedback_scrambler(sheet: Sheet, circuit: ShiftRegister, source: str, sink: str) -> None:
    _, (x, y) = premultiplied(sheet, circuit.machine)
    sheet.arrow((x - 1.2, y - 1.4), (x, y - 1.4), (x, y), short=XOR)
    sheet.source((x - 1.2, y - 1.4), source)
    sheet.sink((x, y), sink)


def pattern_checker(sheet: Sheet, circuit: ShiftRegister, *, delays: bool) -> None:
    ends = _looped(sheet, circuit, delays=delays)
    y, rail, low = ends.start[1], ends.ports[0][1], sheet.bottom - 1.6
    running, loading, adder = (-1.3, y + 0.45), (-1.3, y - 0.45), (-2.7, low)
    sheet.wire((-0.4, y), ends.start)
    sheet.switch((-0.4, y), running, loading)
    sheet.text((-1.5, running[1]), "run", "right")
    sheet.text((-1.5, loading[1]), "load", "right")
    sheet.wire(running, (-1.3, rail))
    sheet.dot((-1.3, rail))
    sheet.arrow(ends.ports[0], (-3.6, rail), (-3.6, low), adder, short=XOR)
    sheet.wire(loading, (-1.3, low + 1))
    sheet.dot((-2.7, low + 1))
    sheet.wire((-1.3, low + 1), (-4.4, low + 1))
    sheet.source((-4.4, low + 1), "line")
    sheet.arrow((-2.7, low + 1), adder, short=XOR)
    sheet.xor(adder)
    sheet.arrow(adder, (0, low))
    sheet.box((0, low - 0.5), (5, low + 0.5), ["lock and count"])
    sheet.sink((5, low), "locked, errors")


CIRCUITS: dict[type, Any] = {
    registers.InternalMultiplier: internal_multiplier,
    registers.ExternalMultiplier: external_multiplier,
    registers.InternalDivider: internal_divider,
    registers.ExternalDivider: external_divider,
    registers.FeedbackScrambler: feedback_scrambler,
    registers.AdditiveScrambler: additive_scrambler,
    registers.LeadingScrambler: leading_scrambler,
    registers.GaloisScrambler: galois_scrambler,
    registers.GaloisFeedbackScrambler: galois_feedback_scrambler,
}
