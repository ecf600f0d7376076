"""Proofs of the multiplier, the divider, the pattern generator and the scramblers.

Each is held to its definition, a bit at a time, which shares no code with its own equations.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from ecc_hdl.algebra.gf2 import ones, reverse
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.core import count_of
from ecc_hdl.gateware.lfsr.polynomial import Divider, Multiplier
from ecc_hdl.gateware.lfsr.prbs import Descrambler, Generator, Scrambler
from ecc_hdl.gateware.lfsr.shift import ShiftCore
from ecc_hdl.models.lfsr.prbs import Prbs
from ecc_hdl.verify.proof.algebra import Algebra, Assignment, Form
from ecc_hdl.verify.proof.circuit import Circuit
from ecc_hdl.verify.proof.claim import Verdict, settle, unbounded
from ecc_hdl.verify.proof.gates import Gates
from ecc_hdl.verify.proof.hull import Reachable

Step = Callable[[Algebra, list[Form], Form], tuple[list[Form], Form]]
"""From the cells and a bit in, to the next cells and the bit out."""

_CONTROLS = {
    "word": {"rst": 0, "start": 0, "valid": 1},
    "idle": {"rst": 0, "start": 0, "valid": 0},
    "first word": {"rst": 0, "start": 1, "valid": 1},
    "start": {"rst": 0, "start": 1, "valid": 0},
    "reset": {"rst": 1},
}


@dataclass
class _Definition:
    core: ShiftCore
    output: str
    meaning: str
    step: Step
    seed: int = 0
    takes_data: bool = True
    cells_on: str = ""
    """The port that shows its cells."""
    from_port: Callable[[list[Form]], list[Form]] | None = None
    """The cells that a value on `init` stands for."""

    def clock(
        self, kind: str, circuit: Circuit, clock: int, cells: list[Form]
    ) -> tuple[list[Form], list[Form], dict[str, list[Form]]]:
        """Drives one. Returns the next cells, the word, and the outputs that are due after it."""
        algebra, control, width = circuit.algebra, _CONTROLS[kind], self.core.width
        word = algebra.variables(width) if self.takes_data else algebra.number(0, width)
        circuit.drive(clock, control)
        circuit.drive(clock, {"data": word} if self.takes_data else {})
        if self.from_port and control.get("start"):
            cells = self.from_port(circuit.read(clock, "init"))
        elif control["rst"] or control["start"]:
            cells = algebra.number(self.seed, len(cells))
        due = {"out_valid": algebra.number(control.get("valid", 0), 1)}
        for bit in word if control.get("valid") else ():
            cells, out = self.step(algebra, cells, bit)
            due.setdefault(self.output, []).append(out)
        return cells, word, due | ({self.cells_on: cells} if self.cells_on else {})


def _prove(design: Design, definition: _Definition) -> Iterator[Verdict]:
    """A run from reset finds a fault that can be replayed. Induction then covers every run."""
    gates, core = Gates(design), definition.core
    size, claim = core.circuit.size, f"{definition.output} is {definition.meaning}"
    words = ["word"] * (-(-size // core.width) + 2)
    script = ["reset", *words, "idle", "word", "first word", *words, "start", "idle", *words]
    circuit, seen = Circuit(gates, Algebra()), list[tuple[str, list[Form]]]()
    cells = circuit.algebra.variables(size)

    def explain(found: Assignment) -> str:
        return ", ".join(
            kind
            + (f" {found.value(word):#x}" if "word" in kind and definition.takes_data else "")
            + (f" with init {found.value(starts[clock]):#x}" if clock in starts else "")
            for clock, (kind, word) in enumerate(seen)
        )

    starts = {
        clock: circuit.read(clock, "init")
        for clock, kind in enumerate(script)
        if definition.from_port and _CONTROLS[kind].get("start")
    }
    bounded = f"{claim}, for all data in a run of {count_of(len(script), 'clock')}"
    for clock, kind in enumerate(script):
        cells, word, due = definition.clock(kind, circuit, clock, cells)
        seen.append((kind, word))
        if (verdict := settle(bounded, circuit, clock + 1, due, explain)).counterexample:
            yield verdict
            return

    def move(kind: str, circuit: Circuit, clock: int, cells: list[Form]) -> list[Form]:
        return definition.clock(kind, circuit, clock, cells)[0]

    moves = {kind: partial(move, kind) for kind in _CONTROLS}
    openings = [moves[kind] for kind in ("reset", "start", "first word")]
    outputs = [port.name for port in design.ports if port.direction == "output"]
    reachable = Reachable(gates, outputs, size, openings, list(moves.values()))
    steps = (
        settle("", circuit, 1, definition.clock(kind, circuit, 0, cells)[2], lambda found: "")
        for kind in _CONTROLS
        for circuit, cells in reachable.starts()
    )
    claim += ", for all data of any length, with any idle clocks, starts and resets"
    claim += ", and any values on init" if definition.from_port else ""
    yield from unbounded(claim, steps, [verdict])


def multiplier(design: Design, core: Multiplier) -> Iterator[Verdict]:
    taps = reverse(core.code.poly, core.code.degree + 1)

    def step(algebra: Algebra, earlier: list[Form], bit: Form) -> tuple[list[Form], Form]:
        return [bit, *earlier[:-1]], algebra.linear([taps], [bit, *earlier])[0]

    return _prove(design, _Definition(core, "product", "the data times the polynomial", step))


def divider(design: Design, core: Divider) -> Iterator[Verdict]:
    poly = core.code.poly

    def step(algebra: Algebra, rest: list[Form], bit: Form) -> tuple[list[Form], Form]:
        *longer, top = bit, *rest
        return [algebra.xor(c, top) if poly >> i & 1 else c for i, c in enumerate(longer)], top

    meaning = "that of long division, and so is remainder"
    return _prove(design, _Definition(core, "quotient", meaning, step, cells_on="remainder"))


def as_read(code: Prbs, seed: list[Form]) -> list[Form]:
    """A seed as it is written, in the order of the table in `Prbs`."""
    return seed[::-1] if code.refseed else seed


def scramble(
    code: Prbs, role: str, algebra: Algebra, cells: list[Form], bit: Form
) -> tuple[list[Form], Form]:
    """A step of a generator, a scrambler or a descrambler, on cells that start `as_read`."""
    taps, form = code.poly & ones(code.degree), code.form
    if form == "fibonacci":
        [noise] = algebra.linear([code.poly >> 1], cells)
    else:
        noise = cells[-1 if form == "galois" else 0]
    out, back = algebra.xor(noise, bit), noise
    if code.multiplicative and role != "generator":
        back = bit if role == "descrambler" else out
    if form == "fibonacci":
        cells = [back, *cells[:-1]]
    elif form == "reciprocal":
        cells = [*cells[1:], *algebra.linear([taps], cells)]
    else:
        shifted = enumerate([{}, *cells[:-1]])
        cells = [algebra.xor(cell, back) if taps >> i & 1 else cell for i, cell in shifted]
    return cells, algebra.xor(out, algebra.constant(code.inverted))


def pattern(design: Design, core: Generator | Scrambler) -> Iterator[Verdict]:
    code, scrambles = core.code, isinstance(core, Scrambler)
    role = "descrambler" if isinstance(core, Descrambler) else "scrambler"
    definition = _Definition(
        core,
        core.result if isinstance(core, Scrambler) else "data",
        "what the polynomial's recurrence gives",
        partial(scramble, code, role if scrambles else "generator"),
        reverse(code.written_seed, code.degree) if code.refseed else code.written_seed,
        scrambles,
        from_port=partial(as_read, code) if core.seed.port_bits else None,
    )
    return _prove(design, definition)
