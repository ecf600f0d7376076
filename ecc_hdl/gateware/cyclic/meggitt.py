"""The Meggitt decoder."""

from __future__ import annotations

from typing import Any

from amaranth import Const, Module, Mux, Signal, Value

from ecc_hdl.errors import UsageError
from ecc_hdl.gateware.core import Datasheet, bits_for, one_of, register, wire
from ecc_hdl.gateware.cyclic.encoder import SERIAL_ORDER
from ecc_hdl.gateware.cyclic.syndrome import divide_blocks
from ecc_hdl.gateware.lfsr import advance
from ecc_hdl.gateware.streams import (
    STATUS_MEANING,
    Counter,
    Framer,
    StreamDecoder,
    block_buffer,
)
from ecc_hdl.gateware.table import lookup
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.cyclic import CyclicCode
from ecc_hdl.models.lfsr import InternalDivider

MAX_PATTERNS = 8192


class MeggittDecoder(StreamDecoder):
    """A bit a clock, with no gap between blocks.

    Each block meets two syndrome registers in turn. One divides it while its message waits in the
    buffer. The other takes over that remainder, which frees the first for the next block, and
    shifts it once a bit; when it shows a pattern with an error in the leading bit, that bit is
    flipped and taken out of the syndrome. The last message bit is held until the check bits have
    been looked at too, since the status leaves with it.

    The detector fires only for a pattern within the radius. So a block is either corrected whole
    or never touched, and an untouched block with a syndrome is uncorrectable.
    """

    code: CyclicCode

    def __init__(self, code: CyclicCode) -> None:
        self._patterns = code.meggitt_patterns()
        if len(self._patterns) > MAX_PATTERNS:
            raise UsageError(
                f"a Meggitt decoder for {code.spec} would match {len(self._patterns):,} patterns, "
                f"and the limit is {MAX_PATTERNS:,}; add correct={code.radius - 1} to the spec"
            )
        super().__init__(code, most_errors=code.radius)
        self.datasheet = Datasheet(
            summary=f"A Meggitt decoder. {code.promise()} One syndrome register loads the next "
            "block while the other corrects this one.",
            bit_order=SERIAL_ORDER,
            latency=code.n + 1 + code.r * (code.k == 1),
            latency_note="from a block's first beat to its message's first beat. The last beat "
            f"leaves {2 * code.n} clocks after the block's first.",
            bits_per_clock=code.k / code.n,
            throughput_note=f"a block every {code.n} clocks, with no gap between them.",
            ports={
                "s_axis_tdata": f"the received block, {code.n} beats",
                "m_axis_tdata": f"the message, {code.k} beats; as received if uncorrectable",
                "m_axis_tuser": STATUS_MEANING,
            },
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        code, o = self.code, self.o
        framer = Framer(m, self.i, code.n)
        storing = framer.count.below("in_message", code.k)
        loaded = divide_blocks(m, framer, InternalDivider(code.generator, code.meggitt_shift))
        handover = wire(m, "handover", framer.step & framer.last, "The block is all in.")

        busy = register("busy", note="A block is being corrected.")
        out_valid = register("out_valid")
        room = wire(m, "room", ~out_valid | o.ready, "The output register can take a beat.")
        step = wire(m, "step", busy & room, "A bit of the block is corrected.")
        count = Counter(m, "out_count", code.n, step, "Bits of this block corrected so far.")
        sending = count.below("out_message", code.k)
        free = wire(m, "free", ~busy | count.last & room, "The corrector can take a new block.")
        m.d.comb += framer.ready.eq(free | ~framer.last)
        with m.If(free):
            m.d.sync += busy.eq(framer.valid & framer.last)

        syndrome = register("syndrome", code.r, "The syndrome being searched.", reset=None)
        misframed = register("misframed", reset=None)
        flip = wire(
            m,
            "flip",
            self._detect(m, syndrome, count.value) & ~misframed,
            "The syndrome is that of a correctable pattern with an error in the leading bit.",
        )
        # Fed in at x^r, the correction cancels the feedback of the error's own term.
        shifted = advance(
            Levels(m), "shift", InternalDivider(code.generator, code.r), syndrome, flip
        )
        with m.If(free):
            m.d.sync += [syndrome.eq(loaded), misframed.eq(framer.misframed)]
        with m.Elif(room):
            m.d.sync += syndrome.eq(shifted)

        pop = wire(m, "pop", step & sending)
        buffered = block_buffer(
            m,
            code.k,
            framer.data,
            wire(m, "push", framer.step & storing),
            pop,
            written=handover,
            read=step & count.last,
        )
        out_data = register("out_data", reset=None)
        message_bit = self._message_bit(m, buffered ^ flip, step, count.last)
        with m.If(pop):
            m.d.sync += out_data.eq(message_bit)

        out_last = register("out_last", reset=1)
        errors = register("errors", len(o.p.errors), reset=None)
        failed = register("failed", reset=None)
        found = Mux(out_last, 0, errors)
        # A syndrome that is not zero stays so under shifts, until its last error is corrected.
        unexplained = Const(0) if code.perfect else syndrome.any() & ~flip
        with m.If(room):
            more = sending & (count.value != code.k - 1)
            m.d.sync += out_valid.eq(busy & (more | count.last))
        with m.If(step):
            m.d.sync += [
                out_last.eq(count.last),
                errors.eq(found + flip if code.radius > 1 else found | flip),
                failed.eq(count.last & (misframed | unexplained)),
            ]
        m.d.comb += [o.valid.eq(out_valid), o.p.data.eq(out_data), o.p.last.eq(out_last)]
        m.d.comb += [o.p.uncorrectable.eq(failed), o.p.errors.eq(errors)]
        return m

    def _detect(self, m: Module, syndrome: Signal, position: Signal) -> Value:
        code = self.code
        if code.radius <= 1:
            return one_of(syndrome, list(self._patterns))
        if not code.shortened:
            return lookup(m, "leading_error", syndrome, dict.fromkeys(self._patterns, 1), 1)
        # In a shortened code, a pattern that has slid past the block's end is not an error pattern.
        steps = {key: lowest + 1 for key, lowest in self._patterns.items()}
        note = "For how many steps this syndrome's pattern lies within the block."
        return position < lookup(m, "reach", syndrome, steps, bits_for(code.n), note)

    def _message_bit(self, m: Module, bit: Value, step: Value, last: Value) -> Value:
        """The next bit of the message, from the next bit of the codeword."""
        code = self.code
        if code.systematic:
            return bit
        cells = register("quotient_cells", code.r, "Divides the codeword by the generator.")
        bit = wire(m, "code_bit", bit)
        following = advance(Levels(m), "unmix", InternalDivider(code.generator, code.r), cells, bit)
        with m.If(step):
            m.d.sync += cells.eq(Mux(last, 0, following))
        return following[0]
