"""The encoders of cyclic, Reed-Solomon and convolutional codes."""

from __future__ import annotations

from typing import Any

from ecc_hdl.algebra import gf2
from ecc_hdl.flow.diagram import circuits
from ecc_hdl.flow.diagram.lfsr import steps
from ecc_hdl.flow.diagram.register import Rail, Register, draw
from ecc_hdl.flow.diagram.sheet import SMALL, XOR, Sheet, raised
from ecc_hdl.gateware.algebraic.encoder import AlgebraicEncoder
from ecc_hdl.gateware.convolutional.encoder import ConvolutionalEncoder
from ecc_hdl.gateware.cyclic.encoder import CyclicEncoder
from ecc_hdl.models.lfsr.registers import InternalMultiplier


def cyclic(sheet: Sheet, core: CyclicEncoder) -> list[str]:
    code = core.code
    if code.systematic:
        return _binary(sheet, code.generator, code.k) + steps(core.takes.lanes)
    circuits.internal_multiplier(sheet, InternalMultiplier(code.generator), "message", "codeword")
    note = f"The {code.k} message bits go in, highest power first, and then {code.r} zeros."
    return [note, *steps(core.takes.lanes)]


def algebraic(sheet: Sheet, core: AlgebraicEncoder) -> list[str]:
    code: Any = core.code
    if code.symbol_bits == 1:
        notes = _binary(sheet, code.generator, code.k)
    else:
        # The machine's cells are in the order sent, so the last of them is the textbook's first.
        bits, rows = code.symbol_bits, code.divider().entering
        weights = gf2.transpose(rows, bits)[0]
        size = len(rows) // bits
        taps = {size - 1 - i: str(weights >> i * bits & gf2.ones(bits)) for i in range(size)}
        notes = _systematic(sheet, size, taps, code.k, "symbols")
        notes.append(
            f"Each wire and cell has {bits} bits, and each tap multiplies by its number in "
            f"GF({2**bits})."
        )
    notes += ["An overall parity bit follows, which is not drawn."] * bool(code.extended)
    return notes + steps(core.takes.lanes)


def _binary(sheet: Sheet, generator: int, k: int) -> list[str]:
    *gaps, size = gf2.set_bits(generator)
    return _systematic(sheet, size, circuits.powers(gaps), k, "bits")


def _systematic(sheet: Sheet, size: int, taps: dict[int, str], k: int, unit: str) -> list[str]:
    rails = [Rail(taps, "right")]
    ends = draw(sheet, Register(size, rails, True, entered=False, weighted=unit != "bits"))
    (x, y), rail = ends.end, ends.ports[0][1]
    adder, low = (x + 2.2, y), y - 2.4
    sheet.arrow(ends.end, adder, short=XOR)
    sheet.xor(adder)
    sheet.wire(adder, (adder[0], rail), (x + 1.5, rail))
    sheet.wire((x + 0.5, rail), ends.ports[0])
    sheet.switch((x + 0.5, rail), (x + 1.5, rail), (x + 1.3, rail + 0.6))
    checks, message, pole = (x + 3.2, low + 1), (x + 3.2, low), (x + 4.1, low + 0.5)
    sheet.dot(ends.end)
    sheet.wire(ends.end, (x, checks[1]), checks)
    sheet.wire((x - 1, low), message)
    sheet.source((x - 1, low), "message")
    sheet.dot((adder[0], low))
    sheet.arrow((adder[0], low), adder, short=XOR)
    sheet.switch(pole, message, checks)
    sheet.sink(pole, "codeword")
    labels = {"1": [(x + 1.6, rail - 0.35), (x + 3.2, low - 0.35)]}
    labels["2"] = [(x + 1.6, rail + 0.7), (x + 3.2, low + 1.35)]
    for label, places in labels.items():
        for place in places:
            sheet.text(place, label, size=SMALL)
    return [
        f"The switches are at 1 while the {k} message {unit} pass, highest power first. Then "
        f"they are at 2, and the {size} check {unit} leave the cells."
    ]


def convolutional(sheet: Sheet, core: ConvolutionalEncoder) -> list[str]:
    trellis = core.code.trellis
    size, recursive = trellis.memory, int(trellis.recursive)

    def delays(mask: int) -> dict[int, str]:
        return {size - bit: raised("D", size - bit) for bit in gf2.set_bits(mask)}

    masks = [trellis.feedback & gf2.ones(size)] * recursive + list(trellis.generators)
    rails = [
        Rail(delays(mask), "left" if i < recursive else "right", (i // 2 + 1) * (-1) ** i)
        for i, mask in enumerate(masks)
    ]
    ends = draw(sheet, Register(size, rails, internal=False, drained=False))
    if recursive:
        circuits.added_at_the_start(sheet, ends, "message")
    else:
        sheet.source(ends.start, "message")
    for lane, port in enumerate(ends.ports[recursive:]):
        inverted = ", inverted" * (trellis.inverted >> lane & 1)
        sheet.sink(port, f"lane {lane} ({trellis.generators[lane]:o}{inverted})")
    tail = {
        "zero": f"After the message, {size} zeros enter the cells.",
        "biting": f"The message is stored, and its last {size} bits enter the cells before it.",
        "none": "After the message, the cells are cleared.",
    }
    notes = [f"D is a delay of one step. {tail[core.code.tail]}"]
    return notes + ["The puncturer, a core of its own, follows."] * bool(core.code.punctured)
