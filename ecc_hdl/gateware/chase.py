"""Chase's second algorithm, around a code that corrects one error."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.algebra.gf2 import Bits, ones
from ecc_hdl.errors import UsageError
from ecc_hdl.gateware.core import bits_for, check_soft_bits, delayed, latched, register, wire
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.soft import FrameDecoder, Phases, entry
from ecc_hdl.models.block.linear import LinearCode
from ecc_hdl.models.chase import Chase

MAX_LENGTH = 1024
_LEAD, _TRIAL_STAGES = 2, 4


class ChaseDecoder(FrameDecoder):
    """Keeps the least reliable bits as they arrive, then tries a set of flips each clock."""

    def __init__(self, code: Chase, *, soft_bits: int = 4) -> None:
        inner = code.inner
        if not (
            isinstance(inner, LinearCode)
            and inner.systematic
            and inner.bounded_distance
            and not inner.inverted
            and (inner.radius, code.algorithm) == (1, 2)
            and inner.n <= MAX_LENGTH
        ):
            raise UsageError(
                f"the Chase core is algorithm 2 around a systematic code of up to {MAX_LENGTH} "
                "bits that corrects one error, as in chase:secded:26"
            )
        super().__init__(code, check_soft_bits(soft_bits, least=2))
        self._work = _LEAD + 2**code.positions + _TRIAL_STAGES
        summary = f"A Chase-II decoder that tries the {code.positions} least reliable bits."
        self.datasheet = self._describe(summary, self._work, "no trial gave a codeword or ")

    def decide(self, llrs: Bits) -> tuple[Bits, Bits]:
        return self.code.decide(llrs)

    def build(self) -> Module:
        m, code, bits, count = Module(), self.code, self.soft_bits, self.code.positions
        phases, columns = Phases(m, self), code.inner.columns[::-1]
        value, running = phases.value, phases.running
        absolute = wire(m, "absolute", Mux(value[-1], -value, value), width=bits)
        values = Store(m, "values", bits + 1, code.n)
        values.write(phases.place, Cat(absolute, value[-1]), phases.taken)

        taken = delayed(m, "ranking", phases.taken, reset=0)
        size, place = delayed(m, "size", absolute), delayed(m, "ranked_place", phases.place)
        column: Value = lookup(
            m, "column_now", phases.place, dict(enumerate(columns)), code.inner.r
        )
        column, syndrome = delayed(m, "column", column), register("syndrome", code.inner.r)
        arrived = Cat(size, place, column)
        weakest = [register(f"weakest{i}", len(arrived), reset=ones(bits)) for i in range(count)]
        lower = [wire(m, f"lower{i}", size < held[:bits]) for i, held in enumerate(weakest)]
        negative = delayed(m, "negative", value[-1])
        with m.If(taken):
            m.d.sync += syndrome.eq(syndrome ^ Mux(negative, column, 0))
            for i, held in enumerate(weakest):
                with m.If(lower[i]):
                    m.d.sync += held.eq(
                        Mux(lower[i - 1], weakest[i - 1], arrived) if i else arrived
                    )
        # Sending needs only the places.
        with m.If(phases.sending):
            m.d.sync += [syndrome.eq(0), *(held[:bits].eq(ones(bits)) for held in weakest)]

        clock = register("clock", bits_for(self._work))
        m.d.sync += clock.eq(Mux(running, clock + 1, 0))
        trial = wire(m, "trial", clock - _LEAD, width=count)
        trying = running & (clock >= _LEAD) & (clock < _LEAD + 2**count)
        tried: Value = syndrome
        cost: Value = Const(0, 1)
        for i, held in enumerate(weakest):
            tried ^= Mux(trial[i], held[bits + len(place) :], 0)
            cost += Mux(trial[i], held[:bits], 0)
        tried = delayed(m, "tried", tried)
        cost_bits = bits_for((count + 1) << bits - 1)
        cost = delayed(m, "flip_cost", wire(m, "flip_sum", cost, width=cost_bits), 3)
        table = {key: index << 1 | 1 for index, key in enumerate(columns)}
        culprit = delayed(m, "culprit", lookup(m, "located", tried, table, len(place) + 1))
        valid = delayed(m, "trying", trying, 2, reset=0) & (
            culprit[0] | delayed(m, "clean", tried == 0)
        )
        places = [code.n - 1 - j for j in code.inner.message_positions[::-1]]
        asked = latched(m, "asked", entry(m, "message_place", phases.index, places), phases.advance)
        stored = values.read(Mux(running, culprit[1:], asked), phases.advance)
        fix = delayed(m, "fix", culprit)
        total = delayed(m, "cost", Cat(cost + Mux(fix[0], stored[:bits], 0), 0)[:cost_bits])
        choice = Cat(delayed(m, "choice_fix", fix), delayed(m, "choice_trial", trial, 4))
        least, best = register("least", cost_bits, reset=None), register("best", len(choice))
        found = register("found")
        with m.If(delayed(m, "candidate", valid, 2, reset=0) & (~found | (total < least))):
            m.d.sync += [least.eq(total), best.eq(choice), found.eq(1)]
        with m.If(taken):
            m.d.sync += [found.eq(0), best.eq(0)]
        phases.finish(clock == self._work, ~found)

        hits = [best[0] & (best[1 : len(fix)] == asked)]
        hits += [
            best[len(fix) + i] & (held[bits:][: len(place)] == asked)
            for i, held in enumerate(weakest)
        ]
        phases.send(
            stored[-1] ^ latched(m, "flipped", Cat(hits).xor(), phases.advance), stored[-1], 2
        )
        return m
