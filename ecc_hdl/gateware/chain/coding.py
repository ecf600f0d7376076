"""Steps that encode and decode, most of them with the cores of another code."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.gateware.arithmetic import count_ones, opposite
from ecc_hdl.gateware.block.stream import beside, by_words
from ecc_hdl.gateware.chain.context import COUNT_BITS, Context
from ecc_hdl.gateware.core import register, wire
from ecc_hdl.gateware.lfsr.shift import advance_with_output
from ecc_hdl.gateware.stream.buffers import Queue, queued
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.gearbox import regeared_output
from ecc_hdl.gateware.stream.join import adapted
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.chain.coding import Convolve, Decode, Deconvolve, Encode, Fill, Repair, Scramble
from ecc_hdl.models.stream import Format

_ABSENT = Const(0, 0)
_WORDS_IN_A_CORE = 16


def _in_words(m: Module, source: Flow, length: int) -> Flow:
    return replace(
        source, last=Counter(m, "fed", length, source.moves, "Symbols of this word so far.").last
    )


def _through(
    m: Module, flow: Flow, cores: list[StreamCore], word: int | None, *, soft: bool = False
) -> Flow:
    """Stream cores in a row. The count is on a word's last beat, and so is a flag that is late."""
    form = Format(word, soft=len(flow.data)) if soft else Format(word, len(flow.data))
    flow, final = adapted(m, flow, form, cores[0].takes), cores[-1]
    for core in cores:
        flow = flow.through(m, core.kind.removeprefix("stream-"), core)
    flow = regeared_output(m, flow, final.gives, 1)
    return (
        flow if final.flags_early else replace(flow, flag=flow.flag & flow.last[: len(flow.flag)])
    )


def _plain(flow: Flow) -> Flow:
    return Flow(flow.valid, flow.data, ready=flow.ready)


def encode(m: Module, step: Encode, source: Flow, context: Context) -> Flow:
    return _plain(_through(m, _in_words(m, source, step.word), context.cores(step), step.word))


def decode(m: Module, step: Decode, source: Flow, context: Context) -> Flow:
    words, kept = _in_words(m, source, step.code.n), None
    if len(source.flag) or len(source.errors):
        words, kept = _set_aside(m, words)
    out = _through(m, words, context.cores(step), step.word, soft=step.soft)
    if not step.reports:
        out = replace(out, flag=_ABSENT, errors=_ABSENT)
    if kept:
        out = kept.paired(m, out)
        earlier = Mux(out.last, kept.out, 0)
        errors = (out.errors + earlier[1:])[:COUNT_BITS] if len(source.errors) else out.errors
        out = replace(out, flag=out.flag | earlier[0], errors=errors)
    return replace(out, last=_ABSENT)


def _set_aside(m: Module, words: Flow) -> tuple[Flow, Queue]:
    """The flag and the count that each word comes with, to wait beside its decoder."""
    flag = register("flag_so_far", 1, "A symbol of this word has come with a flag.")
    note = "The sum of the counts that this word has come with."
    errors = register("errors_so_far", COUNT_BITS if len(words.errors) else 0, note)
    status = Cat(flag | words.flag, (errors + words.errors)[: len(errors)])
    note = "Each word's flag, under its count, waits here while the word is decoded."
    queue = queued(m, "aside", _WORDS_IN_A_CORE, status, words.moves & words.last, note=note)
    with m.If(words.moves):
        m.d.sync += Cat(flag, errors).eq(Mux(words.last, 0, status))
    return words.gated(m, ~queue.nearly_full), queue


def scramble(m: Module, step: Scramble, source: Flow, context: Context) -> Flow:
    code = step.code
    cells = register("cells", code.degree, "The last bits of the sequence.", reset=code.seed)
    following, noise = advance_with_output(Levels(m), "noise", code.generator, cells, Const(0, 1))
    ending = Counter(m, "place", step.size, source.moves, "The place in the frame.").last
    with m.If(source.moves):
        m.d.sync += cells.eq(Mux(ending, code.seed, following))
    data = Mux(noise ^ code.inverted, opposite(source.data), source.data)
    return registered(m, "scrambled", replace(source, data=data))


def repair(m: Module, step: Repair, source: Flow, context: Context) -> Flow:
    code = step.code

    def verified(words: Flow) -> Flow:
        levels = Levels(m)
        syndrome = wire(m, "syndrome", levels.xor("syndrome", words.data, code.parity_checks))
        message = levels.xor("message", words.data, code.message_equations())
        return replace(words, data=message, flag=words.flag.any() | syndrome.any())

    def repaired(words: Flow) -> Flow:
        [core] = context.cores(step)
        late = beside(m, core, core.codeword, words)
        errors = wire(m, "errors", late.errors + core.corrected, width=COUNT_BITS)
        return replace(late, data=core.repaired, errors=errors)

    size, work = (code.k, verified) if step.verify else (code.n, repaired)
    out = by_words(m, source, source.form(symbols=code.n), size, work)
    return replace(out, last=_ABSENT, keep=_ABSENT)


def fill(m: Module, step: Fill, source: Flow, context: Context) -> Flow:
    """A word's erasures wait beside the decoder, to tell what a failure leaves in doubt."""
    code, words = step.code, _in_words(m, source, step.code.n)
    if step.always:
        place = Counter(m, "place", code.n, source.moves, "The place in the word.").value
        words.erased = Cat(place == position for position in step.always).any()
        return _plain(_through(m, words, context.cores(step), code.n))
    out = _through(m, replace(words, erased=source.flag), context.cores(step), code.n)
    erased = register("erased", code.n, "Which of the latest symbols were flagged.", reset=None)
    ended = register("ended", note="A word ended a clock ago, so those flags are its own.")
    with m.If(source.moves):
        m.d.sync += erased.eq(Cat(erased[1:], source.flag))
    m.d.sync += ended.eq(words.moves & words.last)
    doubts = Mux(count_ones(m, "erased", erased) <= code.n - code.k, 2**code.n - 1, erased)
    sent = wire(m, "word_sent", out.moves & out.last)
    note = "For each word in the decoder, the symbols that are in doubt if it fails."
    queue = queued(m, "doubts", _WORDS_IN_A_CORE, doubts, ended, sent, note=note)
    place = Counter(m, "place", code.n, out.moves, "The place in the word going out.").value
    flag: Value = wire(m, "doubtful", out.flag & queue.out.bit_select(place, 1))
    return registered(m, "filled", replace(out, flag=flag, last=_ABSENT))


def convolve(m: Module, step: Convolve, source: Flow, context: Context) -> Flow:
    return _plain(_through(m, source, context.cores(step), None))


def deconvolve(m: Module, step: Deconvolve, source: Flow, context: Context) -> Flow:
    slipping = register("slipping", note="Drop a value, to try the next phase.")
    m.d.sync += slipping.eq(context.lost | slipping & ~source.valid)
    kept = Flow(source.valid & ~slipping, source.data)
    m.d.comb += source.ready.eq(kept.ready | slipping)
    cores = context.cores(step)
    # Beyond its latency, a decoder needs a while to leave the paths of the old phase.
    context.lag = 4 * sum(core.datasheet.latency for core in cores) // 3
    return _plain(_through(m, kept, cores, None, soft=step.soft))
