"""Steps that wrap the cores of other codes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.gateware.algebraic.decoder import AlgebraicDecoder
from ecc_hdl.gateware.arithmetic import count_ones
from ecc_hdl.gateware.chain.flow import COUNT_BITS, Context, Flow, registered
from ecc_hdl.gateware.chain.moving import gather, scatter
from ecc_hdl.gateware.core import register, wire
from ecc_hdl.gateware.stream.buffers import Queue
from ecc_hdl.gateware.stream.ports import Counter
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon
from ecc_hdl.models.chain.coding import Convolve, Decode, Deconvolve, Encode, Fill, Repair
from ecc_hdl.models.convolutional.code import Terminated


def _through(m: Module, source: Flow, length: int | None, *cores: Any) -> tuple[Flow, Any]:
    """Stream cores in a row, in frames of `length` or without end. Also gives the last
    one's beat.
    """
    last: Value = Counter(m, "fed", length, source.moves).last if length else Const(0, 1)
    for core in cores:
        m.submodules[getattr(core, "kind", "").replace("stream-", "") or "decoder"] = core
        m.d.comb += [core.i.valid.eq(source.valid), source.ready.eq(core.i.ready)]
        m.d.comb += [core.i.p.data.eq(source.data), core.i.p.last.eq(last)]
        source, last = Flow(core.o.valid, core.o.p.data), core.o.p.last
        m.d.comb += core.o.ready.eq(source.ready)
    return source, cores[-1].o.p


def _convolving(m: Module, code: Any, source: Flow, length: int | None, context: Context) -> Flow:
    return _through(
        m, source, length, context.core(code, "stream-encoder"), context.core(code, "puncturer")
    )[0]


def _deconvolving(m: Module, code: Any, source: Flow, length: int | None, context: Context) -> Flow:
    cores = (
        context.core(code, kind, soft_bits=len(source.data))
        for kind in ("depuncturer", "stream-decoder")
    )
    return _through(m, source, length, *cores)[0]


def _by_words(m: Module, source: Flow, size: int, result: Callable[[Flow], Flow]) -> Flow:
    """Gather `size` bits, make a flow of words from them with `result`, and send those as bits."""
    m.submodules.gather, m.submodules.scatter = first, second = Module(), Module()
    words = gather(first, source, 1, size)
    offer = result(words)
    m.d.comb += words.ready.eq(offer.ready)
    return scatter(second, offer, 1, len(offer.data), flag_last=True)


def encode(m: Module, step: Encode, source: Flow, context: Context) -> Flow:
    code = step.code
    if isinstance(code, Terminated):
        return _convolving(m, code.convolutional, source, code.k, context)
    if code.has_stream_cores:
        return _through(m, source, code.k, context.core(code, "stream-encoder"))[0]
    m.submodules.encoder = core = context.core(code, "encoder")

    def encoded(words: Flow) -> Flow:
        m.d.comb += core.data.eq(words.data)
        return Flow(words.valid, core.codeword)

    return _by_words(m, source, code.k, encoded)


def decode(m: Module, step: Decode, source: Flow, context: Context) -> Flow:
    code = step.code
    if isinstance(code, Terminated):
        return _deconvolving(m, code.convolutional, source, code.n, context)
    if code.has_stream_cores:
        out, beat = _through(m, source, code.n, context.core(code, "stream-decoder"))
        out.flag = (
            beat.uncorrectable if isinstance(code, ReedSolomon) else beat.uncorrectable & beat.last
        )
        out.errors = Mux(beat.last, beat.errors, 0)
        return out
    m.submodules.decoder = core = context.core(code, "decoder")

    def decoded(words: Flow) -> Flow:
        m.d.comb += core.codeword.eq(words.data)
        return Flow(words.valid, core.data, core.uncorrectable, core.corrected)

    return _by_words(m, source, code.n, decoded)


def repair(m: Module, step: Repair, source: Flow, context: Context) -> Flow:
    code = step.code

    def repaired(words: Flow) -> Flow:
        if step.verify:
            levels = Levels(m)
            wrong = wire(
                m, "syndrome", levels.xor("syndrome", words.data, code.parity_checks)
            ).any()
            message = levels.xor("message", words.data, code.message_equations())
            return Flow(words.valid, message, words.flag.any() | wrong, words.errors)
        m.submodules.decoder = core = context.core(code, "decoder")
        m.d.comb += core.codeword.eq(words.data)
        errors = wire(m, "errors", words.errors + core.corrected, width=COUNT_BITS)
        return Flow(words.valid, core.repaired, words.flag, errors)

    return _by_words(m, source, code.n, repaired)


def fill(m: Module, step: Fill, source: Flow, context: Context) -> Flow:
    code = step.code
    core = AlgebraicDecoder(code, 1, erasures=True, whole=True)
    out, beat = _through(m, source, code.n, core)
    if step.always:
        place = Counter(m, "place", code.n, source.moves).value
        m.d.comb += core.i.p.erased.eq(Cat(place == position for position in step.always).any())
        return out
    m.d.comb += core.i.p.erased.eq(source.flag)
    # Each word's erasures wait beside the decoder, which holds fewer words than this queue.
    erased, ended = register("erased", code.n, reset=None), register("ended")
    with m.If(source.moves):
        m.d.sync += erased.eq(Cat(erased[1:], source.flag))
    m.d.sync += ended.eq(source.moves & core.i.p.last)
    doubts = Mux(count_ones(m, "erased", erased) <= code.n - code.k, 2**code.n - 1, erased)
    queue = Queue(m, "doubts", 16, doubts, ended, wire(m, "word_sent", out.moves & beat.last))
    place = Counter(m, "place", code.n, out.moves).value
    out.flag = wire(m, "doubtful", beat.uncorrectable & queue.out.bit_select(place, 1))
    out.errors = Mux(beat.last, beat.errors, 0)
    return registered(m, "filled", out)


def convolve(m: Module, step: Convolve, source: Flow, context: Context) -> Flow:
    return _convolving(m, step.code, source, None, context)


def deconvolve(m: Module, step: Deconvolve, source: Flow, context: Context) -> Flow:
    slipping = register("slipping", note="Drop a value, to try the next phase.")
    m.d.sync += slipping.eq(context.lost | slipping & ~source.valid)
    kept = Flow(source.valid & ~slipping, source.data)
    m.d.comb += source.ready.eq(kept.ready | slipping)
    return _deconvolving(m, step.code, kept, None, context)
