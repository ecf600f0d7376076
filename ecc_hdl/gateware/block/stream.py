"""The stream cores of any code that has word cores."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from amaranth import Cat, Module, Mux, Value

from ecc_hdl.gateware.arithmetic import count_ones
from ecc_hdl.gateware.block.base import WordCore
from ecc_hdl.gateware.block.decoder import WordDecoder
from ecc_hdl.gateware.block.encoder import WordEncoder
from ecc_hdl.gateware.core import Datasheet, wire
from ecc_hdl.gateware.pipeline import Pipeline
from ecc_hdl.gateware.stream.cores import (
    STATUS_MEANING,
    StreamCore,
    StreamDecoder,
    StreamEncoder,
    describe_order,
    describe_port,
)
from ecc_hdl.gateware.stream.framer import Spoiler, framed
from ecc_hdl.gateware.stream.gearbox import Gather, Scatter
from ecc_hdl.gateware.stream.ports import Flow, usual_keep
from ecc_hdl.models.stream import Format


def by_words(
    m: Module, source: Flow, form: Format, symbols: int, work: Callable[[Flow], Flow]
) -> Flow:
    """Gathers each block into a word, highest bit first, and sends `symbols` of the result."""
    lanes = form.lanes
    whole = replace(form, symbols=form.beats * lanes)
    words = source.through(m, "gather", Gather(whole, form.beats))
    result = work(replace(words, data=words.data[: form.length][::-1]))
    beats = -(-symbols // lanes)
    wide = result.form(symbols=beats * lanes, bits=1, lanes=beats * lanes)
    out = replace(result, data=result.data[::-1]).through(m, "scatter", Scatter(wide, beats))
    return replace(out, keep=usual_keep(replace(form, symbols=symbols), out.last))


def beside(m: Module, core: WordCore, port: Value, words: Flow) -> Flow:
    """Gives the words to a word core. Returns them again, in step with its outputs."""
    m.submodules.word = core
    m.d.comb += port.eq(words.data)
    if not core.stages:
        return words
    stages = [f"stage{number}" for number in range(core.stages + 1)]
    first, *_, final = Pipeline(m, "beside", stages, enable=core.ce).stages
    note = "The word core's input and its status, kept in step with that core."
    out = words.like(core.out_valid, final[first.put("word", words.payload, note)])
    m.d.comb += [core.valid.eq(words.valid), core.ce.eq(~out.valid | out.ready)]
    m.d.comb += words.ready.eq(core.ce)
    return out


def _describe(core: StreamCore, word: WordCore, names: tuple[str, str]) -> Datasheet:
    takes, gives = core.takes, core.gives
    period, where = max(takes.beats, gives.beats), word.code.message_bits()
    return Datasheet(
        summary=f"{word.datasheet.summary} It works on a whole word at a time.",
        bit_order=f"{describe_order(takes)} That is the word ports' highest bit."
        + (f" The data is in bits {where}." if where else ""),
        latency=takes.beats + word.stages + 1,
        latency_note="from a block's first beat to its answer's first beat.",
        bits_per_clock=word.code.k / period,
        throughput_note=f"a block every {period} clocks, with no gap between them.",
        ports=describe_port("s_axis", takes, names[0])
        | describe_port("m_axis", gives, names[1])
        | {"m_axis_tuser": STATUS_MEANING},
    )


class GatheringEncoder(StreamEncoder):
    def __init__(self, word: WordEncoder, lanes: int) -> None:
        super().__init__(word.code, lanes)
        self._word = word
        self.datasheet = _describe(self, word, ("the message", "the codeword"))

    def build(self) -> Module:
        m, word = Module(), self._word

        def encode(messages: Flow) -> Flow:
            return replace(beside(m, word, word.data, messages), data=word.codeword)

        framer = framed(m, self)
        block = by_words(m, Flow.of(framer.o), framer.gives, self.code.n, encode)
        block.through(m, "spoiler", Spoiler(self.gives)).into(m, self.o)
        return m


class GatheringDecoder(StreamDecoder):
    flags_early = True

    def __init__(self, word: WordDecoder, lanes: int) -> None:
        super().__init__(word.code, lanes, most_errors=word.code.most_errors)
        self._word = word
        names = "the received block", "the message; as received if uncorrectable"
        self.datasheet = _describe(self, word, names)

    def build(self) -> Module:
        m, word = Module(), self._word

        def decode(blocks: Flow) -> Flow:
            late, count = beside(m, word, word.codeword, blocks), Cat(word.corrected)
            if word.code.most_errors > 1:
                flips = wire(m, "flips", word.repaired ^ late.data)
                count = Cat(count_ones(m, "flips", flips)[: self.gives.count_bits])
            failed = word.uncorrectable | late.flag
            return replace(late, data=word.data, flag=failed, errors=Mux(failed, 0, count))

        framer = framed(m, self)
        by_words(m, Flow.of(framer.o), framer.gives, self.code.k, decode).into(m, self.o)
        return m
