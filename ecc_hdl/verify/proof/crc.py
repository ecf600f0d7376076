"""Proofs of the CRC cores against the bit-serial definition."""

from __future__ import annotations

from collections.abc import Iterator

from ecc_hdl.algebra import gf2
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.crc.engine import CrcEngine
from ecc_hdl.models.crc import Crc
from ecc_hdl.verify.proof.algebra import Algebra, Form
from ecc_hdl.verify.proof.circuit import Circuit
from ecc_hdl.verify.proof.claim import Verdict, settle


def _serial(algebra: Algebra, code: Crc, crc: list[Form], bits: list[Form]) -> list[Form]:
    """The CRC after more bits. It shares no code with the cores' own equations."""

    def toggle(forms: list[Form]) -> list[Form]:
        return list(map(algebra.xor, forms, algebra.number(code.xorout, code.width)))

    direction = -1 if code.refout else 1
    cells, taps = toggle(crc)[::direction], list(gf2.set_bits(code.poly))
    for bit in bits:
        feedback = algebra.xor(cells.pop(), bit)
        cells.insert(0, {})
        for tap in taps:
            cells[tap] = algebra.xor(cells[tap], feedback)
    return toggle(cells[::direction])


def engine(design: Design, core: CrcEngine) -> Iterator[Verdict]:
    code, algebra = core.code, Algebra()
    circuit = Circuit(design, algebra)
    data = algebra.variables(core.width)
    bits = [data[i] for i in code.bit_order(core.width)]
    empty = algebra.number(code.finish(code.init), code.width)

    def step(claim: str, *, fresh: bool, takes: bool, **control: int) -> Verdict:
        circuit.restart()
        circuit.drive(0, {"data": data, **control})
        before = circuit.read(0, "crc")
        after = _serial(algebra, code, empty if fresh else before, bits * takes)
        return settle(
            claim,
            circuit,
            1,
            {"crc": after},
            lambda found: control | {"crc": found.value(before), "data": found.value(data)},
        )

    steps = f"{core.width} steps of the bit-serial definition"
    yield step(
        f"for every state and word, a valid clock is {steps}",
        fresh=False,
        takes=True,
        rst=0,
        start=0,
        valid=1,
    )
    yield step(
        "with start, those steps begin from init", fresh=True, takes=True, rst=0, start=1, valid=1
    )
    yield step("start alone loads init", fresh=True, takes=False, rst=0, start=1, valid=0)
    yield step("rst loads init", fresh=True, takes=False, rst=1)
    yield step("an idle clock changes nothing", fresh=False, takes=False, rst=0, start=0, valid=0)
    crc = circuit.read(0, "crc")
    yield settle(
        "match is set just when the register holds the residue",
        circuit,
        0,
        {"match": [algebra.equals(crc, code.finish(code.residue()))]},
        lambda found: {"crc": found.value(crc)},
    )
