"""Memories, in the forms from which synthesis tools infer RAM and ROM."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from ecc_hdl.flow.verilog.cells import Cell, Nets
from ecc_hdl.flow.verilog.expressions import Expressions, constant, operand
from ecc_hdl.flow.verilog.layout import Statement, attributes, bit_range, branch, indent, sequence
from ecc_hdl.flow.verilog.netlist import Memory, Wire
from ecc_hdl.gateware.core import NOTE

_LONGEST_LOOP = 4096  # Quartus gives up on a loop after 5,000 turns.


class MemoryPrinter:
    def __init__(self, memory: Memory, expressions: Expressions) -> None:
        self.memory, self.expressions = memory, expressions
        self.address_bits = max(1, (memory.size - 1).bit_length())
        self.hints = dict(memory.attributes)
        self.note = str(self.hints.pop(NOTE, ""))

    def declaration(self) -> str:
        memory = self.memory
        array = f"reg {bit_range(memory.width)}{memory.name} [0:{memory.size - 1}];"
        return attributes(self.hints) + array

    def writing(self) -> list[str]:
        """The contents at power-on, and the write ports. Of two on one clock, the later wins."""
        blocks: dict[str, list[Statement]] = {}
        for port in self.memory.write_ports:
            stores = blocks.setdefault(self.expressions.always(port), [])
            stores += self._stores(port, self.word(port))
        lines = self._contents()
        for head, stores in blocks.items():
            lines += [head, *sequence(stores)] if stores else []
        return lines

    def reading(self, wire: Wire, port: Cell, function: str = "") -> list[str]:
        """A read port with a clock. One that is transparent also takes what is being written.

        A ROM that has copies reads the `function` that they share.
        """
        address = self.expressions.of(self.address(port)).text
        if self.memory.write_ports:
            loads = [[f"{wire.name} <= {self.word(port)};"]]
        elif function:
            loads = [[f"{wire.name} <= {function}({address});"]]
        else:
            loads = [self._table(f"{wire.name} <=", address)]
        for writer in self.memory.write_ports:
            if port.number("TRANSPARENCY_MASK") >> writer.number("PORTID") & 1:
                sides = (self.expressions.of(self.address(p)).within("==") for p in (port, writer))
                if stores := list(self._stores(writer, wire.name)):
                    loads.append(branch(f"if ({' == '.join(sides)})", stores))
        return [self.expressions.always(port), *sequence(self._if(port.pins["EN"], loads))]

    def function(self, name: str, key: str) -> list[str]:
        """A ROM's contents."""
        head = f"{bit_range(self.memory.width)}{name}(input {bit_range(self.address_bits)}{key})"
        return [f"function {head};", *indent(self._table(f"{name} =", key)), "endfunction"]

    def address(self, port: Cell) -> Nets:
        return operand(port, "ADDR", self.address_bits)

    def word(self, port: Cell) -> str:
        return f"{self.memory.name}[{self.expressions.of(self.address(port)).text}]"

    def _if(self, enable: Nets, statements: list[Statement]) -> list[Statement]:
        if enable == ("1",):
            return statements
        return [branch(f"if ({self.expressions.of(enable).text})", statements)]

    def _stores(self, port: Cell, target: str) -> Iterator[Statement]:
        """A statement for each run of bits that shares an enable."""
        low = 0
        for enable, run in groupby(port.pins["EN"]):
            high = low + len(list(run))
            part = f"[{high - 1}:{low}]" if high - low < self.memory.width else ""
            if enable != "0":
                data = self.expressions.of(port.pins["DATA"][low:high]).text
                yield from self._if((enable,), [[f"{target}{part} <= {data};"]])
            low = high

    def _table(self, target: str, address: str) -> Statement:
        """A ROM is a `case`, since Synplify and ASIC flows ignore `initial` blocks."""
        memory = self.memory
        arms = [
            (constant(address, self.address_bits).text, word)
            for address, word in enumerate(memory.contents or ())
        ]
        arms += [("default", 0)] if len(arms) < 2**self.address_bits else []
        hints = {key: value for key, value in self.hints.items() if key != "no_rw_check"}
        loads = [f"{key}: {target} {constant(word, memory.width).text};" for key, word in arms]
        head = f"{attributes(hints)}case ({address})"
        return [head, *indent(loads), "endcase"]

    def _contents(self) -> list[str]:
        name, width, words = self.memory.name, self.memory.width, self.memory.contents
        if words is None:
            return []
        if len(set(words)) > 1:
            loads = (f"{name}[{i}] = {constant(word, width).text};" for i, word in enumerate(words))
            return ["initial begin", f"  {' '.join(loads)}", "end"]
        i = self.expressions.netlist.unique(f"{name}_index")
        store, loops = f"{name}[{i}] = {constant(words[0], width).text};", []
        for first in range(0, len(words), _LONGEST_LOOP):
            end = min(first + _LONGEST_LOOP, len(words))
            loops.append([f"for ({i} = {first}; {i} < {end}; {i} = {i} + 1)", f"  {store}"])
        return [f"integer {i};", *branch("initial", loops)]
