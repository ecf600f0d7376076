"""The serial decoders and the syndrome calculator of a cyclic code, for blocks of any length."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.gateware.core import latched, register, wire
from ecc_hdl.gateware.cyclic.decoder import message_bit
from ecc_hdl.gateware.cyclic.search import Searcher, Steps, choose_detector
from ecc_hdl.gateware.cyclic.syndrome import (
    describe_syndromes,
    divide_blocks,
    remainders,
    send_syndromes,
)
from ecc_hdl.gateware.pipeline import record
from ecc_hdl.gateware.stream.buffers import queued
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.gateware.stream.variable import OpenFramer, Walk, open_framed
from ecc_hdl.gateware.stream.variable_cores import ANY_LENGTH, VariableDecoder, lengths
from ecc_hdl.models.cyclic.code import CyclicCode
from ecc_hdl.models.lfsr.registers import InternalDivider
from ecc_hdl.models.stream import Format, Stream
from ecc_hdl.models.variable import VariableLength

QUEUEING = 2
"""Clocks from a push until the word can be taken."""


class VariableSerialDecoder(VariableDecoder):
    """A block is searched as the first part of a whole one, and the search stops at its end.

    An error pattern that reaches past there leaves some of the syndrome behind. That shows only
    after bits have been flipped, so the flips wait in the outbox for the verdict. The syndromes
    wait in a queue, so that a short block need not wait for the search of a long one.

    A detector that starts in the check bits must go all the way round. It sees a block as the last
    part of a whole one, and a flip in the part before makes it uncorrectable.
    """

    def __init__(self, code: CyclicCode, *, method: str = "", pipeline: int | str = 0) -> None:
        self._detector, self.stages = detector, _ = choose_detector(code, method, pipeline)
        detector.stop_at_any_length()
        code, round_trip = detector.code, code.n * bool(detector.lead)
        super().__init__(code, 1, most_errors=code.most_errors, period=round_trip)
        self.datasheet = self._describe(
            f"{detector.name} decoder. {code.promise()}",
            f"a block every {code.n} clocks at any length, since errors are trapped round the "
            "ends of the whole code."
            if round_trip
            else "a clock for each bit, with no gap between blocks of any lengths.",
            delay=QUEUEING + self.stages + round_trip - 1,
            passes=1 if round_trip else 2,
        )

    def build(self) -> Module:
        m, code, detector, outbox = Module(), self.code.full, self._detector, self._outbox()
        framer = open_framed(m, self)
        m.d.comb += framer.o.ready.eq(outbox.space)
        divider = InternalDivider(code.generator)
        loaded = divide_blocks(m, framer, divider) if detector.lead else self._weigh(m, framer)
        block = record(syndrome=loaded, misframed=framer.misframed, place=framer.place)
        note = "Each block's syndrome, whether it was misframed, and its length less one."
        ending = framer.step & framer.o.p.last
        blocks = queued(m, "blocks", outbox.most_blocks, Cat(block), ending, note=note)
        oldest = block.shape()(blocks.out)

        note = "A block is being searched for errors, a bit a step."
        span = Const(code.n - 1) if detector.lead else oldest.place
        walk = Walk(m, "search", span, blocks.filled, note)
        m.d.comb += blocks.pop.eq(blocks.filled & walk.free)
        position = register("position", len(span), "Steps made on this block.", reset=None)
        m.d.sync += position.eq(Mux(walk.free, 0, position + 1))
        steps = Steps(walk.busy, walk.last, position, walk.step, walk.free, Const(1))
        search = Searcher(m, detector, self.stages, steps, oldest.syndrome, oldest.misframed)

        flip, errors, failed = search.found
        found, index, place = search.busy, search.position, search.position
        if detector.lead:
            note = "The length of the block being searched, less one."
            place = latched(m, "search_place", oldest.place, walk.free, note)
            note = "The bit's place in the message; negative until the search is there."
            index = register("index", len(span) + 1, note, reset=None)
            first = oldest.place + (1 - code.r - code.n) % 2 ** len(index)
            m.d.sync += index.eq(Mux(walk.free, first, index + 1))
            inside = wire(m, "in_message", ~index[-1], "The bit is in the block's message.")
            stray = register("stray", note="A bit before the block was flipped.", reset=None)
            m.d.sync += stray.eq(~walk.free & (stray | flip & ~inside & (walk.left < code.k)))
            found, failed = found & inside, failed | stray
        m.d.comb += [outbox.found.eq(found), outbox.index.eq(index), outbox.flips.eq(flip)]
        m.d.comb += [outbox.judged.eq(search.busy & search.last), outbox.place.eq(place)]
        m.d.comb += [outbox.failed.eq(failed | search.spoilt), outbox.errors.eq(errors)]
        out = outbox.stores(m, framer)
        replace(out, data=message_bit(m, code, out.data, out.moves, out.last)).into(m, self.o)
        return m

    def _weigh(self, m: Module, framer: OpenFramer) -> Value:
        """A block's syndrome, valid with its last beat, in which its first bit counts as x^(r-1).

        A divider would tie the powers to the block's end, which is not known in time.
        """
        code = self.code.full
        note = "What this bit adds to the syndrome. It is divided by x at each step."
        power = register("power", code.r, note, reset=1 << code.r - 1)
        cells = register("loading", code.r, "The syndrome of the block that is coming in.")
        following = wire(m, "loading_next", cells ^ Mux(framer.o.p.data, power, 0))
        with m.If(framer.step):
            lower = power[1:] ^ Mux(power[0], code.generator >> 1, 0)
            m.d.sync += [cells.eq(following), power.eq(lower)]
            with m.If(framer.o.p.last):
                m.d.sync += [cells.eq(0), power.eq(power.init)]
        return following


class VariableSyndromeCalculator(StreamCore):
    """Zeros before a block change no remainder, so only the framer differs."""

    code: VariableLength
    decodes, widens_its_output, variable_length = True, False, True

    def __init__(self, code: CyclicCode, lanes: int = 1) -> None:
        takes, gives = Format(None, 1, lanes), Format(1, code.r, flag="error")
        super().__init__(code.variable_length(), takes, gives)
        self.shortest, self.longest, sheet = code.r + 1, code.n, describe_syndromes(code)
        self.datasheet = replace(
            sheet,
            summary=f"{sheet.summary} {ANY_LENGTH}",
            latency=self.shortest,
            latency_spread=self.longest - self.shortest,
            latency_note=f"{sheet.latency_note} That is a clock for each bit.",
            throughput_note="a clock for each bit, with no gap between blocks of any lengths.",
            ports=sheet.ports | {"s_axis_tdata": f"the block, of {lengths(self.code, sent=True)}"},
        )

    def reference(self, frames: Stream) -> Stream:
        return remainders(self.code.full, frames)

    def build(self) -> Module:
        m = Module()
        send_syndromes(m, open_framed(m, self), self.code.full.generator, self.o)
        return m
