"""A claim about a circuit's outputs, and whether it holds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ecc_hdl.verify.bench import Mismatch, show
from ecc_hdl.verify.proof.algebra import Assignment, Form
from ecc_hdl.verify.proof.circuit import Circuit


@dataclass(frozen=True)
class Verdict:
    claim: str
    counterexample: Mismatch | None


def settle(
    claim: str,
    circuit: Circuit,
    clock: int,
    expected: dict[str, list[Form]],
    explain: Callable[[Assignment], dict[str, int]],
    *,
    given: Form | None = None,
) -> Verdict:
    """Are the outputs as expected wherever `given` holds? `explain` names the inputs if not."""
    algebra = circuit.algebra
    got = {port: circuit.read(clock, port) for port in expected}
    differences = [
        algebra.product(algebra.constant(1) if given is None else given, algebra.xor(a, b))
        for port in expected
        for a, b in zip(expected[port], got[port], strict=True)
    ]
    if (found := algebra.witness(differences)) is None:
        return Verdict(claim, None)
    sides = (show({port: found.value(side[port]) for port in side}) for side in (expected, got))
    return Verdict(claim, Mismatch(claim, show(explain(found)), *sides))
