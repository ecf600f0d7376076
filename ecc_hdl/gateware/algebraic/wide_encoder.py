"""The stream encoder of BCH and Reed-Solomon codes whose beats are too wide for a quick divider."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, EnableInserter, Module, Mux, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.algebraic.encoder import describe
from ecc_hdl.gateware.algebraic.syndromes import Syndromes
from ecc_hdl.gateware.core import delayed, register, wire
from ecc_hdl.gateware.pipeline import record
from ecc_hdl.gateware.stream.buffers import Skid
from ecc_hdl.gateware.stream.cores import StreamEncoder
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.framer import Spoiler, framed
from ecc_hdl.gateware.stream.ports import Flow, usual_keep
from ecc_hdl.gateware.xor import spread_xor, xor_clocks
from ecc_hdl.models.algebraic.bch import Bch
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon


class WideEncoder(StreamEncoder):
    """Finds the message's syndromes, and then the checks that cancel them.

    A divider has its whole matrix in its loop. Here the loop only scales each syndrome, and the
    matrices before and after it are pipelined. All stages move together.

    | Stage | Does |
    |---|---|
    | take | Zeroes the unused lanes, and adds empty beats for the checks. |
    | syndromes | Takes the clocks of `Syndromes`. |
    | checks | Takes a clock for every two levels of its matrix. |
    | merge | Puts the checks after the message, which has waited. |
    """

    code: Bch | ReedSolomon

    def __init__(self, code: Bch | ReedSolomon, lanes: int) -> None:
        super().__init__(code, lanes)
        self._syndromes = Syndromes(code.roots, code.wire_basis()[0], lanes, hold=True)
        self._rows = self._cancelling()
        self._clocks = xor_clocks(self._rows)
        self.datasheet = describe(self, self._syndromes.latency + self._clocks + 2)

    def _cancelling(self) -> list[int]:
        """Each check bit, from the sums of the message and the zeros that fill its last beat.

        An extended code's last bit is the parity of the other checks here.
        """
        code, machine = self.code, self._syndromes.of_a_symbol
        checks, zeros = code.n - code.k - code.extended, -code.k % self.message.lanes
        bits, mask = checks * code.symbol_bits, gf2.ones(checks * code.symbol_bits)
        # A codeword's sums are zero, and stay so if the zeros follow it.
        of_checks = (row & mask for row in machine.stepped(checks + zeros).entering)
        of_sums = machine.without_input().stepped(checks).following
        equations = (own | row << bits for own, row in zip(of_checks, of_sums, strict=True))
        solved = gf2.eliminate(equations, range(bits))
        rows = [solved[bit] >> bits for bit in range(bits)]
        return rows + [gf2.combine(rows, mask)] * code.extended

    def build(self) -> Module:
        m, message, block, i = Module(), self.message, self.block, Flow.of(self.i)
        if message.has_keep:  # A wrong one must become a wrong length.
            i = Flow.of(framed(m, self).o).through(m, "spoiler", Spoiler(message))
        m.submodules.skid = skid = Skid(block)
        Flow.of(skid.o).into(m, self.o)
        room, flushes = wire(m, "room", skid.i.ready), block.beats - message.beats
        flushing = register(
            "flushing", note="The message is in, and beats are kept for the checks."
        )
        m.d.comb += i.ready.eq(room & ~flushing)
        final = i.last
        if flushes:
            count = Counter(m, "flush_count", flushes, room & flushing, "Beats kept so far.")
            final = flushing & count.last
            with m.If(room):
                m.d.sync += flushing.eq(Mux(flushing, ~count.last, i.valid & i.last))
        own = i.valid & ~flushing
        marks = record(valid=i.valid | flushing, own=own, ends=own & i.last, last=final)
        data = Mux(i.last, i.data[: message.last_lanes * message.bits], i.data)

        stages = Module()
        self._stages(stages, marks, data).into(m, skid.i)
        m.submodules.stages = EnableInserter(room)(stages)
        return m

    def _stages(self, m: Module, marks: Any, data: Value) -> Flow:
        layout, width = marks.shape(), self.block.width
        note = "From bit 0: there is a beat; it is the message's; it ends that; it ends the block."
        marks = delayed(m, "marks", Cat(marks), note=note, reset=0)
        data = delayed(m, "beat", data, note="The beat, with zeros in its unused lanes.")
        m.submodules.syndromes = syndromes = self._syndromes
        m.d.comb += [syndromes.data.eq(data), syndromes.valid.eq(layout(marks).own)]
        m.d.comb += syndromes.last.eq(layout(marks).ends)
        sums = spread_xor(m, "cancel", syndromes.sums, self._rows, self._clocks)
        checks = delayed(m, "checks", sums, note="The checks, with the first to be sent lowest.")

        wait = syndromes.latency + self._clocks
        late = layout(delayed(m, "late_marks", marks, wait, note=note, reset=0))
        data = delayed(m, "late_beat", data, wait, note="The beat, which waits for the checks.")
        if self.code.extended:
            odd = register("odd", note="The parity of the message so far.")
            so_far = wire(m, "so_far", odd ^ data.xor())
            with m.If(late.own):
                m.d.sync += odd.eq(so_far & ~late.ends)
            checks = Cat(checks[:-1], checks[-1] ^ so_far)
        used = self.message.last_lanes * self.message.bits
        rest = register(
            "rest", len(checks[width - used :]), "The checks still to send.", reset=None
        )
        m.d.sync += rest.eq(Mux(late.ends, checks[width - used :], rest[width:]))
        opening = Cat(data[:used], Mux(late.ends, checks[: width - used], data[used:]))
        beat = wire(m, "merged", Mux(late.own, opening, rest[:width]), width=width)
        return Flow(late.valid, beat, last=late.last, keep=usual_keep(self.block, late.last))
