"""A netlist as the text of a Verilog module."""

from __future__ import annotations

import json
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from ecc_hdl.flow.verilog.cells import FLIP_FLOPS, READ_PORT, Cell, Nets
from ecc_hdl.flow.verilog.expressions import Expressions, branches, constant, select
from ecc_hdl.flow.verilog.layout import Statement, bit_range, if_else, indent, sequence, wrap
from ecc_hdl.flow.verilog.memories import MemoryPrinter
from ecc_hdl.flow.verilog.netlist import Memory, Netlist, Wire
from ecc_hdl.flow.verilog.ports import Port
from ecc_hdl.gateware.xor.barrier import BARRIER, barrier_verilog

_RUN_GAP = 8
"""How many registers back the last of a numbered run may be, for its comment to serve the next."""


def print_module(name: str, netlist: Netlist, ports: Sequence[Port]) -> str:
    return _Printer(name, netlist).module(ports)


def _as_choice(condition: str, then: list[Statement], rest: list[Statement]) -> str | None:
    """An if and an else that load the same bits, as one short statement."""
    lines = [line for statement in then + rest for line in statement]
    loads = [re.fullmatch(r"(\S+) <= ([^?]*);", line) for line in lines]
    if len(then) == 1 and len(loads) == 2 and loads[0] and loads[1] and loads[0][1] == loads[1][1]:
        text = f"{loads[0][1]} <= {condition} ? {loads[0][2]} : {loads[1][2]};"
        return text if len(text) < 80 and not condition.endswith(("rst", "rst_n")) else None
    return None


class _Printer:
    """Prints what the outputs need: registers declared first, each wire before its first use."""

    def __init__(self, name: str, netlist: Netlist) -> None:
        self.name = name
        self.netlist = netlist
        self.expressions = Expressions(netlist)
        self.blocks: dict[Wire, list[str]] = {}
        self.needs: dict[Wire, list[Wire]] = {}
        self.arrays: dict[Wire, MemoryPrinter] = {}
        """Each RAM stands among the wires as one without nets, defined by its write ports."""
        self.tables: dict[Memory, tuple[str, list[str]]] = {}
        """The name and the text of each function that ROMs share."""
        self.has_barrier = False

    def module(self, ports: Sequence[Port]) -> str:
        wires = [self.netlist.ports[port.name] for port in ports]
        pending = [wire for wire in wires if wire.direction == "output"]
        while pending:
            wire = pending.pop()
            if wire not in self.blocks and wire.direction != "input":
                self.expressions.recent = self.needs[wire] = []
                self.blocks[wire] = self._define(wire)
                pending += self.needs[wire]
        early = self._early_declarations()
        body = [*self._register_declarations(), *early, *self._body(), *self._unused(wires)]
        body += [line for _, text in self.tables.values() for line in text]
        lines = [f"module {self.name} (", *self._port_list(ports), ");", *indent(body)]
        text = "\n".join(part for line in lines for part in wrap(line)) + "\nendmodule\n"
        return text + (f"\n{barrier_verilog(f'{self.name}_barrier')}" if self.has_barrier else "")

    def _storage(self, wire: Wire) -> Cell | None:
        owns = wire.nets and self.netlist.homes.get(wire.nets[0], (None,))[0] is wire
        if owns and self.netlist.is_storage(wire.nets):
            return self.netlist.drivers[wire.nets[0]][0]
        return None

    def _is_register(self, wire: Wire) -> bool:
        cell = self._storage(wire)
        return wire in self.arrays or (cell is not None and cell.is_register)

    def _port_list(self, ports: Sequence[Port]) -> Iterator[str]:
        column = max(len(bit_range(port.width)) for port in ports)
        for port in ports:
            wire = self.netlist.ports[port.name]
            kind = "reg" if self._is_register(wire) else "wire"
            ending = self._first_value(wire) + ("," if port is not ports[-1] else "")
            shape = f"{port.direction:6} {kind:4} {bit_range(port.width):{column}}"
            yield f"  {shape}{port.name}{ending}"

    def _register_declarations(self) -> list[str]:
        lines = [
            self.arrays[wire].declaration()
            if wire in self.arrays
            else f"reg {bit_range(len(wire.nets))}{wire.name}{self._first_value(wire)};"
            for wire in self._in_order()
            if self._is_register(wire) and not wire.direction
        ]
        return ["", *lines] if lines else []

    def _early_declarations(self) -> list[str]:
        """Two vectors may each read bits of the other. Takes the later's declaration from it."""
        lines, places = [], {wire: place for place, wire in enumerate(self._sequence())}
        later = {
            need
            for wire in places
            for need in self.needs[wire]
            if places.get(need, 0) > places[wire]
        }
        for wire in sorted(later, key=places.__getitem__):
            if not wire.direction and not self._is_register(wire):
                start = f"wire {bit_range(len(wire.nets))}{wire.name}"
                lines.append(f"{start};")
                self.blocks[wire] = [
                    line.replace(f"{start} =", f"assign {wire.name} =")
                    for line in self.blocks[wire]
                    if line != f"{start};"
                ]
        return ["", "// Read above where they are assigned.", *lines] if lines else []

    def _first_value(self, wire: Wire) -> str:
        if not self._is_register(wire) or self.netlist.power_on.keys().isdisjoint(wire.nets):
            return ""
        return f" = {self._text(tuple(self.netlist.power_on.get(net, '0') for net in wire.nets))}"

    def _in_order(self) -> list[Wire]:
        def place(wire: Wire) -> tuple[float, str]:
            return wire.order or float("inf"), wire.name

        return sorted(self.blocks, key=place)

    def _sequence(self) -> list[Wire]:
        """The order of printing: as the signals were made, but no wire before those it reads."""
        done: dict[Wire, None] = {}
        entered: set[Wire] = set()

        def visit(wire: Wire) -> None:
            if wire in self.blocks and wire not in entered:
                entered.add(wire)
                for need in sorted(set(self.needs[wire]), key=lambda w: (w.order, w.name)):
                    if not self._is_register(need):
                        visit(need)
                done[wire] = None

        for wire in self._in_order():
            visit(wire)
        return list(done)

    def _body(self) -> list[str]:
        paragraphs: list[list[str]] = []
        previous, previous_note = None, ""
        recent: deque[tuple[str, str]] = deque(maxlen=_RUN_GAP)
        for wire in self._sequence():
            if not (block := self.blocks[wire]):
                continue
            # One-line wires share a paragraph, and one-line registers share an always block.
            shape = "wire" if len(block) == 1 else len(block) == 2 and block[0]
            comment = [f"// {wire.note}"] if wire.note else []
            joins = bool(shape) and shape == previous and not comment
            if is_register := self._is_register(wire):
                # Like registers share a comment, and no other register may come under it.
                kind = re.sub(r"\d+", "", wire.name), wire.note
                comment = [] if kind in recent else comment
                recent.append(kind)
                if wire.note != previous_note:
                    joins = False
                elif wire.note:
                    joins = not comment or paragraphs[-1][:1] == comment
            if block[-1].startswith(f"{self.name}_barrier ") and paragraphs:
                paragraphs[-1] += block
            elif not joins:
                paragraphs.append(comment + block)
            elif shape == "wire" or not shape or shape != previous:
                paragraphs[-1] += block
            elif paragraphs[-1][-1] == "end":
                paragraphs[-1].insert(-1, block[1])
            else:
                paragraphs[-1][-2:] = [f"{block[0]} begin", paragraphs[-1][-1], block[1], "end"]
            previous, previous_note = shape, wire.note if is_register else ""
        return [line for paragraph in paragraphs for line in ("", *paragraph)]

    def _unused(self, ports: list[Wire]) -> list[str]:
        idle = []
        inputs = [wire for wire in ports if wire.direction == "input"]
        for wire in (*inputs, *(wire for wire in self._in_order() if not wire.direction)):
            read = self.expressions.read.get(wire, set())
            spare = [i for i in range(len(wire.nets)) if i not in read]
            for low in (i for i in spare if i - 1 in read or i == 0):
                high = min((i for i in read if i > low), default=len(wire.nets))
                idle.append(select(wire, low, high - low))
        if not idle:
            return []
        name = self.netlist.unique("unused")
        return ["", "// Bits that nothing needs.", f"wire {name} = &{{1'b0, {', '.join(idle)}}};"]

    def _text(self, nets: Nets) -> str:
        return self.expressions.of(nets).text

    def _define(self, wire: Wire) -> list[str]:
        declaration = [] if wire.direction else [f"wire {bit_range(len(wire.nets))}{wire.name};"]
        if wire in self.arrays:
            return self.arrays[wire].writing()
        cell = self._storage(wire)
        if cell is None:
            return self._assignments(wire, declaration)
        if cell.kind in FLIP_FLOPS:
            return [self.expressions.always(cell), *sequence(self._loads(wire, cell))]
        if cell.kind == READ_PORT:
            return self._read_port(wire, cell, declaration)
        if cell.kind == BARRIER:
            self.has_barrier = True
            instance = self.netlist.unique(f"keep_{wire.name}")
            pins = f".i({self._text(cell.pins['i'])}), .o({wire.name})"
            return [*declaration, f"{self.name}_barrier #({len(wire.nets)}) {instance} ({pins});"]
        entries = json.loads(cell.parameters["ENTRIES"])
        return self._table(wire, cell.pins["key"], entries, declaration)

    def _loads(self, wire: Wire, cell: Cell) -> list[Statement]:
        updates = self._updates(wire, 0, cell.pins["D"]) or [[f"{wire.name} <= {wire.name};"]]
        if "ARST" not in cell.pins:
            return updates
        [reset] = cell.pins["ARST"]
        active = self._text((reset,)) if cell.has("ARST_POLARITY") else f"~{self._text((reset,))}"
        value = constant(cell.number("ARST_VALUE"), len(wire.nets)).text
        return [if_else(active, [[f"{wire.name} <= {value};"]], updates)]

    def _read_port(self, wire: Wire, cell: Cell, declaration: list[str]) -> list[str]:
        memory = self.netlist.memories[cell.parameters["MEMID"]]
        printer = MemoryPrinter(memory, self.expressions)
        if memory.write_ports and all(known.memory is not memory for known in self.arrays.values()):
            array = Wire(memory.name, (), printer.note, order=wire.order and wire.order - 0.5)
            self.arrays[array] = printer
            self.expressions.recent.append(array)
        if cell.is_register:
            return printer.reading(wire, cell, self._shared_table(printer))
        if memory.write_ports:
            return [f"{self._start(wire, declaration)} = {printer.word(cell)};"]
        entries = enumerate(memory.contents or ())
        return self._table(wire, printer.address(cell), entries, declaration)

    def _shared_table(self, printer: MemoryPrinter) -> str:
        """The function that holds a ROM's contents, if it has copies: one for each lane, say."""

        def gist(memory: Memory) -> object:
            return memory.width, memory.contents, memory.attributes, bool(memory.write_ports)

        first, *copies = (
            m for m in self.netlist.memories.values() if gist(m) == gist(printer.memory)
        )
        if first.write_ports or not copies:
            return ""
        if first not in self.tables:
            name, key = (self.netlist.unique(f"{first.name}_{end}") for end in ("table", "key"))
            note = f"// The contents of {1 + len(copies)} ROMs that are alike."
            self.tables[first] = name, ["", note, *printer.function(name, key)]
        return self.tables[first][0]

    def _start(self, wire: Wire, declaration: list[str]) -> str:
        """Of the one statement that gives a wire its value."""
        return declaration[0].removesuffix(";") if declaration else f"assign {wire.name}"

    def _table(
        self, wire: Wire, nets: Nets, entries: Iterable[tuple[int, int]], declaration: list[str]
    ) -> list[str]:
        """A function, since some simulators do not run an `always @*` block at time zero."""
        name, key = self.netlist.unique(f"{wire.name}_of"), self.netlist.unique(f"{wire.name}_key")
        width, key_width = len(wire.nets), len(nets)
        keys: dict[int, list[str]] = {}
        for index, value in entries:
            keys.setdefault(value, []).append(constant(index, key_width).text)
        arms = [(", ".join(labels), value) for value, labels in keys.items()] + [("default", 0)]
        return [
            f"function {bit_range(width)}{name}(input {bit_range(key_width)}{key});",
            f"  case ({key})",
            *(f"    {label}: {name} = {constant(value, width).text};" for label, value in arms),
            "  endcase",
            "endfunction",
            f"{self._start(wire, declaration)} = {name}({self._text(nets)});",
        ]

    def _assignments(self, wire: Wire, declaration: list[str]) -> list[str]:
        whole = self.expressions.of(wire.nets, wire).text
        runs = list(self.expressions.runs(wire.nets, wire))
        if len(runs) == 1 or len(whole) + len(wire.name) < 60:
            return [f"{self._start(wire, declaration)} = {whole};"]
        lines, low = declaration, 0
        for run in runs:
            text = self.expressions.of(run, wire).text
            lines.append(f"assign {select(wire, low, len(run))} = {text};")
            low += len(run)
        return lines

    def _updates(self, wire: Wire, low: int, nets: Nets) -> list[Statement]:
        """Statements that load some bits of a register. Multiplexers become ifs."""
        if nets == wire.nets[low : low + len(nets)]:
            return []
        source = self.expressions.unnamed(nets)
        if source and source[0].kind in ("$mux", "$pmux"):
            return self._conditional(wire, low, *branches(source[0], source[1], len(nets)))
        runs = list(self.expressions.runs(nets))
        if len(runs) == 1 or len(self._text(nets)) < 60:
            return [[f"{select(wire, low, len(nets))} <= {self._text(nets)};"]]
        statements = []
        for run in runs:
            statements += self._updates(wire, low, run)
            low += len(run)
        return statements

    def _conditional(
        self, wire: Wire, low: int, cases: list[tuple[int | str, Nets]], otherwise: Nets
    ) -> list[Statement]:
        if not cases:
            return self._updates(wire, low, otherwise)
        then = self._updates(wire, low, cases[0][1])
        rest = self._conditional(wire, low, cases[1:], otherwise)
        if then == rest:
            return then
        if then:
            condition = self.expressions.of((cases[0][0],))
        else:
            condition, then, rest = self.expressions.opposite(cases[0][0]), rest, []
        if len(cases) == 1 and (choice := _as_choice(condition.within("?"), then, rest)):
            return [[choice]]
        return [if_else(condition.text, then, rest)]
