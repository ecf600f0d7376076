"""Arithmetic in GF(2^m), on the shared XOR builder."""

from __future__ import annotations

from functools import reduce
from operator import xor
from typing import Any

from amaranth import Cat, Module, Value

from ecc_hdl.algebra.field import Field
from ecc_hdl.algebra.gf2 import ones, side_by_side
from ecc_hdl.gateware.core import delayed, wire, words
from ecc_hdl.gateware.memory.store import rom
from ecc_hdl.gateware.style import xor_style
from ecc_hdl.gateware.xor import Levels

_LARGEST_TABLE = 10


def multiples(m: Module, name: str, field: Field, factor: Value) -> list[Value]:
    """The factor times each alpha^i: half a multiplier, which products by that factor can share."""
    rows = [row for i in range(field.m) for row in field.scaling(i)]
    fresh = list(dict.fromkeys(row for row in rows if row.bit_count() > 1))
    levels = Levels(m)
    sums = levels.close(name, levels.xor(name, factor, fresh), 1)
    bits = [
        sums[fresh.index(row)] if row in fresh else factor[row.bit_length() - 1] for row in rows
    ]
    return words(Cat(bits), field.m)


def sum_of_products(
    m: Module, name: str, *products: tuple[Value, list[Value]], registered: bool = True
) -> Value:
    """Each product is an element and the `multiples` of its other factor. Takes one clock.

    A table makes and adds as many partial products as it has pairs of inputs; the register follows
    those tables.
    """
    partial = [
        shifted & a[i].replicate(len(a)) for a, other in products for i, shifted in enumerate(other)
    ]
    size = xor_style().lut_inputs // 2
    pairs = [reduce(xor, partial[i : i + size]) for i in range(0, len(partial), size)]
    width, levels = len(partial[0]), Levels(m)
    held = (
        delayed(m, f"{name}_pairs", Cat(pairs), note=f"Partial products, added {size} at a time.")
        if registered
        else levels.close(f"{name}_pairs", Cat(pairs), 1)
    )
    rows = side_by_side([[1 << i for i in range(width)]] * len(pairs), width)
    return wire(m, name, levels.xor(name, held, rows))


def inverse_latency(field: Field) -> int:
    return 2 if field.m <= _LARGEST_TABLE else 1 + 3 * len(_chain(field.m - 1))


def _chain(goal: int) -> list[tuple[int, bool]]:
    """Steps from a^(2^1-1) to a^(2^goal-1): the exponent's length, and whether it doubles."""
    steps, length = [], 1
    for digit in f"{goal:b}"[1:]:
        steps += [(length, True)] + ([(2 * length, False)] if int(digit) else [])
        length = 2 * length + int(digit)
    return steps


def inverse(m: Module, name: str, field: Field, a: Value, *, many: bool = False) -> Value:
    """From a table in a small field; in a large one, by Itoh and Tsujii's chain of products.

    Synthesis makes a table of bytes out of LUTs, which is too dear if there are `many`.
    """
    if field.m <= _LARGEST_TABLE:
        table = field.inverse(range(ones(field.m) + 1)).tolist()
        # Block RAM is slow to answer, so nothing but a register follows it.
        style: dict[str, Any] = {"rom_style": "block"} if many and field.m >= 8 else {}
        entry = rom(m, f"{name}s", table, a, note="A table of inverses.", **style)
        return delayed(m, name, entry, note="The inverse, a clock after the table gave it.")
    power, levels = a, Levels(m)
    for step, (length, doubles) in enumerate(_chain(field.m - 1)):
        label = f"{name}{step}"
        squared = levels.xor(label, power, field.squaring(length if doubles else 1))
        note = "A step towards the inverse of a: the power so far, squared once or more."
        raised = delayed(m, f"{label}_raised", squared, note=note)
        by = delayed(m, f"{label}_by", power if doubles else a, note="What that is multiplied by.")
        factor = multiples(m, f"{label}_times", field, by)
        product = sum_of_products(m, f"{label}_product", (raised, factor))
        power = delayed(m, label, product, note="The product: the next power of a.")
        a = delayed(m, f"{label}_base", a, 3, note="The element a itself.")
    return delayed(m, name, levels.xor(name, power, field.squaring()), note="The inverse of a.")
