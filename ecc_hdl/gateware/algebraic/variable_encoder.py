"""The stream encoder of BCH and Reed-Solomon codes, for messages of any length on several lanes."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.gateware.algebraic.widths import algebraic_encoder
from ecc_hdl.gateware.core import bits_for, latched, register, wire
from ecc_hdl.gateware.stream.cores import StreamCore, StreamEncoder
from ecc_hdl.gateware.stream.packer import only_kept
from ecc_hdl.gateware.stream.ports import Flow, send
from ecc_hdl.gateware.stream.variable import tidied
from ecc_hdl.gateware.stream.variable_cores import OpenEncoder, describe_encoder
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.algebraic.bch import Bch
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon
from ecc_hdl.models.machine import Machine
from ecc_hdl.models.variable import VariableLength


class WideVariableEncoder(StreamEncoder):
    """Long division, a beat a clock. The cells are in the order sent, the first lowest.

    Each lane of the message gives a symbol of the quotient, and the codeword is that quotient times
    the generator. Lanes past the message's end give none, so the checks start right behind it,
    wherever in a beat that is, and nothing has to be shifted.
    """

    code: VariableLength
    variable_length = True

    def __init__(self, code: Bch | ReedSolomon, lanes: int) -> None:
        super().__init__(code.variable_length(), lanes)
        self.longest = code.k
        self.datasheet = describe_encoder(self, "A systematic encoder.", latency=2)

    def build(self) -> Module:
        m, code, lanes, width = Module(), self.code, self.takes.lanes, self.takes.width
        i, levels = tidied(m, Flow.of(self.i), self.takes, code.k), Levels(m)
        times_generator = _times_generator(code.full.divider(), lanes)
        size = len(times_generator) - width
        flushing = register("flushing", note="The message is in, and the checks are leaving.")
        cells = register("cells", size, "The quotient so far times the generator, from this beat.")
        step = Signal(name="step")

        rest = wire(m, "rest", Cat(cells, Const(0, width))[:width] ^ i.data)
        bits = levels.xor("divide", rest, _undone(times_generator[:width]))
        quotient = levels.close("quotient", Mux(flushing, 0, only_kept(bits, i.keep)), 1)
        rows = [row | (j < size) << width + j for j, row in enumerate(times_generator)]
        product = wire(m, "product", levels.xor("multiply", Cat(quotient, cells), rows))

        final, keep = self._ending(m, i, flushing, step)
        beat = product[:width]
        if code.full.extended:
            # The generator's weight is odd, so the codeword has the quotient's parity.
            odd = register("odd", note="The parity of the quotient so far.")
            overall = wire(m, "overall", odd ^ quotient.xor())
            with m.If(step):
                m.d.sync += odd.eq(overall & ~final)
            beat |= Mux(final & overall, keep & ~(keep >> 1), 0)
        keep |= (~final).replicate(lanes)
        room = send(m, self.o, flushing | i.valid, data=beat, last=final, keep=keep)
        m.d.comb += [step.eq((flushing | i.valid) & room), i.ready.eq(room & ~flushing)]
        with m.If(step):
            m.d.sync += [cells.eq(product[width:]), flushing.eq((flushing | i.last) & ~final)]
        return m

    def _ending(self, m: Module, i: Flow, flushing: Value, step: Value) -> tuple[Value, Value]:
        """Whether this beat is the codeword's last, and the lanes that it then has."""
        lanes = self.takes.lanes
        beats, spare = divmod(self.code.checks, lanes)
        longer = Cat(Const(gf2.ones(spare), spare), i.keep, Const(0, 1))
        spills = wire(m, "spills", longer[lanes], "The checks take one more beat than the least.")
        keep = wire(m, "end_keep", Mux(spills, longer[lanes:], longer[:lanes]), width=lanes)
        note = "Beats of checks after this one, counted from the message's last beat."
        left = register("flush_left", bits_for(beats), note, reset=None)
        with m.If(step):
            m.d.sync += left.eq(Mux(flushing, left - 1, Mux(spills, beats, max(0, beats - 1))))
        held = latched(m, "flush_keep", keep, ~flushing, "The lanes of the codeword's last beat.")
        if beats:
            return wire(m, "final_beat", flushing & (left == 0)), held
        return wire(m, "final_beat", flushing | i.last & ~spills), Mux(flushing, held, keep)


def variable_encoder(code: Bch | ReedSolomon, *, width: int = 1) -> StreamCore:
    if width == 1:
        return OpenEncoder(algebraic_encoder(code))
    return WideVariableEncoder(code, width)


def _times_generator(divider: Machine, lanes: int) -> list[int]:
    """The rows that multiply a beat by the generator. Both sides are in the order sent."""
    bits = divider.input_bits
    taps = gf2.transpose(divider.entering, bits)
    columns = [
        (1 << i | tap << bits) << lane * bits for lane in range(lanes) for i, tap in enumerate(taps)
    ]
    return gf2.transpose(columns, lanes * bits + divider.size)


def _undone(rows: list[int]) -> list[int]:
    """The inverse of a matrix that has ones on its diagonal, and none above it."""
    inverse: list[int] = []
    for j, row in enumerate(rows):
        inverse.append(1 << j ^ gf2.combine(inverse, row ^ 1 << j))
    return inverse
