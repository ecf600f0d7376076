"""Steps that encode and decode, most of them with the cores of another code."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.gateware.arithmetic import count_ones, opposite
from ecc_hdl.gateware.block.stream import beside, by_words
from ecc_hdl.gateware.chain.context import COUNT_BITS, Context
from ecc_hdl.gateware.core import register, wire
from ecc_hdl.gateware.lfsr.shift import advance_with_output
from ecc_hdl.gateware.stream.buffers import Queue, queued, skidded
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.gearbox import regeared, regeared_output
from ecc_hdl.gateware.stream.join import adapted
from ecc_hdl.gateware.stream.lanes import lanes_of, merged, spread
from ecc_hdl.gateware.stream.ports import Flow, registered, usual_keep
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.chain.coding import Decode, Encode, Fill, Repair, Scramble
from ecc_hdl.models.stream import Format

_ABSENT = Const(0, 0)
_WORDS_IN_A_CORE = 16


def _in_words(m: Module, source: Flow, length: int, lanes: int = 1) -> Flow:
    """With `last` and `keep`, and with one flag and one count a beat."""
    form = Format(length, lanes=lanes)
    last = Counter(m, "fed", form.beats, source.moves, "Beats of this word so far.").last
    keep = usual_keep(form, last) if lanes > 1 else _ABSENT
    return replace(merged(source, lanes), last=last, keep=keep)


def through_cores(
    m: Module,
    flow: Flow,
    cores: list[StreamCore],
    word: int | None,
    lanes: int = 1,
    *,
    soft: bool = False,
) -> Flow:
    """Stream cores in a row. The count is on a word's last beat, and so is a flag that is late."""
    size = len(flow.data) // lanes
    form = Format(word, lanes=lanes, soft=size) if soft else Format(word, size, lanes)
    flow, final = adapted(m, flow, form, cores[0].takes), cores[-1]
    for core, following in zip(cores, [*cores[1:], None], strict=True):
        flow = flow.through(m, core.kind.removeprefix("stream-"), core)
        if following:
            flow = skidded(m, "between", flow) if lanes > 1 else flow
            flow = regeared(m, "between", flow, core.gives, following.takes.lanes)
    flow = regeared_output(m, flow, final.gives, lanes)
    return (
        flow if final.flags_early else replace(flow, flag=flow.flag & flow.last[: len(flow.flag)])
    )


def encode(m: Module, step: Encode, source: Flow, context: Context) -> Flow:
    messages = _in_words(m, source, step.word, context.lanes)
    return through_cores(m, messages, context.parts(step), step.word, context.lanes).plain()


def decode(m: Module, step: Decode, source: Flow, context: Context) -> Flow:
    lanes, cores = context.lanes, context.parts(step)
    words, kept = _in_words(m, source, step.code.n, lanes), None
    if len(source.flag) or len(source.errors):
        words, kept = _set_aside(m, words)
    out = through_cores(m, words, cores, step.word, lanes, soft=step.soft)
    if not step.reports:
        out = replace(out, flag=_ABSENT, errors=_ABSENT)
    if not kept:
        return spread(out, lanes, step.code.k, early=cores[-1].flags_early)
    out = kept.paired(m, out)
    earlier = Mux(out.last, kept.out, 0)
    errors = (out.errors + earlier[1:])[:COUNT_BITS] if len(source.errors) else out.errors
    own = spread(replace(out, errors=errors), lanes, step.code.k, early=cores[-1].flags_early)
    handed_on = spread(replace(out, flag=earlier[0]), lanes, step.code.k, early=False)
    return replace(own, flag=own.flag | handed_on.flag)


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
    code, lanes = step.code, context.lanes
    cells = register("cells", code.degree, "The last bits of the sequence.", reset=code.seed)
    zeros = Const(0, lanes)
    following, noise = advance_with_output(Levels(m), "noise", code.generator, cells, zeros)
    beats = -(-step.size // lanes)
    ending = Counter(m, "place", beats, source.moves, "The place in the frame.").last
    with m.If(source.moves):
        m.d.sync += cells.eq(Mux(ending, code.seed, following))
    data = Cat(
        Mux(noise[lane] ^ code.inverted, opposite(each.data), each.data)
        for lane, each in enumerate(lanes_of(source, lanes))
    )
    return registered(m, "scrambled", replace(source, data=data))


def repair(m: Module, step: Repair, source: Flow, context: Context) -> Flow:
    code, lanes = step.code, context.lanes

    def verified(words: Flow) -> Flow:
        levels = Levels(m)
        syndrome = wire(m, "syndrome", levels.xor("syndrome", words.data, code.parity_checks))
        message = levels.xor("message", words.data, code.message_equations())
        return replace(words, data=message, flag=words.flag.any() | syndrome.any())

    def repaired(words: Flow) -> Flow:
        [core] = context.parts(step)
        late = beside(m, core, core.codeword, words)
        errors = wire(m, "errors", late.errors + core.corrected, width=COUNT_BITS)
        return replace(late, data=core.repaired, errors=errors)

    size, work = (code.k, verified) if step.verify else (code.n, repaired)
    beats = merged(source, lanes)
    out = by_words(m, beats, beats.form(symbols=code.n, bits=1, lanes=lanes), size, work)
    if lanes > 1:  # The words had no `last` to hand on.
        count = Counter(m, "sent", -(-size // lanes), out.moves, "Beats of this word sent.")
        out = replace(out, last=count.last)
    return spread(out, lanes, size, early=True)


def fill(m: Module, step: Fill, source: Flow, context: Context) -> Flow:
    """A word's erasures wait beside the decoder, to tell what a failure leaves in doubt."""
    code, words = step.code, _in_words(m, source, step.code.n)
    if step.always:
        place = Counter(m, "place", code.n, source.moves, "The place in the word.").value
        words.erased = Cat(place == position for position in step.always).any()
        return through_cores(m, words, context.parts(step), code.n).plain()
    out = through_cores(m, replace(words, erased=source.flag), context.parts(step), code.n)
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
