"""Fano's sequential decoder."""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.algebra.gf2 import Bits, ones
from ecc_hdl.errors import UsageError, check_range
from ecc_hdl.gateware.arithmetic import count_ones
from ecc_hdl.gateware.convolutional.base import STEP_ORDER, ConvolutionalDecoder
from ecc_hdl.gateware.core import Datasheet, bits_for, delayed, register, wire
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.stream.ports import send
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.code import Decoded
from ecc_hdl.models.convolutional import Convolutional
from ecc_hdl.models.convolutional.fano import THRESHOLD_STEP, WORK, bit_metrics

_CLOCKS_A_LOOK = 4


class FanoDecoder(ConvolutionalDecoder):
    """Stores a frame, searches it as the model does, and then sends it."""

    def __init__(
        self, code: Convolutional, *, soft_bits: int = 3, depth: int = 256, work: int = WORK
    ) -> None:
        if code.trellis.recursive:
            raise UsageError(
                f"a Fano decoder takes a feed-forward code, and {code.spec} is recursive"
            )
        self.depth = check_range("the depth", depth, 2 * code.trellis.constraint, 4096)
        self.work = check_range("the work limit", work, 1, 100_000)
        super().__init__(code, soft_bits)
        self.longest = depth
        self.datasheet = Datasheet(
            summary=f"A Fano decoder for frames of up to {depth} steps, tail included. It gives up "
            f"after {work} looks for each step, and then sends zeros.",
            bit_order=STEP_ORDER,
            latency=(1 + _CLOCKS_A_LOOK) * code.trellis.constraint,
            latency_spread=(1 + _CLOCKS_A_LOOK * work) * depth,
            latency_note=f"from a frame's first beat, at {_CLOCKS_A_LOOK} clocks a look.",
            bits_per_clock=1 / (3 + _CLOCKS_A_LOOK),
            throughput_note=f"a bit in about {3 + _CLOCKS_A_LOOK} clocks without errors; a frame "
            "at a time.",
            ports=self._ports("it gave up, or the frame was too long or no longer than its tail"),
        )

    def clocks(self, symbols_in: int, symbols_out: int) -> int:
        """Without errors."""
        return round(symbols_in / self.datasheet.bits_per_clock)

    @property
    def awkward_lengths(self) -> Sequence[int]:
        memory = self.code.trellis.memory
        return min(self.depth - memory, 40), 1, 2, min(memory, 8)

    def _reference(self, steps: Bits) -> Decoded:
        return self.code.sequential(steps, self.soft_bits, self.work)

    def build(self) -> Module:
        m = Module()
        i, memory = self.i, self.code.trellis.memory
        depth = 2 ** bits_for(self.depth - 1)
        frame, path = Store(m, "frame", len(i.p.data), depth), Store(m, "path", 1, depth)
        loading, sending, failed = (
            register("loading", reset=1),
            register("sending"),
            register("failed"),
        )
        phase = register("phase", _CLOCKS_A_LOOK, "One-hot: the clock within a look.")
        length = register("length", bits_for(self.depth), "Steps in the frame.")
        node = register("node", len(length), "Steps on the path; then, bits sent.")
        looks = register("looks", bits_for(self.work * self.depth), "Those that are left.")
        overruled = register("overruled", bits_for(self.depth * self.code.lanes))

        full = wire(m, "full", length == self.depth)
        hopeless = wire(m, "hopeless", full | (length < memory))
        m.d.comb += i.ready.eq(loading)
        frame.write(length, i.p.data, loading & i.valid & ~full)
        m.d.sync += phase.eq(phase << 1)
        with m.If(loading & i.valid):
            with m.If(~full):
                m.d.sync += [length.eq(length + 1), looks.eq(looks + self.work)]
            with m.If(i.p.last):
                m.d.sync += [
                    loading.eq(0),
                    failed.eq(hopeless),
                    sending.eq(hopeless),
                    phase.eq(~hopeless),
                ]

        recalled = Signal(name="recalled")
        arrived, leaving = self._search(
            m, phase[-1], loading, node, length, overruled, frame, path, recalled
        )
        with m.If(phase[-1]):
            spent = looks == 1
            m.d.sync += [looks.eq(looks - 1), phase.eq(~arrived & ~spent)]
            with m.If(arrived | spent):
                m.d.sync += [sending.eq(1), failed.eq(~arrived), node.eq(0)]

        fetched = register("fetched")
        last = wire(m, "final_bit", node + memory + 1 >= length)
        m.d.comb += recalled.eq(path.read(Mux(sending, node, leaving), note="The path's bits."))
        status = {"uncorrectable": failed, "errors": Mux(failed, 0, overruled)}
        room = send(m, self.o, fetched, data=recalled & ~failed, last=last, **status)
        m.d.sync += fetched.eq(sending & ~(fetched & room))
        with m.If(fetched & room):
            m.d.sync += node.eq(node + 1)
            with m.If(last):
                m.d.sync += [
                    sending.eq(0),
                    loading.eq(1),
                    Cat(node, length, looks, overruled).eq(0),
                ]
        return m

    def _search(
        self,
        m: Module,
        decide: Value,
        idle: Value,
        node: Signal,
        length: Value,
        overruled: Signal,
        frame: Store,
        path: Store,
        recalled: Value,
    ) -> tuple[Value, Value]:
        """One look for each `decide`. Returns whether it reaches the end, and the address of the
        bit that a step back brings into the register."""
        trellis, lanes = self.code.trellis, self.code.lanes
        table = bit_metrics(lanes, self.soft_bits)
        size = bits_for(lanes * max(map(abs, table.values()))) + 1
        taps = register("taps", trellis.constraint, "The path's last bits, the latest highest.")
        margin = register(
            "margin", bits_for(self.depth) + size + 1, "The metric above the threshold."
        )
        backward, second = register("backward"), register("second", note="Try the worse branch.")
        place = wire(m, "place", node - backward, width=len(node))
        word = delayed(m, "received", frame.read(place, note="The frame."))
        state = wire(m, "state", Mux(backward, taps[:-1], taps[1:]))
        rows = [g & ones(trellis.memory) for g in trellis.generators]
        zero = delayed(
            m, "sent_for_zero", Levels(m).xor("sent", state, rows, invert=trellis.inverted)
        )
        flip = trellis.output(1 << trellis.memory) ^ trellis.inverted

        bits = self.soft_bits
        signed = {
            raw: 1 - 2 * raw if bits == 1 else raw - (raw >> bits - 1 << bits)
            for raw in range(2**bits)
        }
        entries = {
            raw << 1 | sent: table[value * (1 - 2 * sent)] % 2**size
            for raw, value in signed.items()
            for sent in (0, 1)
        }
        metrics = []
        for way in (0, 1):
            sent = zero ^ flip if way else zero
            parts = [
                lookup(
                    m, f"metric{way}_{j}", Cat(sent[j], word.word_select(j, bits)), entries, size
                )
                for j in range(lanes)
            ]
            metrics.append(
                delayed(m, f"metric{way}", sum(parts[1:], Value.cast(parts[0]))[:size]).as_signed()
            )
        in_tail = delayed(m, "in_tail", place + trellis.memory >= length)
        best = wire(m, "best", (metrics[1] > metrics[0]) & ~in_tail)
        bit = wire(m, "branch", Mux(backward, taps[-1], best ^ second))
        # Both branches are added while they are compared. Going back adds the inverse and a carry.
        ends = []
        for way, metric in enumerate(metrics):
            step = Cat(backward, metric.as_unsigned() ^ backward.replicate(size)).as_signed()
            ends.append(wire(m, f"end{way}", Cat(1, margin) + step, width=len(margin) + 2))
        reached = wire(m, "reached", Mux(bit, ends[1][1:], ends[0][1:]))
        signs, known = self._opinions(m, word)
        against = count_ones(
            m, "against", wire(m, "against", (Mux(bit, zero ^ flip, zero) ^ signs) & known)
        )
        blocked = wire(m, "blocked", reached[-1] | backward & (node == 0))
        untried = wire(m, "untried", (bit == best) & ~in_tail)
        onward = wire(m, "onward", ~backward & ~blocked)
        path.write(node, bit, decide & onward)

        with m.If(idle):
            m.d.sync += Cat(taps, margin, backward, second).eq(0)
        with m.Elif(decide & onward):
            tightened = reached[: bits_for(THRESHOLD_STEP - 1)]
            m.d.sync += [margin.eq(Mux(margin < THRESHOLD_STEP, tightened, reached)), second.eq(0)]
            m.d.sync += [
                taps.eq(Cat(taps[1:], bit)),
                node.eq(node + 1),
                overruled.eq(overruled + against),
            ]
        with m.Elif(decide & ~backward):
            m.d.sync += backward.eq(1)
        with m.Elif(decide & blocked):
            m.d.sync += [margin.eq(margin + THRESHOLD_STEP), backward.eq(0), second.eq(0)]
        with m.Elif(decide):
            oldest = recalled & (node > trellis.constraint)
            m.d.sync += [margin.eq(reached), backward.eq(~untried), second.eq(untried)]
            m.d.sync += [
                taps.eq(Cat(oldest, taps[:-1])),
                node.eq(node - 1),
                overruled.eq(overruled - against),
            ]
        return wire(m, "arrived", onward & (node + 1 == length)), node - Const(
            trellis.constraint + 1
        )
