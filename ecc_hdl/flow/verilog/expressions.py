"""Nets as Verilog expressions.

Every expression is printed at exactly the width of its nets, with operands cut or extended
explicitly. So Verilog's width rules never change a value, and lint has nothing to warn of.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, product, starmap
from operator import ge, gt, le, lt
from typing import NamedTuple

from ecc_hdl.flow.verilog.cells import Cell, Net, Nets
from ecc_hdl.flow.verilog.netlist import Netlist, Wire

_BITWISE = {"$and": "&", "$or": "|", "$xor": "^"}
_ARITHMETIC = {"$add": "+", "$sub": "-", "$mul": "*"}
_UNARY = {"$not": "~", "$neg": "-"}
_COMPARISONS = {"$eq": "==", "$ne": "!=", "$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">="}
_ORDERS = {"$lt": lt, "$le": le, "$gt": gt, "$ge": ge}
_REDUCTIONS = {"$reduce_and": "&", "$reduce_or": "|", "$reduce_bool": "|", "$reduce_xor": "^"}
_ZERO_TESTS = {"$logic_not": "==", "$reduce_bool": "!="}
_RIGHT_SHIFTS = ("$shr", "$sshr", "$shift")
_LONGEST_CHAIN = 24  # Yosys recurses along a chain of operators, and its stack is small.


class Text(NamedTuple):
    text: str
    operator: str = ""
    """The outermost operator: empty for a primary, "reduction" for a unary one but "~"."""

    def within(self, operator: str) -> str:
        """As an operand. Brackets are left out only where nobody could misread it."""
        chains = self.operator == operator and operator in ("&", "|", "^", "+")
        bare = not self.operator or chains or (self.operator == "~" and operator != "~")
        return self.text if bare else f"({self.text})"


def constant(value: int, width: int) -> Text:
    if width == 1:
        return Text(f"1'b{value}")
    if value > 255 or (value > 9 and width > 8):
        return Text(f"{width}'h{value:0{-(-width // 4)}x}")
    return Text(f"{width}'d{value}")


def select(wire: Wire, low: int, count: int) -> str:
    if count == len(wire.nets):
        return wire.name
    return f"{wire.name}[{low}]" if count == 1 else f"{wire.name}[{low + count - 1}:{low}]"


def _join(operator: str, operands: list[Text]) -> Text:
    if len(operands) == 1:
        return operands[0]
    return Text(f" {operator} ".join(text.within(operator) for text in operands), operator)


def _unary(operator: str, operand: Text) -> Text:
    if operator == operand.operator == "~":
        return Text(operand.text[1:])
    text = operator + operand.within("~")
    # `a & &b` is legal, but reads as a mistake.
    return Text(text, "~" if operator == "~" else "reduction")


def _concatenate(parts: list[Text]) -> Text:
    """Lowest part first."""
    runs = [(text, len(list(copies))) for text, copies in groupby(reversed(parts))]
    texts = [part.text if count == 1 else f"{{{count}{{{part.text}}}}}" for part, count in runs]
    if len(parts) == 1:
        return parts[0]
    return Text(texts[0] if len(texts) == 1 else f"{{{', '.join(texts)}}}")


def operand(cell: Cell, pin: str, width: int) -> Nets:
    nets = cell.pins[pin]
    filler = nets[-1] if nets and cell.number(f"{pin}_SIGNED") else "0"
    return (*nets, *[filler] * width)[:width]


def branches(cell: Cell, low: int, count: int) -> tuple[list[tuple[Net, Nets]], Nets]:
    """Some bits of a multiplexer: each condition with its value, and the value otherwise."""
    width = len(cell.output)
    cases = [
        (condition, cell.pins["B"][i * width + low :][:count])
        for i, condition in enumerate(cell.pins["S"])
    ]
    return cases, cell.pins["A"][low : low + count]


def _foregone(cell: Cell) -> bool | None:
    """The result of an unsigned comparison that cannot vary, such as x >= 0, which lint rejects."""
    if cell.kind not in _ORDERS or cell.number("A_SIGNED"):
        return None
    extremes = [
        (
            sum((net == "1") << i for i, net in enumerate(cell.pins[pin])),
            sum((net != "0") << i for i, net in enumerate(cell.pins[pin])),
        )
        for pin in "AB"
    ]
    outcomes = set(starmap(_ORDERS[cell.kind], product(*extremes)))
    return outcomes.pop() if len(outcomes) == 1 else None


class Expressions:
    def __init__(self, netlist: Netlist) -> None:
        self.netlist = netlist
        self._shifts: dict[Nets, Nets] = {}
        """The whole of each shift that is only partly used."""
        self.read: dict[Wire, set[int]] = {}
        """The bits of each wire that some expression has used."""
        self._opposites = {
            cell.pins["A"]: cell.output
            for cell, _ in netlist.drivers.values()
            if cell.kind == "$not" and cell.output in netlist.wholes
        }
        self.recent: list[Wire] = []
        """The wires used since the caller last cleared this."""

    def of(self, nets: Nets, defining: Wire | None = None) -> Text:
        """`defining` is the wire being assigned, whose own name will not do."""
        if defining is None and (whole := self.netlist.wholes.get(nets)):
            return self._read(whole, 0, len(nets))
        return _concatenate([self._run(run, defining) for run in self.runs(nets, defining)])

    def opposite(self, net: Net) -> Text:
        """By name if it has one. Yosys takes inverters off the conditions of multiplexers."""
        named = self._opposites.get((net,))
        return self.of(named) if named else _unary("~", self.of((net,)))

    def always(self, cell: Cell) -> str:
        """The head of the block that a clocked cell is in."""
        edges = [
            f"{'pos' if cell.has(f'{pin}_POLARITY') else 'neg'}edge "
            + self.of(cell.pins[pin]).within("~")
            for pin in ("CLK", "ARST")
            if f"{pin}_POLARITY" in cell.parameters
        ]
        return f"always @({' or '.join(edges)})"

    def runs(self, nets: Nets, defining: Wire | None = None) -> Iterator[Nets]:
        """Split into constants and into consecutive bits of one wire or cell."""

        def key(entry: tuple[int, Net]) -> object:
            source = self._source(entry[1], defining)
            return source and (source[0], source[1] - entry[0])

        for _, run in groupby(enumerate(nets), key):
            yield tuple(net for _, net in run)

    def unnamed(self, nets: Nets, defining: Wire | None = None) -> tuple[Cell, int] | None:
        """The cell and offset, if the nets are one run of a cell that has no wire."""
        source = self._source(nets[0], defining)
        if source and isinstance(source[0], Cell) and next(self.runs(nets, defining)) == nets:
            return source[0], source[1]
        return None

    def _source(self, net: Net, defining: Wire | None) -> tuple[Wire | Cell, int] | None:
        home = self.netlist.homes.get(net)
        return home if home and home[0] is not defining else self.netlist.drivers.get(net)

    def _run(self, nets: Nets, defining: Wire | None) -> Text:
        source = self._source(nets[0], defining)
        if source is None:
            value = sum(1 << i for i, net in enumerate(nets) if net == "1")
            return constant(value, len(nets))
        origin, low = source
        if isinstance(origin, Wire):
            return self._read(origin, low, len(nets))
        if text := self._operation(origin, low, len(nets)):
            return text
        # Verilog cannot select bits from an expression.
        whole = self.netlist.claim(Wire("term", origin.output))
        self.netlist.homes.update((net, (whole, i)) for i, net in enumerate(whole.nets))
        return self._read(whole, low, len(nets))

    def _read(self, wire: Wire, low: int, count: int) -> Text:
        self.read.setdefault(wire, set()).update(range(low, low + count))
        self.recent.append(wire)
        return Text(select(wire, low, count))

    def _operation(self, cell: Cell, low: int, count: int) -> Text | None:
        """Some bits of a cell's output, or None if they cannot be had without the rest."""
        kind, whole = cell.kind, count == len(cell.output)

        def part(pin: str) -> Text:
            return self.of(operand(cell, pin, low + count)[low:])

        if kind in ("$mux", "$pmux"):
            cases, otherwise = branches(cell, low, count)
            text = self.of(otherwise).text
            for condition, value in reversed(cases):
                chosen = self.of(value)
                branch = chosen.within("?") if chosen.operator == "?" else chosen.text
                text = f"{self.of((condition,)).within('?')} ? {branch} : {text}"
            return Text(text, "?")
        if kind in _BITWISE or (kind in _ARITHMETIC and low == 0):
            return _join((_BITWISE | _ARITHMETIC)[kind], [part("A"), part("B")])
        if kind == "$not" or (kind == "$neg" and low == 0):
            return _unary(_UNARY[kind], part("A"))
        if kind == "$shl" and low == 0:
            return _join("<<", [part("A"), self.of(cell.pins["B"])])
        if kind in _RIGHT_SHIFTS and low == 0 and count >= len(cell.pins["A"]):
            if kind == "$shr" or not cell.has("A_SIGNED"):
                return _join(">>", [part("A"), self.of(cell.pins["B"])])
            # Without the outer cast, an unsigned neighbour would turn the shift into a plain one.
            distance = self.of(cell.pins["B"]).within(">>>")
            return Text(f"$unsigned($signed({part('A').text}) >>> {distance})")
        if kind in _RIGHT_SHIFTS and whole:
            return self._part_select(cell)
        if not whole or not cell.is_logic:
            return None
        return self._predicate(cell)

    def _part_select(self, cell: Cell) -> Text:
        """The low bits of a right shift. The whole shift gets a wire, to be selected from."""
        if cell.output not in self._shifts:
            fresh = len(self.netlist.drivers) + 1
            self._shifts[cell.output] = nets = tuple(-fresh - i for i in range(len(cell.pins["A"])))
            wide = Cell(cell.kind, cell.name, cell.pins | {"Y": nets}, cell.parameters)
            self.netlist.drivers.update((net, (wide, i)) for i, net in enumerate(nets))
            self.netlist.claim(Wire("shifted", nets))
        return self.of(self._shifts[cell.output][: len(cell.output)])

    def _predicate(self, cell: Cell) -> Text:
        a = cell.pins["A"]
        if cell.kind in _COMPARISONS:
            width = max(len(a), len(cell.pins["B"]), 1)
            if (outcome := _foregone(cell)) is not None:
                return constant(int(outcome), 1)
            sides = [self.of(operand(cell, pin, width)) for pin in "AB"]
            if cell.number("A_SIGNED") and cell.kind not in ("$eq", "$ne"):
                sides = [Text(f"$signed({side.text})") for side in sides]
            return _join(_COMPARISONS[cell.kind], sides)
        if cell.kind in _ZERO_TESTS and len(a) > 1:
            return _join(_ZERO_TESTS[cell.kind], [self.of(a), constant(0, len(a))])
        if cell.kind == "$logic_not":
            return _unary("~", self.of(a))
        return self._reduction(_REDUCTIONS[cell.kind], a)

    def _reduction(self, operator: str, nets: Nets) -> Text:
        runs = list(self.runs(nets))
        if len(runs) == 1 and len(nets) > (6 if operator == "^" else 1):
            return _unary(operator, self.of(nets))
        if len(nets) <= _LONGEST_CHAIN:
            return _join(operator, [self.of((net,)) for net in nets])
        if operator != "^" or len(set(nets)) < len(nets) or set(nets) - self.netlist.homes.keys():
            return _unary(operator, self.of(nets[::-1] if len(runs) == len(nets) else nets))
        masks: dict[Wire, int] = {}
        for net in nets:
            wire, index = self.netlist.homes[net]
            masks[wire] = masks.get(wire, 0) | 1 << index
        masked = [
            _join("&", [self._read(wire, 0, len(wire.nets)), constant(mask, len(wire.nets))])
            for wire, mask in masks.items()
        ]
        return _unary("^", _concatenate(masked))
