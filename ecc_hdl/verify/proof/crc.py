"""Proofs of the CRC cores against the bit-serial definition."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from ecc_hdl.algebra import gf2
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.core import count_of
from ecc_hdl.gateware.lfsr.crc.engine import CrcEngine, NextState
from ecc_hdl.models.lfsr.crc import Crc
from ecc_hdl.verify.proof.algebra import Algebra, Assignment, Form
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
    """Induction where the state shows on the `crc` port, else whole packets."""
    return (_packets if core.path.stages or core.path.keep else _steps)(design, core)


def _packets(design: Design, core: CrcEngine) -> Iterator[Verdict]:
    code, path = core.code, core.path
    algebra = Algebra(path.lanes.bit_length() * path.keep)
    circuit = Circuit(design, algebra)
    # Enough whole words before the last one to put the register in any state.
    most = -(-code.width // core.width) + 1
    for count in sorted({1, 2, most}):
        circuit.restart()
        words = [algebra.variables(core.width) for _ in range(count)]
        order = code.bit_order(core.width)
        crc = algebra.number(code.finish(code.init), code.width)
        for clock in range(count + path.stages):
            circuit.drive(clock, {"rst": 0})
        for clock, word in enumerate(words):
            circuit.drive(clock, {"start": int(clock == 0), "valid": 1, "data": word})
            bits = [word[i] for i in order]
            if not path.keep:
                crc = _serial(algebra, code, crc, bits)
                continue
            cases = [range(lane + 1, 2**algebra.case_bits) for lane in range(path.lanes)]
            keep = [
                algebra.in_cases(c) if word is words[-1] else algebra.constant(1) for c in cases
            ]
            circuit.drive(clock, {"keep": keep})
            longer = crc
            for lane, kept in enumerate(keep):
                longer = _serial(algebra, code, longer, bits[8 * lane : 8 * lane + 8])
                crc = [algebra.choose(kept, new, old) for new, old in zip(longer, crc, strict=True)]
        yield settle(
            f"for every packet of {count_of(count, 'word')}"
            + (" and any number of bytes in the last" if path.keep else "")
            + ", crc is that of the bit-serial definition",
            circuit,
            count + path.stages,
            {"crc": crc},
            partial(_show_packet, words, path.lanes * path.keep),
        )


def _show_packet(words: list[list[Form]], lanes: int, found: Assignment) -> dict[str, int]:
    shown = {f"word{index}": found.value(word) for index, word in enumerate(words)}
    return shown | ({"last_bytes": min(found.case, lanes)} if lanes else {})


def next_state(design: Design, core: NextState) -> Iterator[Verdict]:
    code, algebra = core.code, Algebra()
    circuit = Circuit(design, algebra)
    state, data = algebra.variables(code.width), algebra.variables(core.width)
    circuit.drive(0, {"crcIn": state, "data": data})
    bare = Crc(width=code.width, poly=code.poly, refout=code.refin)
    yield settle(
        f"for every state and word, crcOut is {core.width} steps of the bit-serial definition",
        circuit,
        0,
        {"crcOut": _serial(algebra, bare, state, data[:: 1 if code.refin else -1])},
        lambda found: {"crcIn": found.value(state), "data": found.value(data)},
    )


def _steps(design: Design, core: CrcEngine) -> Iterator[Verdict]:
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
    yield step("an idle clock changes nothing", fresh=False, takes=False, rst=0, start=0, valid=0)
    crc = circuit.read(0, "crc")
    yield settle(
        "match is set just when the register holds the residue",
        circuit,
        0,
        {"match": [algebra.equals(crc, code.finish(code.residue()))]},
        lambda found: {"crc": found.value(crc)},
    )
