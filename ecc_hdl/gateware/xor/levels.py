"""Logic laid out in levels of lookup tables, with pipeline registers after chosen levels."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from amaranth import Cat, Const, Module, Signal, Value

from ecc_hdl.algebra.gf2 import set_bits
from ecc_hdl.errors import UsageError, check_range
from ecc_hdl.gateware.core import NOTE, each_bit, register, wire
from ecc_hdl.gateware.style import xor_style
from ecc_hdl.gateware.xor.barrier import Barrier
from ecc_hdl.gateware.xor.plan import Plan, least_depth, load, plan

MAX_STAGES = 64
_LEVELS_A_CLOCK = 2
"""In a large network, whose wires are long."""
_LONGEST_WIRE, _SHORT_WIRE = 2048, 32
"""A larger level is cut into short wires, since Icarus wakes every reader for each bit's change."""


def xor_depth(rows: Sequence[int]) -> int:
    """The levels that `Levels.xor` takes for these rows."""
    width = max(rows, default=0).bit_length()
    return max(1, least_depth(rows, [0] * width, xor_style().lut_inputs))


def xor_clocks(rows: Sequence[int]) -> int:
    """The clocks that a large network of these rows needs, to be as quick as a small one."""
    return -(-xor_depth(rows) // _LEVELS_A_CLOCK)


def spread_xor(m: Module, name: str, inputs: Value, rows: Sequence[int], clocks: int) -> Value:
    """A network that takes so many clocks. The register that ends the last is the caller's."""
    depth = clocks * _LEVELS_A_CLOCK if clocks > 1 else 0
    cuts = range(_LEVELS_A_CLOCK, depth, _LEVELS_A_CLOCK)
    return Levels(m, cuts=cuts).xor(name, inputs, rows, depth=depth)


def stage_count(pipeline: int | str, most: int) -> int:
    """`max` is as many stages as are of use."""
    if isinstance(pipeline, str):
        if pipeline != "max":
            raise UsageError(f"the pipeline is a number of stages or 'max', not {pipeline!r}")
        return most
    return check_range("the pipeline", pipeline, 0, MAX_STAGES)


def balanced_cuts(levels: int, stages: int) -> list[int]:
    """Where `stages` registers split `levels` levels most evenly. A level may repeat."""
    if 0 < levels <= stages:
        return [*range(1, levels), *[levels] * (stages - levels + 1)]
    return [-(-levels * i // (stages + 1)) for i in range(1, stages + 1)]


class Levels:
    """Builds into `m`. Inputs are at level 0, and each of `cuts` is a level followed by a register.

    A value "at level L" has been through L levels of logic and all the registers after them.
    """

    def __init__(
        self, m: Module, *, cuts: Collection[int] = (), enable: Value | None = None
    ) -> None:
        self.m = m
        self.style = xor_style()
        self.cuts = sorted(cuts)
        self.enable = enable
        self.first_stage = 1

    def carry(
        self,
        name: str,
        value: Value,
        since: int,
        until: int,
        note: str = "",
        *,
        reset: int | None = None,
    ) -> Value:
        """Bring a value at level `since` to level `until`, through the registers between."""
        stages = [i for i, cut in enumerate(self.cuts, self.first_stage) if since < cut <= until]
        if not stages or not len(value):
            return value
        span = f"stages {stages[0]} to {stages[-1]}" if stages[1:] else f"stage {stages[0]}"
        note = f"Pipeline {span}. {note}".rstrip()
        for stage in stages:
            held = register(f"{name}_s{stage}", len(value), note, reset=reset)
            if self.enable is None:
                self.m.d.sync += held.eq(value)
            else:
                with self.m.If(self.enable):
                    self.m.d.sync += held.eq(value)
            value = held
        return value

    def close(
        self, name: str, value: Value, level: int, note: str = "", *, held: str = ""
    ) -> Value:
        """End the logic of `level`, so that synthesis merges none of it with the next.

        `held` is a note just for the registers, if any follow.
        """
        if not len(value):
            return value
        if level in self.cuts:
            return self.carry(name, wire(self.m, name, value, note), level - 1, level, held or note)
        if self.style.plain:
            return wire(self.m, name, value, note)
        logic = wire(self.m, f"{name}_lut", value, note)
        kept = Signal(len(value), name=name, attrs={NOTE: ""})
        self.m.submodules += Barrier(logic, kept)
        return kept

    def xor(
        self,
        name: str,
        inputs: Value,
        rows: Sequence[int],
        *,
        invert: int = 0,
        level: int = 0,
        depth: int = 0,
        arrivals: Sequence[int] = (),
        late: Sequence[Value | None] = (),
    ) -> Value:
        """Bit j of the result is the parity of the inputs in `rows[j]`, inverted if `invert` says.

        The inputs are at `level`, or `arrivals[i]` levels later. The network takes `depth` levels,
        or the fewest possible if that is more. Its last level is left open: the caller may merge
        more logic into it, or `close` it. `late[j]` is a function of two signals that the last
        table of row j leaves room for, and adds.
        """
        fan_in, count = self.style.lut_inputs, len(inputs)
        arrivals = tuple(arrivals) or (0,) * count
        depth = max(1, depth, least_depth(rows, arrivals, fan_in))
        terms: dict[int, Any] = dict(enumerate(each_bit(inputs)))
        if crowded := [row for row, extra in zip(rows, late, strict=False) if extra is not None]:
            while max(load(row, arrivals, fan_in) for row in crowded) > (fan_in - 2) * fan_in ** (
                depth - 1
            ):
                depth += 1
            rows = list(rows)
            for j, extra in enumerate(late):
                if extra is not None:
                    rows[j] |= 0b11 << len(terms)
                    terms |= {len(terms): extra, len(terms) + 1: None}
            arrivals += (depth - 1,) * (len(terms) - count)
        if depth == 1 or (self.style.plain and not self._cut_within(level, level + depth)):
            sums = [[terms[i] for i in set_bits(row)] for row in rows]
        else:
            network = plan(tuple(rows), arrivals, fan_in, depth)
            sums = self._lay_out(name, network, terms, level, depth)
        return Cat(_parity(addends, invert >> j & 1) for j, addends in enumerate(sums))

    def _cut_within(self, since: int, until: int) -> bool:
        return any(since < cut < until for cut in self.cuts)

    def _lay_out(
        self, name: str, network: Plan, terms: dict[int, Any], base: int, depth: int
    ) -> list[list[Value]]:
        """Build all but the outputs' own gates, and return what each output must still add."""
        gates = dict(enumerate(network.gates, len(terms)))
        read = {term for gate in network.gates for term in gate}
        last = {
            term
            for term in network.outputs
            if term in gates and term not in read
            if not self._cut_within(base + network.levels[term] - 1, base + depth)
        }
        addends = [
            () if term is None else gates[term] if term in last else (term,)
            for term in network.outputs
        ]
        inner = {term: gate for term, gate in gates.items() if term not in last}
        for step in range(1, depth):
            made = [term for term in inner if network.levels[term] == step]
            sums = [_parity([terms[term] for term in inner.pop(gate)]) for gate in made]
            if base + step in self.cuts:
                needed = {term for gate in (*inner.values(), *addends) for term in gate}
                passing = [t for t in terms if t in needed and network.levels[t] < step]
                sums += [terms[term] for term in passing]
                made += passing
            note = f"Partial sums of the XOR network '{name}'."
            size = _SHORT_WIRE if len(made) > _LONGEST_WIRE else _LONGEST_WIRE
            for part, low in enumerate(range(0, len(made), size)):
                label = f"{name}_l{step}" + f"_{part}" * (size == _SHORT_WIRE)
                closed = self.close(label, Cat(sums[low : low + size]), base + step, held=note)
                terms.update((term, closed[i]) for i, term in enumerate(made[low : low + size]))
        return [[terms[term] for term in gate] for gate in addends]


def _parity(terms: Sequence[Value | None], invert: int = 0) -> Value:
    addends = [term for term in terms if term is not None]
    if not addends:
        return Const(invert, 1)
    total = addends[0] if len(addends) == 1 else Cat(addends).xor()
    return ~total if invert else total
