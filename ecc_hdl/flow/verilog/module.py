"""A netlist as the text of a Verilog module."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterator, Sequence

from ecc_hdl.flow.verilog.expressions import Expressions, branches, constant, select
from ecc_hdl.flow.verilog.netlist import Cell, Netlist, Nets, Wire, identifier
from ecc_hdl.flow.verilog.ports import Port
from ecc_hdl.gateware.table import TABLE
from ecc_hdl.gateware.xor.barrier import BARRIER, barrier_verilog

LINE_WIDTH = 100


def print_module(name: str, netlist: Netlist, ports: Sequence[Port]) -> str:
    return _Printer(name, netlist).module(ports)


def _range(width: int) -> str:
    return f"[{width - 1}:0] " if width > 1 else ""


def _indent(lines: list[str]) -> list[str]:
    return [f"  {line}" if line else "" for line in lines]


def _wrap(line: str) -> list[str]:
    margin = line[: len(line) - len(line.lstrip())]
    hanging = margin + ("// " if line.lstrip().startswith("//") else "    ")
    # Lines break between operands, never inside a comparison.
    glued = re.sub(r" ([=!]=) ", "\0\\1\0", line)
    lines = textwrap.wrap(
        glued, LINE_WIDTH, subsequent_indent=hanging, break_long_words=False, break_on_hyphens=False
    )
    return [part.replace("\0", " ") for part in lines] or [""]


def _as_choice(condition: str, then: list[list[str]], rest: list[list[str]]) -> str | None:
    """An if and an else that load the same bits, as one short statement."""
    lines = [line for statement in then + rest for line in statement]
    loads = [re.fullmatch(r"(\S+) <= ([^?]*);", line) for line in lines]
    if len(then) == 1 and len(loads) == 2 and loads[0] and loads[1] and loads[0][1] == loads[1][1]:
        text = f"{loads[0][1]} <= {condition} ? {loads[0][2]} : {loads[1][2]};"
        return text if len(text) < 80 and condition != "rst" else None
    return None


class _Printer:
    """Prints what the outputs need: registers declared first, each wire before its first use."""

    def __init__(self, name: str, netlist: Netlist) -> None:
        self.name = name
        self.netlist = netlist
        self.expressions = Expressions(netlist)
        self.blocks: dict[Wire, list[str]] = {}
        self.needs: dict[Wire, list[Wire]] = {}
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
        body = [*self._register_declarations(), *self._body(), *self._unused(wires)]
        lines = [f"module {self.name} (", *self._port_list(ports), ");", *_indent(body)]
        text = "\n".join(part for line in lines for part in _wrap(line)) + "\nendmodule\n"
        return text + f"\n{barrier_verilog(f'{self.name}_barrier')}" * self.has_barrier

    def _storage(self, wire: Wire) -> Cell | None:
        owns = self.netlist.homes.get(wire.nets[0], (None,))[0] is wire
        if owns and self.netlist.is_storage(wire.nets):
            return self.netlist.drivers[wire.nets[0]][0]
        return None

    def _is_register(self, wire: Wire) -> bool:
        cell = self._storage(wire)
        if cell and cell.kind == "$mem_v2":
            return bool(cell.number("RD_CLK_ENABLE"))
        return cell is not None and cell.kind == "$dff"

    def _port_list(self, ports: Sequence[Port]) -> Iterator[str]:
        column = max(len(_range(port.width)) for port in ports)
        for port in ports:
            kind = "reg" if self._is_register(self.netlist.ports[port.name]) else "wire"
            comma = "," * (port is not ports[-1])
            yield f"  {port.direction:6} {kind:4} {_range(port.width):{column}}{port.name}{comma}"

    def _register_declarations(self) -> list[str]:
        registers = [w for w in self._in_order() if self._is_register(w) and not w.direction]
        return [""] * bool(registers) + [f"reg {_range(len(w.nets))}{w.name};" for w in registers]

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
        previous = None
        for wire in self._sequence():
            block = self.blocks[wire]
            # One-line wires share a paragraph, and one-line registers share an always block.
            shape = "wire" if len(block) == 1 else len(block) == 2 and block[0]
            if block[-1].startswith(f"{self.name}_barrier ") and paragraphs:
                paragraphs[-1] += block
            elif wire.note or not shape or shape != previous:
                paragraphs.append([f"// {wire.note}"] * bool(wire.note) + block)
            elif shape == "wire":
                paragraphs[-1] += block
            elif paragraphs[-1][-1] == "end":
                paragraphs[-1].insert(-1, block[1])
            else:
                paragraphs[-1][-2:] = [f"{block[0]} begin", paragraphs[-1][-1], block[1], "end"]
            previous = shape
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
        declaration = [] if wire.direction else [f"wire {_range(len(wire.nets))}{wire.name};"]
        cell = self._storage(wire)
        if cell is None:
            return self._assignments(wire, declaration)
        if cell.kind == "$dff":
            updates = self._updates(wire, 0, cell.pins["D"])
            return [f"always @(posedge {self._text(cell.pins['CLK'])})", *self._statement(updates)]
        if cell.kind == BARRIER:
            self.has_barrier = True
            instance = self.netlist.unique(f"keep_{wire.name}")
            pins = f".i({self._text(cell.pins['i'])}), .o({wire.name})"
            return [*declaration, f"{self.name}_barrier #({len(wire.nets)}) {instance} ({pins});"]
        if cell.kind == TABLE:
            return self._table(wire, cell, declaration)
        return self._memory(wire, cell, declaration)

    def _table(self, wire: Wire, cell: Cell, declaration: list[str]) -> list[str]:
        """A function, since some simulators do not run an `always @*` block at time zero."""
        name, key = self.netlist.unique(f"{wire.name}_of"), self.netlist.unique(f"{wire.name}_key")
        width, key_width = len(wire.nets), len(cell.pins["key"])
        keys: dict[int, list[str]] = {}
        for index, value in json.loads(cell.parameters["ENTRIES"]):
            keys.setdefault(value, []).append(constant(index, key_width).text)
        arms = [(", ".join(labels), value) for value, labels in keys.items()] + [("default", 0)]
        start = declaration[0][:-1] if declaration else f"assign {wire.name}"
        return [
            f"function {_range(width)}{name}(input {_range(key_width)}{key});",
            f"  case ({key})",
            *(f"    {label}: {name} = {constant(value, width).text};" for label, value in arms),
            "  endcase",
            "endfunction",
            f"{start} = {name}({self._text(cell.pins['key'])});",
        ]

    def _assignments(self, wire: Wire, declaration: list[str]) -> list[str]:
        whole = self.expressions.of(wire.nets, wire).text
        runs = list(self.expressions.runs(wire.nets, wire))
        if len(runs) == 1 or len(whole) + len(wire.name) < 60:
            start = declaration[0][:-1] if declaration else f"assign {wire.name}"
            return [f"{start} = {whole};"]
        lines, low = declaration, 0
        for run in runs:
            text = self.expressions.of(run, wire).text
            lines.append(f"assign {select(wire, low, len(run))} = {text};")
            low += len(run)
        return lines

    def _statement(self, statements: list[list[str]]) -> list[str]:
        if len(statements) == 1:
            return _indent(statements[0])
        return _indent(["begin", *_indent([line for s in statements for line in s]), "end"])

    def _updates(self, wire: Wire, low: int, nets: Nets) -> list[list[str]]:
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
    ) -> list[list[str]]:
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
        test = condition.text
        lines = self._branch(f"if ({test})", then)
        if len(rest) == 1 and rest[0][0].startswith("if ("):
            tail = [f"else {rest[0][0]}", *rest[0][1:]]
        else:
            tail = self._branch("else", rest) if rest else []
        if tail and lines[-1] == "end":
            tail[0] = f"{lines.pop()} {tail[0]}"
        return [lines + tail]

    def _branch(self, head: str, statements: list[list[str]]) -> list[str]:
        lines = [line for statement in statements for line in statement]
        if len(lines) == 1 and not lines[0].startswith("if ("):
            return [f"{head} {lines[0]}"]
        return [f"{head} begin", *_indent(lines), "end"]

    def _memory(self, wire: Wire, cell: Cell, declaration: list[str]) -> list[str]:
        """One read port and at most one write port, in the form that infers block RAM."""
        pins, width, size = cell.pins, cell.number("WIDTH"), cell.number("SIZE")
        simple = cell.number("RD_PORTS") == 1 and len(set(pins["WR_EN"])) <= 1
        if not simple or cell.number("WR_PORTS") > 1 or cell.number("RD_TRANSPARENCY_MASK"):
            raise NotImplementedError(f"no Verilog form for the ports of the memory {cell.name}")
        name = self.netlist.unique(identifier(cell.name.split(".")[1:]))
        lines = ["(* no_rw_check *)"] * ("no_rw_check" in cell.attributes)
        lines.append(f"reg {_range(width)}{name} [0:{size - 1}];")
        lines += self._contents(name, cell.parameters["INIT"].replace("x", "0"), width, size)

        def port(way: str, statement: str) -> list[str]:
            enable = pins[f"{way}_EN"][:1]
            guard = "" if enable == ("1",) else f"if ({self._text(enable)}) "
            return [f"always @(posedge {self._text(pins[f'{way}_CLK'])})", f"  {guard}{statement}"]

        if pins["WR_EN"]:
            word = f"{name}[{self._text(pins['WR_ADDR'])}]"
            lines += port("WR", f"{word} <= {self._text(pins['WR_DATA'])};")
        word = f"{name}[{self._text(pins['RD_ADDR'])}]"
        if self._is_register(wire):
            return lines + port("RD", f"{wire.name} <= {word};")
        return [*lines, *declaration, f"assign {wire.name} = {word};"]

    def _contents(self, name: str, digits: str, width: int, size: int) -> list[str]:
        words = [int(digits[i : i + width], 2) for i in range(0, width * size, width)][::-1]
        if len(set(words)) > 1:
            loads = (f"{name}[{i}] = {constant(word, width).text};" for i, word in enumerate(words))
            return ["initial begin", f"  {' '.join(loads)}", "end"]
        i = self.netlist.unique(f"{name}_index")
        loop = f"for ({i} = 0; {i} < {size}; {i} = {i} + 1)"
        return [
            f"integer {i};",
            f"initial {loop}",
            f"  {name}[{i}] = {constant(words[0], width).text};",
        ]
