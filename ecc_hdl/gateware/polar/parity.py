"""The leaf whose bits must have even parity."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.gateware.arithmetic import less
from ecc_hdl.gateware.core import delayed, wire, words

_AT_ONCE = 4


def weakest_if_odd(m: Module, node: Value, bits: int) -> Value:
    """One-hot, the first of the least values, or zero if the signs' parity is even.

    Each of its `parity_clocks` compares groups of four. The node must stand still meanwhile.
    """
    values = words(node, bits)
    odd = Cat(value[-1] for value in values).xor()
    groups: list[tuple[Value, Value]] = [(value[:-1], odd) for value in values]
    while groups[1:]:
        name = f"weakest{len(values)}_of{len(groups)}"
        parts = (groups[low : low + _AT_ONCE] for low in range(0, len(groups), _AT_ONCE))
        groups = [_least(m, f"{name}_{index}", part) for index, part in enumerate(parts)]
    return groups[0][1]


def _least(m: Module, name: str, groups: list[tuple[Value, Value]]) -> tuple[Value, Value]:
    """Of some sizes, each with its one-hot place."""
    pairs = [(i, j) for j in range(len(groups)) for i in range(j)]
    beaten = wire(m, f"{name}_beaten", Cat(less(groups[j][0], groups[i][0]) for i, j in pairs))
    least: Value = Const(0)
    places = []
    for index, (size, place) in enumerate(groups):
        rivals = (beaten[n] ^ (i == index) for n, (i, j) in enumerate(pairs) if index in (i, j))
        wins = wire(m, f"{name}_wins{index}", Cat(each[0] for each in rivals).all())
        least |= Mux(wins, size, 0)
        places.append(Mux(wins, place, 0))
    return (
        delayed(m, f"{name}_size", least, note="The least size of a group."),
        delayed(m, name, Cat(places), note="One-hot: where that is, if the parity is odd."),
    )
