"""The table of costs in docs/choosing.md, against the product and the measured figures."""

import re
from pathlib import Path

import pytest

import ecc_hdl

DOCS = Path(__file__).resolve().parent.parent / "docs"
SIZE_CLASSES = {2: "tens", 3: "hundreds", 4: "thousands"}
"""By the digits in a count of LUTs."""


def rows():
    table = re.search(r"\| Spec \| Core \|.*?\n\n", (DOCS / "choosing.md").read_text(), re.DOTALL)
    lines = table[0].strip().splitlines()[2:]
    cells = ([cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines)
    return [pytest.param(spec, core, rest, id=f"{spec} {core}") for spec, core, *rest in cells]


def sizes(code):
    """Message bits, bits sent and overhead."""
    if code.added_bits is not None:
        return ["any", f"{code.added_bits} more", f"{code.added_bits} bits"]
    if not hasattr(code, "k"):
        rate = code.facts()["rate"]
        return ["any", f"{1 / rate:g} for each", f"{1 / rate - 1:.0%}"]
    k, n = code.k * code.symbol_size(sent=False), code.n * code.symbol_size(sent=True)
    return [f"{k:,}", f"{n:,}", f"{100 * (1 / code.rate - 1):.3g}%"]


def timing(sheet):
    """Latency, and message bits a clock."""
    latency = f"{'up to ' if sheet.latency_spread else ''}{sheet.worst_latency:,}"
    return [latency, f"{sheet.bits_per_clock:.2g}"]


def area(spec, kind):
    """From the first figure on the core's line of performance.md."""
    lines = (DOCS / "performance.md").read_text().splitlines()
    label = "| CRC-32/ISO-HDLC | 8 |" if spec == "crc:crc32" else f"| `{spec}`"
    found = [line.removeprefix(label) for line in lines if line.startswith(label)]
    line = next((each for each in found if each.startswith(f" {kind}")), found[0])
    luts, rams = re.search(r"\| ([\d,]+) (?:/ \d+,?|\|) (\d*)", line).groups()
    return [SIZE_CLASSES[len(luts.replace(",", ""))], "yes" if int(rams or 0) else "no"]


@pytest.mark.parametrize(("spec", "core", "stated"), rows())
def test_the_table_of_costs(spec, core, stated):
    kind, _, width = core.partition(" --width ")
    code = ecc_hdl.code(spec)
    sheet = ecc_hdl.core(code, kind, **({"width": int(width)} if width else {})).datasheet
    assert stated == [*sizes(code), *timing(sheet), *area(spec, kind)]
