"""The syndrome register, and the serial decoders that are built on it."""

from __future__ import annotations

from ecc_hdl.flow.diagram import circuits
from ecc_hdl.flow.diagram.lfsr import steps
from ecc_hdl.flow.diagram.register import Ends
from ecc_hdl.flow.diagram.sheet import GREY, SMALL, XOR, YELLOW, Sheet, raised, text_width
from ecc_hdl.gateware.cyclic import detectors
from ecc_hdl.gateware.cyclic.decoder import SerialDecoder
from ecc_hdl.gateware.cyclic.syndrome import SyndromeCalculator
from ecc_hdl.models.lfsr.registers import InternalDivider


def syndrome(sheet: Sheet, core: SyndromeCalculator) -> list[str]:
    ends = circuits.remainder_register(sheet, InternalDivider(core.code.generator).machine)
    sheet.source(ends.start, "received")
    note = f"After {core.code.n} bits, highest power first, cell i holds bit i of the syndrome."
    return [note, *steps(core.takes.lanes)]


def loading_register(core: SerialDecoder) -> InternalDivider:
    code = core.code
    return InternalDivider(code.generator, code.r - (core._detector.lead or code.n))


def decoder(sheet: Sheet, core: SerialDecoder) -> list[str]:
    code, loading = core.code, loading_register(core)
    entry = circuits.remainder_register(sheet, loading.machine).start
    right, bottom = sheet.right + 0.5, sheet.bottom - 0.5
    _frame(sheet, "loading", 0.5, bottom, right)
    sheet.arrow((3.5, bottom), (3.5, bottom - 1.3), wide=True)
    sheet.text((3.8, bottom - 0.55), "copied at the block's end", "left", size=SMALL)

    top = bottom - 1.3
    searching = InternalDivider(code.generator, code.r).machine
    ends, adder = circuits.premultiplied(sheet, searching, top - 0.5)
    bottom = sheet.bottom - 0.4
    right = max(right, adder[0] + 0.7)
    _frame(sheet, "syndrome", top, bottom, right)
    x, y = _detector(sheet, core, ends, bottom)

    low = y - 2
    corrector = max(x + 1, right + 0.6), low
    sheet.arrow((x, y), (corrector[0], y), corrector, short=XOR)
    sheet.dot((corrector[0], y))
    sheet.arrow((corrector[0], y), (corrector[0], adder[1]), adder, short=XOR)
    sheet.text((corrector[0] + 0.2, y), "flip", "left")

    sheet.source((-2.2, entry[1]), "received")
    sheet.wire((-2.2, entry[1]), entry)
    sheet.dot((-1.5, entry[1]))
    sheet.arrow((-1.5, entry[1]), (-1.5, low), (0.5, low))
    sheet.box((0.5, low - 0.5), (x, low + 0.5), [f"buffer, {code.k} bits"])
    sheet.arrow((x, low), corrector, short=XOR)
    sheet.xor(corrector)
    x = corrector[0]
    stages = ["second buffer"] * (not core._detector.is_sure)
    for name in stages + ["divide by g(x)"] * (not code.systematic):
        sheet.arrow((x, low), (x + 1, low))
        sheet.box((x + 1, low - 0.5), (x + 5, low + 0.5), [name])
        x += 5
    sheet.sink((x + XOR * (x == corrector[0]), low), "message")
    notes = [
        "One register divides a block by the generator while the other searches the block before, "
        "a bit a clock. A flip corrects the bit that leaves the buffer, and takes its error out "
        "of the syndrome.",
        "The input's taps are such that an error in the bit being searched has the syndrome "
        f"{raised('x', code.r - 1)}.",
    ]
    if getattr(core, "stages", 0):
        notes.append(
            "This core's detector is pipelined, so its flips come too late to enter the syndrome "
            "as drawn. The syndrome only shifts, and the detector knows errors in any rotation."
        )
    return notes


def _frame(sheet: Sheet, name: str, top: float, bottom: float, right: float) -> None:
    sheet.rectangle((-0.8, top), (right, bottom), None, edge=GREY, ls="--", lw=0.7)
    sheet.text((-0.8, top + 0.3), name, "left", color=GREY)


def _detector(sheet: Sheet, core: SerialDecoder, ends: Ends, top: float) -> tuple[float, float]:
    """Returns the point where its answer leaves."""
    lines = ["detector", _rule(core)]
    top -= 0.8
    right = max(0.9 + text_width(lines[1], SMALL), ends.cells[-1][0] + 0.45, 4.5)
    if ends.start[1] == ends.end[1]:
        for x, y in ends.cells:
            sheet.arrow((x, y), (x, top))
    else:
        sheet.arrow((3, top + 0.8), (3, top), wide=True)
        sheet.text((3.3, top + 0.4), f"all {len(ends.cells)} cells", "left", size=SMALL)
    sheet.box((0.5, top), (right, top - 1.4), lines, YELLOW)
    return right, top - 0.7


def _rule(core: SerialDecoder) -> str:
    code, detector = core.code, core._detector
    if isinstance(detector, detectors.BurstTrap):
        return f"the last cell is 1, and all but the last {code.burst} are 0"
    if isinstance(detector, detectors.ErrorTrap):
        return f"the last cell is 1, and at most {code.radius} are"
    if isinstance(detector, detectors.Threshold):
        return f"more than {code.radius} of {2 * code.radius} check sums are 1"
    if code.radius > 1:
        return f"up to {code.radius} errors, with one in the leading bit"
    return "only the last cell is 1" if code.radius else "never fires"
