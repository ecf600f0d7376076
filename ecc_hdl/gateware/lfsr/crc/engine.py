"""The CRC engine, and its bare next-state function."""

from __future__ import annotations

from amaranth import Cat, Module, Signal, Value
from amaranth.lib.wiring import In, Out

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.core import Core, Datasheet, check_width, count_of, wire
from ecc_hdl.gateware.example import TEXT, Example, sample_word
from ecc_hdl.gateware.lfsr.crc.datapath import Datapath
from ecc_hdl.gateware.lfsr.crc.ending import ends_in
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.lfsr.crc import CHECK_MESSAGE, Crc


class CrcEngine(Core):
    """Takes a word on each clock with `valid` set; `pipeline` + 1 clocks later, `crc` covers it."""

    code: Crc
    start: Signal
    valid: Signal
    data: Signal
    init: Signal
    keep: Signal
    last: Signal
    crc: Signal
    match: Signal
    done: Signal

    def __init__(
        self,
        code: Crc,
        *,
        width: int | None = None,
        keep: bool = False,
        pipeline: int | str = 0,
        init_port: bool = False,
    ) -> None:
        width = code.symbol_bits if width is None else width
        self.code, self.width, self.init_port = code, width, init_port
        self.path = path = Datapath(code, width, keep=keep, pipeline=pipeline)
        super().__init__(
            {"start": In(1), "valid": In(1), "data": In(width)}
            | ({"init": In(code.width)} if init_port else {})
            | ({"keep": In(path.lanes)} if keep else {})
            | ({"last": In(1)} if path.stages else {})
            | {"crc": Out(code.width), "match": Out(1)}
            | ({"done": Out(1)} if path.stages else {})
        )
        self.datasheet = Datasheet(
            summary="A CRC engine.",
            bit_order=code.describe_order(width),
            latency=path.latency,
            bits_per_clock=width,
            throughput_note=f"{count_of(width, 'bit')} a clock, packets back to back.",
            ports={
                "start": "begins a packet, alone or with its first word",
                "valid": "take data",
                "init": "with start: the start value, written as init= is. A reset gives "
                + code.show(code.init),
                "keep": f"the valid {code.unit}s, from {code.unit} 0 up; all set but in a "
                "packet's last word",
                "last": "with valid: marks the word for which done is to be set",
                "crc": "of the packet so far, with refout and xorout applied",
                "match": "the packet so far ends in its own CRC"
                + (f" and then {''.join(map(str, code.end))}" if code.end else ""),
                "done": "crc and match are those of the word marked last",
            },
            after_reset={"done": 0} if path.stages else {"crc": code.finish(code.init)},
        )

    def example(self) -> Example:
        """The check value, if the text can end where a word does."""
        code, width = self.code, self.width
        text = code.bits_of(CHECK_MESSAGE)
        count = -(-len(text) // width)
        spare = count * width - len(text)
        bits = text + [0] * spare
        inputs = {"start": [1] + [0] * (count - 1), "data": code.words_of(bits, width)}
        story = f"The check value: the CRC of {TEXT}."
        if self.path.keep:
            bits, whole = text, gf2.ones(self.path.lanes)
            inputs["keep"] = [whole] * (count - 1) + [whole >> spare // code.symbol_bits]
        elif spare:
            check = code.show(code.compute(CHECK_MESSAGE))
            story = (
                f"The CRC of {TEXT} and {count_of(spare, 'zero bit')}, which fill the last word. "
                f"That of the text alone, the check value, is {check}."
            )
        crc = code.finish(code.feed(code.init, bits))
        steady = {"valid": 1} | ({"init": code.init} if self.init_port else {})
        return Example(story, inputs, {"crc": [crc]}, steady)

    def build(self) -> Module:
        m = Module()
        code, path = self.code, self.path
        keep = self.keep if path.keep else None
        init = self.init if self.init_port else None
        crc = path.build(
            m, start=self.start, valid=self.valid, data=self.data, keep=keep, init=init
        )
        match: Value = crc == code.finish(code.residue())
        if code.end:
            taken = self.valid if keep is None else keep & self.valid.replicate(len(keep))
            ended = ends_in(m, code, code.end, start=self.start, data=self.data, taken=taken)
            note = "The packet so far ends in the end bits."
            match &= path.delay("ended", ended, note, reset=int(not any(code.end)))
        m.d.comb += [self.crc.eq(crc), self.match.eq(match)]
        if path.stages:
            note = "The word was marked last."
            m.d.comb += self.done.eq(path.delay("done", self.valid & self.last, note, reset=0))
        return m


class NextState(Core):
    """The register's next value, with the port names and bit order of a crcgen module."""

    code: Crc
    crcIn: Signal
    data: Signal
    crcOut: Signal

    def __init__(self, code: Crc, *, width: int = 8) -> None:
        self.code = code
        self.width = check_width(width)
        super().__init__({"crcIn": In(code.width), "data": In(width), "crcOut": Out(code.width)})
        first = gf2.reverse(code.init, code.width) if code.refin else code.init
        finish = "reverse its bits and " if code.refin != code.refout else ""
        self.datasheet = Datasheet(
            summary=f"The next state of a CRC register. Start it at {code.show(first)}; for the "
            f"CRC, {finish}XOR it with {code.show(code.xorout)}.",
            bit_order="the register shifts right, and a word is taken lowest bit first."
            if code.refin
            else "the register shifts left, and a word is taken highest bit first, so its top byte "
            "is the earliest.",
            latency=0,
            bits_per_clock=width,
            throughput_note="a word at a time.",
            ports={"crcIn": "the register", "data": "a word", "crcOut": "the register after it"},
        )

    def example(self) -> Example:
        code, data = self.code, sample_word(self.width)

        def turned(state: int) -> int:
            return gf2.reverse(state, code.width) if code.refin else state

        bits = [data >> i & 1 for i in range(self.width)][:: 1 if code.refin else -1]
        return Example(
            "The first word of a packet.",
            {"crcIn": [turned(code.init)], "data": [data]},
            {"crcOut": [turned(code.feed(code.init, bits))]},
        )

    def build(self) -> Module:
        m = Module()
        code, way = self.code, -1 if self.code.refin else 1
        inputs = Cat(self.crcIn[::way], self.data[::-way])
        rows = code.machine.stepped(self.width).following[::way]
        m.d.comb += self.crcOut.eq(wire(m, "following", Levels(m).xor("sum", inputs, rows)))
        return m
