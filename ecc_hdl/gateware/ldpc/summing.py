"""The LDPC encoder that works through the model's sums of circulants, for one code or several."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.errors import UsageError
from ecc_hdl.gateware.core import Datasheet, bits_for, count_of, register, wire
from ecc_hdl.gateware.frames import walk
from ecc_hdl.gateware.frames.grid import Grid, Placement
from ecc_hdl.gateware.frames.lanes import turned, turning_stages
from ecc_hdl.gateware.frames.loader import Copy, Loader
from ecc_hdl.gateware.frames.sender import Sender
from ecc_hdl.gateware.ldpc.lanes import MAX_LANES
from ecc_hdl.gateware.ldpc.placement import of_columns
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.pipeline import Pipeline, Staged
from ecc_hdl.gateware.soft import in_order
from ecc_hdl.gateware.stream.cores import block_formats, describe_port
from ecc_hdl.gateware.stream.framer import Spoiler
from ecc_hdl.gateware.stream.modes import settled
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.gateware.stream.sets import Member, Plural
from ecc_hdl.models.ldpc.circulants import divisors
from ecc_hdl.models.ldpc.code import Ldpc

MAX_TERMS = 2**19
_FIELDS = "live", "last", "source", "offset", "turn", "target"
_OVERHEAD = 20
"""Clocks of a frame that are neither copying nor terms, at most."""


def _stages(lanes: int) -> list[str]:
    return [
        "step",
        "fetch",
        "locate",
        "read",
        "land",
        *turning_stages("turn", lanes),
        "add",
        "write",
    ]


class _Terms:
    """One code's sums. Each is made once for each of the `slices` words of a circulant."""

    def __init__(self, code: Ldpc, lanes: int) -> None:
        sums, self.code = code.structure.sums, code
        if len(sums.shifts) > MAX_TERMS:
            raise UsageError(
                f"encoding {code.spec} takes {len(sums.shifts):,} terms, and a core has room for "
                f"{MAX_TERMS:,}"
            )
        self.slices = slices = sums.size // lanes
        readable = {column // sums.size: 0 for column in code.message_positions}
        message, blocks = max(readable) + 1, max(code.columns, sums.columns) // sums.size
        self.message_words, self.words = message * slices, blocks * slices
        # The circulants that an accumulator reads across lie interleaved.
        across = code.structure.accumulates
        self.stride = blocks - message if across else 1
        self.rows: list[tuple[int, ...]] = []
        self.tiles: list[tuple[int, int]] = []
        """For each sum or wait: its clocks, and its rows."""
        self.clocks, loop = 0, len(_stages(lanes)) - _stages(lanes).index("read")
        for block, every in sums.each():
            terms = [(source, shift) for source, shift in every if source in readable]
            waits = (readable[source] - self.clocks - i for i, (source, _) in enumerate(terms))
            if (wait := max(waits, default=0)) > 0:
                self._add([(0,) * len(_FIELDS)], wait)
            target = self.message_words + block - message if across else block * slices
            rows: list[tuple[int, ...]] = [
                (1, i == len(terms), source * slices, shift % slices, shift // slices, target)
                for i, (source, shift) in enumerate(terms, 1)
            ]
            self._add(rows or [(0, 1, 0, 0, 0, target)], slices)
            readable[block] = self.clocks - 1 + loop

    def _add(self, rows: list[tuple[int, ...]], times: int) -> None:
        self.rows += rows
        self.tiles.append((len(rows) * times, len(rows)))
        self.clocks += len(rows) * times

    def period(self, beat: int) -> int:
        """About."""
        return _OVERHEAD + max(self.message_words + self.clocks, self.code.k // beat + self.slices)


def _streams(codes: Sequence[Ldpc], lanes: int) -> tuple[list[Placement], list[Placement]]:
    """Of the messages, and of the codewords."""
    placed = [(code, of_columns(code.structure, lanes)) for code in codes]
    return (
        [own.of(code.message_positions) for code, own in placed],
        [own.of(code.sent) for code, own in placed],
    )


def _grid(codes: Sequence[Ldpc], width: int) -> Grid:
    """With the widest beat that can keep its port busy, and the fewest lanes that do."""
    common = math.gcd(*(code.structure.sums.size for code in codes))
    choices = [lanes for lanes in divisors(common)[::-1] if lanes <= MAX_LANES]
    lengths = (length for code in codes for length in (code.k, code.n))
    for beat in divisors(math.gcd(width, *lengths)):
        for lanes in choices:
            quick = (_Terms(code, lanes).period(beat) <= code.n // beat for code in codes)
            if lanes == choices[-1] or all(quick):
                messages, words = _streams(codes, lanes)
                grid = Grid.widest(lanes, beat, messages + words)
                # Only then is a word's address its number.
                if grid.beat == beat and grid.group.bit_count() == 1:
                    return grid
    raise AssertionError("a beat of one bit suits any code")


class SummingEncoder(Plural):
    """A `Loader` takes in a message, the sums fill in its parity, and a `Sender` sends the word.

    | Stage | Does |
    |---|---|
    | step, fetch | Walks through the terms of each sum, and reads their ROM. |
    | locate | Finds the term's word, and how far to turn it. |
    | read, land | Reads the word. |
    | turnN | Turns it. |
    | add, write | Adds it to the sum, and stores that after the last term. |
    """

    def __init__(self, codes: Sequence[Ldpc], width: int) -> None:
        """Its ports have the largest divisor of `width` that suits."""
        self._grid = grid = _grid(codes, width)
        self._terms = terms = [_Terms(code, grid.lanes) for code in codes]
        messages, words = _streams(codes, grid.lanes)
        self._loader = Loader(grid, messages, [each.message_words for each in terms])
        marks = [(np.array(c.sent) >= c.k) & c.structure.accumulates for c in codes]
        self._sender = Sender(grid, words, marks)
        super().__init__([self._member(mode) for mode in range(len(codes))])

    def _member(self, mode: int) -> Member:
        terms, loader, sender, lanes = (
            self._terms[mode],
            self._loader,
            self._sender,
            self._grid.lanes,
        )
        working = loader.copying(mode) + walk.LATENCY + terms.clocks + len(_stages(lanes)) + 1
        shared = -(-(working + sender.latency + sender.period(mode)) // 2)
        period = max(loader.period(mode), working, sender.period(mode), shared)
        code, (message, block) = terms.code, block_formats(terms.code, self._grid.beat)
        sheet = Datasheet(
            summary=f"An encoder that adds up circulants, {count_of(lanes, 'bit')} a clock.",
            bit_order=in_order(code, message.lanes),
            latency=message.beats,
            latency_spread=loader.loading(mode) + working + sender.latency + 1 - message.beats,
            bits_per_clock=code.k / period,
            throughput_note=f"a codeword every {period} clocks"
            + (", with no gap between them." if period == block.beats else " at most."),
            ports=describe_port("s_axis", message, "the message")
            | describe_port("m_axis", block, "the codeword"),
        )
        return Member(code, (message, block), sheet)

    def build(self) -> Module:
        m, sender, wanted = Module(), self._sender, Signal(name="wanted")
        frame = self._loader.build(m, self, wanted)
        address, word, writing, finished = self._sum(m, frame)
        m.d.comb += wanted.eq(sender.serve(m, frame, finished, ["offer"]))
        self._send(
            m, sender.bits("words", address, word, writing, "Two banks, of a codeword each.")
        )
        return m

    def _sum(self, m: Module, frame: Copy) -> tuple[Value, ...]:
        """Each word of the codeword: its address, its bits, and when; then when all are there."""
        terms, lanes = self._terms, self._grid.lanes
        table = walk.Table([dict(zip(_FIELDS, np.array(t.rows).T, strict=True)) for t in terms])
        tiles = (Placement.of_tiles(*np.array(each.tiles).T) for each in terms)
        steps = [
            own._replace(word=own.word + first, first=own.first + first)
            for own, first in zip(tiles, table.firsts, strict=True)
        ]
        step = walk.walk(
            m, "order", walk.Route(steps), Flow(frame.last, Const(0, 0), id=frame.mode)
        )
        m.d.comb += step.ready.eq(1)
        pipe = Pipeline(m, "sum", _stages(lanes))
        first, locate, read, land = (pipe[name] for name in ("step", "locate", "read", "land"))
        note = (
            "A term: it is live unless it adds nothing, and may be its sum's last; its circulant's "
            "first word; its shift, as words and as lanes; the first word of its sum."
        )
        term, valid = (
            table.read(m, first, "addend", step.row, note),
            first.valid("valid", step.valid),
        )
        slice_ = locate[first.put("slice", step.slot, "Which word of the sum is being made.")]
        ending = locate.valid("ending", locate[valid] & locate[term].last, "The sum's last term.")

        now, bits = locate[term], bits_for(max(each.words for each in terms) - 1)
        slices = settled(m, "slices", frame.mode, [t.slices for t in terms], "A circulant's words.")
        ahead = wire(m, "ahead", now.offset + slice_)
        wraps = wire(m, "wraps", ahead >= slices)
        source = wire(m, "source_word", now.source + ahead - Mux(wraps, slices, 0), width=bits)
        place = locate.register("source", source, "The word to read.")
        turn = locate.register("turn", now.turn + wraps, "How far to turn it.")
        note = "From one word of a sum to the next."
        stride = settled(m, "stride", frame.mode, [each.stride for each in terms], note)
        target = register("target", bits, "The word that the last sum went to.", reset=None)
        with m.If(locate[ending]):
            m.d.sync += target.eq(Mux(slice_ == 0, now.target, target + stride))
        goal = read.put("goal", target, "The word that the sum goes to.")

        store = Store(m, "work", lanes, max(t.words for t in terms), note="The codeword so far.")
        word = land.register("word", land[read.read("stored", store, read[place])], "The term.")
        add, write = pipe["add"], pipe["write"]
        word = add[turned(m, word, land.next, lambda stage: stage[turn], lanes)]
        total = register("sum", lanes, "The sum so far.")
        added = Mux(add[valid] & add[term].live, word, 0)
        m.d.sync += total.eq(Mux(write[ending], 0, total) ^ added)
        address = wire(m, "address", Mux(frame.valid, frame.address, write[goal]))
        result = wire(m, "result", Mux(frame.valid, frame.word, total))
        store.write(address, result, writing := wire(m, "writing", frame.valid | write[ending]))
        return address, result, writing, write[first.valid("final", step.valid & step.last)]

    def _send(self, m: Module, bits: Staged) -> None:
        sender, offer = self._sender, self._sender.pipe["offer"]
        beat, data = offer[sender.beat], offer[bits]
        if len(beat.mark):
            carry = register("carry", note="The last parity bit, which is added to the next.")
            sums = Cat(carry ^ data[: lane + 1].xor() for lane in range(len(data)))
            data = wire(m, "accumulated", Mux(beat.mark, sums, data))
            with m.If(offer[sender.valid] & sender.advance):
                m.d.sync += carry.eq(data[-1] & beat.mark & ~beat.last)
        out = Flow(offer[sender.valid], data, flag=beat.flag, last=beat.last, id=beat.id)
        out = replace(out, ready=sender.advance)
        registered(m, "out", out).through(m, "spoiler", Spoiler(self.gives)).into(m, self.o)
