"""The parity-check matrix of a word core."""

from __future__ import annotations

from ecc_hdl.errors import UsageError
from ecc_hdl.flow.diagram.blocks import block_diagram
from ecc_hdl.flow.diagram.sheet import GREY, SMALL, YELLOW, Sheet
from ecc_hdl.gateware.block.base import WordCore

MAX_ROWS, MAX_COLUMNS = 32, 288
"""Of a larger matrix, only this corner is drawn."""
_BAND, _SIDE, _ONE = 48, 0.6, "#9dc3ec"


def parity_checks(sheet: Sheet, core: WordCore) -> list[str]:
    try:
        rows, length, _ = core.code.matrix("H")
    except UsageError:
        return block_diagram(sheet, core)
    shown, checks = min(length, MAX_COLUMNS), set(core.code.check_positions)
    band = -(-shown // -(-shown // _BAND))
    for first in range(0, shown, band):
        columns = range(first, min(first + band, shown))
        _band(sheet, rows[:MAX_ROWS], columns, checks, sheet.bottom - 1.4 * bool(first))
    notes = [
        "The parity-check matrix H. Column i is bit i of the codeword, and syndrome bit j is the "
        "XOR of the bits that have a 1 in row j. Yellow columns are check bits."
    ]
    if inverted := getattr(core.code, "inverted", 0):
        notes.append(f"The codeword is XORed with {inverted:#x}.")
    if len(rows) > MAX_ROWS or length > shown:
        notes.append(
            f"H has {len(rows)} rows and {length} columns, and at most {MAX_ROWS} and "
            f"{MAX_COLUMNS} are drawn. ecc-hdl info --export-h writes all of it."
        )
    return notes


def _band(sheet: Sheet, rows: list[int], columns: range, checks: set[int], top: float) -> None:
    right, bottom = _SIDE * len(columns), top - _SIDE * len(rows)
    for place, column in enumerate(columns):
        x = _SIDE * place
        if column in checks:
            sheet.rectangle((x, top + _SIDE), (x + _SIDE, bottom), YELLOW, edge="none")
        if columns.stop <= 100 or column % 2 == 0:
            sheet.text((x + _SIDE / 2, top + _SIDE / 2), str(column), size=SMALL, color=GREY)
        for index, row in enumerate(rows):
            y = top - _SIDE * index
            if row >> column & 1:
                sheet.rectangle((x, y), (x + _SIDE, y - _SIDE), _ONE, edge="none")
                sheet.text((x + _SIDE / 2, y - _SIDE / 2), "1", size=SMALL)
        sheet.wire((x, top), (x, bottom), color="#bbbbbb", weight=0.5)
    for index in range(len(rows)):
        y = top - _SIDE * index
        sheet.wire((0, y), (right, y), color="#bbbbbb", weight=0.5)
        sheet.text((-0.2, y - _SIDE / 2), f"s{index}", "right", size=SMALL, color=GREY)
    sheet.rectangle((0, top), (right, bottom), None, zorder=3)
