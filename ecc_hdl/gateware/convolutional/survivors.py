"""The parts of a Viterbi decoder that move once a trellis step."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from ecc_hdl.gateware.arithmetic import count_ones
from ecc_hdl.gateware.core import Component, bits_for, delayed, register, wire
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.convolutional.trellis import Trellis


def metric_bits(trellis: Trellis, largest: int) -> int:
    """Costs wrap around, and only the difference of two rivals for one state has to fit.

    Flipping one bit of either's path gives a way into the other, so that difference is at most the
    weight of the generators times the largest value.
    """
    return bits_for(largest * sum(map(int.bit_count, trellis.generators))) + 1


Branch = tuple[int, int]
"""The cost of one output less that of another. An output's cost is the sum of its ones' values."""


def _branches_into(trellis: Trellis, state: int) -> list[Branch]:
    """What the even state adds, what the inverted odd one adds, and what their difference adds."""
    even, odd = trellis.output(2 * state), trellis.output(2 * state + 1)
    return [(even, 0), (0, odd), (even & ~odd, odd & ~even)]


def add_compare_select(
    m: Module, trellis: Trellis, branches: dict[Branch, Value], width: int, forced: Value
) -> Value:
    """Returns, a step later, whether each state came from its even predecessor.

    Two states share the difference of their predecessors, and decide from it while the new costs
    are being added up. The odd states' costs are stored inverted, so that an adder subtracts them.
    """
    states = 2**trellis.memory
    note = "The cost of the best path into each state. Costs wrap, and odd states' are inverted."
    costs = [register(f"cost{state}", width, note) for state in range(states)]
    pairs = list(zip(costs[::2], costs[1::2], strict=True))
    leads = [wire(m, f"lead{i}", even + odd, width=width) for i, (even, odd) in enumerate(pairs)]
    even_wins = []
    for state in range(states):
        bases = *pairs[state % len(pairs)], leads[state % len(pairs)]
        even, inverted_odd, gap = (
            wire(m, f"{name}{state}", base + branches[key], width=width) if any(key) else base
            for name, base, key in zip(
                ("by_even", "by_odd", "gap"), bases, _branches_into(trellis, state), strict=True
            )
        )
        even_wins.append(gap[-1])
        choices = (inverted_odd, ~even) if state % 2 else (~inverted_odd, even)
        m.d.sync += costs[state].eq(Mux(~gap[-1] & ~forced, *choices))
    note = "The decisions: for each state, its best path came from the even predecessor."
    return delayed(m, "even_won", Mux(forced, 2**states - 1, Cat(even_wins)), note=note)


def _ring(
    m: Module, name: str, value: Value, write: Value, read: Value, note: str, **style: Any
) -> Value:
    """Written and read in every step; the word comes two steps after its address."""
    store = Store(m, name, len(value), 2 ** len(write), note=note, **style)
    store.write(write, value)
    return delayed(m, f"{name}_word", store.read(read), note="That word, a step later.")


class Survivors(Component):
    """Takes a step each clock, and `delay` steps later gives its bit.

    That is the parity of the encoder's register under `taps`.

    Decisions go into a ring of blocks. Meanwhile each state tracks its ancestor at the block's
    start; that of state 0 at the block's end is where the block before is traced back from. So one
    pass over the memory is enough. A second, small memory turns the bits forwards again.

    With `lean`, block RAM takes the place of the ancestors' logic: a scout traces a copy of each
    block back from state 0. The bits are the same, and a block later.
    """

    branches: Signal
    forced: Signal
    position: Signal
    bank: Signal
    opinions: Signal
    tag: Signal
    bit: Signal
    overruled: Signal
    late_tag: Signal
    primed: Signal

    def __init__(
        self, trellis: Trellis, largest: int, block: int, tag_bits: int, taps: int, lean: bool
    ) -> None:
        self._trellis, self._block, self._taps, self._lean = trellis, block, taps, lean
        self.width, lanes = metric_bits(trellis, largest), len(trellis.generators)
        needed = (
            key for state in range(2**trellis.memory) for key in _branches_into(trellis, state)
        )
        self.keys = sorted(set(filter(any, needed)))
        self.branch_bits = min(self.width, bits_for(largest * lanes) + 1)
        self.delay = 3 * block + 5 + lean * (block + 1)
        super().__init__(
            {
                "branches": In(len(self.keys) * self.branch_bits),
                "forced": In(1),
                "tag": In(tag_bits),
            }
            | {"position": In(bits_for(block - 1)), "bank": In(2), "opinions": In(2 * lanes)}
            | {
                "bit": Out(1),
                "overruled": Out(bits_for(lanes)),
                "late_tag": Out(tag_bits),
                "primed": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        trellis, block, position = self._trellis, self._block, self.position
        states, lanes = 2**trellis.memory, len(trellis.generators)
        branches = {
            key: self.branches.word_select(i, self.branch_bits).as_signed()
            for i, key in enumerate(self.keys)
        }
        even_won = add_compare_select(m, trellis, branches, self.width, self.forced)
        note = "Where the decisions go in the history."
        written = delayed(m, "written", Cat(position, self.bank), note=note, reset=0)
        # A scout starts on the newest decisions, so it must wait until they are stored.
        place, bank = (written[:-2], written[-2:]) if self._lean else (position, self.bank)
        note = "A block has ended, and the traceback is at its last step."
        opening = delayed(m, "opening", position == 0, 1 + self._lean, note=note, reset=0)
        backwards = wire(m, "backwards", block - 1 - place, width=len(position))
        if self._lean:
            newest = Cat(backwards, (bank - 1)[:2])
            start = self._scout(m, even_won, written, newest, opening)
            traced = Cat(backwards, (bank + 1)[:2])
        else:
            start, traced = self._ancestor(m, even_won, opening), Cat(backwards, bank[0], ~bank[1])
        note = "The opinions and the tag, which are stored beside the decisions."
        stored = Cat(even_won, delayed(m, "beside", Cat(self.opinions, self.tag), note=note))
        word = _ring(m, "history", stored, written, traced, "The decisions of four blocks.")
        walker = register(
            "state", trellis.memory, "The traceback, which walks backwards.", reset=None
        )
        chosen = ~wire(m, "was_even", word[:states].bit_select(walker, 1))
        m.d.sync += walker.eq(Mux(opening, start, Cat(chosen, walker[:-1])))

        note = "The encoder's register in the step traced: its state, over the bit that left."
        taps = delayed(m, "taps", Cat(chosen, walker), note=note)
        beside = delayed(m, "taps_beside", word[states:], note="That step's opinions and tag.")
        sent = Levels(m).xor("sent", taps, trellis.generators, invert=trellis.inverted)
        against = wire(m, "against", (sent ^ beside[:lanes]) & beside[lanes : 2 * lanes])
        note = "The step's place, and which half of the reversal it is written to."
        late = delayed(m, "late", written[:-1], 2 + self._lean, note=note, reset=0)
        reversed_at = Cat(wire(m, "mirrored", block - 1 - late[:-1], width=len(position)), late[-1])
        bit = Levels(m).xor("bit", taps, [self._taps])
        result = Cat(bit, count_ones(m, "against", against), beside[2 * lanes :])
        note = "Two blocks of bits: one is written backwards while the other is read forwards."
        style = {"ram_style": "block"} if self._lean else {}
        forwards = _ring(
            m, "reversal", result, reversed_at, Cat(late[:-1], ~late[-1]), note, **style
        )
        m.d.comb += Cat(self.bit, self.overruled, self.late_tag).eq(forwards)

        # Until the first block is through, the memories hold what was there before the reset.
        age = register("age", 4 + self._lean, "Blocks begun, as a thermometer.")
        with m.If(delayed(m, "opened", opening, 3, note="A block has begun.", reset=0)):
            m.d.sync += age.eq(Cat(1, age[:-1]))
        m.d.comb += self.primed.eq(age[-1])
        return m

    def _ancestor(self, m: Module, even_won: Value, opening: Value) -> Value:
        """With `opening`: where state 0's best path was at the start of the block just ended."""
        memory, states = self._trellis.memory, len(even_won)
        note = "For each state, where its best path was at the start of this block."
        ancestors = [register(f"ancestor{s}", memory, note, reset=None) for s in range(states)]
        for state, ancestor in enumerate(ancestors):
            even = 2 * state % states
            itself = Cat(~even_won[state], Const(even >> 1, memory - 1))
            m.d.sync += ancestor.eq(
                Mux(opening, itself, Mux(even_won[state], ancestors[even], ancestors[even + 1]))
            )
        return ancestors[0]

    def _scout(
        self, m: Module, even_won: Value, write: Value, read: Value, opening: Value
    ) -> Value:
        """The same, of the block before that."""
        word = _ring(m, "scouted", even_won, write, read, "A copy of the decisions, for the scout.")
        note = "The scout, which walks back through a block from state 0."
        scout = register("scout", self._trellis.memory, note, reset=None)
        before = Cat(~wire(m, "scouted_even", word.bit_select(scout, 1)), scout[:-1])
        m.d.sync += scout.eq(Mux(opening, 0, before))
        return before
