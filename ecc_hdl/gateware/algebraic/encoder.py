"""The stream encoder of BCH and Reed-Solomon codes."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring

from ecc_hdl.gateware.core import Datasheet, register, wire
from ecc_hdl.gateware.stream.cores import StreamEncoder, describe_order, describe_port
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.framer import Spoiler, framed
from ecc_hdl.gateware.stream.ports import send, usual_keep
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.algebraic.bch import Bch
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon


def describe(core: StreamEncoder, latency: int) -> Datasheet:
    block = core.block
    return Datasheet(
        summary="A systematic encoder.",
        bit_order=describe_order(block),
        latency=latency,
        bits_per_clock=core.code.k * core.code.symbol_bits / block.beats,
        throughput_note=f"a codeword every {block.beats} clocks, with no gap between them.",
        ports=describe_port("s_axis", core.message, "the message")
        | describe_port("m_axis", block, "the codeword"),
    )


class AlgebraicEncoder(StreamEncoder):
    """A divider that takes a beat a clock. Its cells are in the order sent, the first lowest.

    If the message's last beat is partial, the divider sees the message shifted so that it ends on a
    beat's edge, which only puts zeros in front; and the checks start in that beat's free lanes.
    """

    code: Bch | ReedSolomon

    def __init__(self, code: Bch | ReedSolomon, lanes: int) -> None:
        super().__init__(code, lanes)
        self.datasheet = describe(self, latency=1)

    def build(self) -> Module:
        m = Module()
        i, message, block, levels = self.i, self.message, self.block, Levels(m)
        width, used = message.width, message.last_lanes * message.bits
        # The cells that shift out act just as the input does, so the two share one matrix.
        rows = self.code.divider().stepped(message.lanes).entering
        if message.has_keep:  # A wrong one must become a wrong length.
            m.submodules.spoiler = spoiler = Spoiler(message)
            wiring.connect(m, framed(m, self).o, spoiler.i)
            i = spoiler.o
        extended = self.code.extended
        flushing = register("flushing", note="The message is in, and the checks are leaving.")
        note = "The divider: the checks so far, with the first to be sent lowest."
        cells = register("cells", len(rows) + extended, note)
        step, flushes = Signal(name="step"), block.beats - message.beats
        final: Value = i.p.last
        if flushes:
            count = Counter(m, "flush_count", flushes, step & flushing, "Beats of checks sent.")
            final = flushing & count.last
        final = wire(m, "final_beat", final)

        aligned = i.p.data
        if used < width:
            carried = register("carried", width - used, "The end of the beat before.")
            aligned = Cat(carried, i.p.data[:used])
            with m.If(step):
                m.d.sync += carried.eq(Mux(flushing | i.p.last, 0, i.p.data[used:]))
        feedback = levels.close("feedback", Mux(flushing, 0, aligned ^ cells[:width]), 1)
        shifted = cells[width:]
        rows = [row | (j < len(shifted)) << width + j for j, row in enumerate(rows)]
        following: Value = wire(m, "following", levels.xor("divide", Cat(feedback, shifted), rows))
        if extended:
            odd = register("odd", note="The parity of the message so far.")
            so_far = wire(m, "so_far", odd ^ aligned.xor())
            with m.If(step):
                m.d.sync += odd.eq(so_far & ~flushing & ~i.p.last)
            following = Cat(
                following, wire(m, "overall", (so_far ^ following.xor()) & i.p.last & ~flushing)
            )

        spare = width - used
        opening = Cat(i.p.data[:used], Mux(i.p.last, following[:spare], i.p.data[used:]))
        beat = wire(m, "beat", Mux(flushing, cells[spare:][:width], opening), width=width)
        keep = {"keep": usual_keep(block, final)} if block.has_keep else {}
        room = send(m, self.o, flushing | i.valid, data=beat, last=final, **keep)
        m.d.comb += [step.eq((flushing | i.valid) & room), i.ready.eq(room & ~flushing)]
        with m.If(step):
            m.d.sync += cells.eq(following)
            m.d.sync += flushing.eq((flushing | i.p.last) & ~final if flushes else 0)
        # Zeros shift in behind the checks, and as a rule they fill the divider.
        if flushes * width < len(cells):
            with m.If(step & final):
                m.d.sync += cells.eq(0)
        return m
