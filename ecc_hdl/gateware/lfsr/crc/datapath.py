"""The CRC of a stream of words, with enables for a last word and a pipeline."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.errors import UsageError
from ecc_hdl.gateware.core import check_width, register, wire, words
from ecc_hdl.gateware.lfsr.crc.loop import next_crc
from ecc_hdl.gateware.style import xor_style
from ecc_hdl.gateware.xor import Levels, xor_depth
from ecc_hdl.gateware.xor.levels import balanced_cuts, stage_count
from ecc_hdl.models.lfsr.crc import Crc


class Datapath:
    """Three parts: the front, the register's loop, and the back.

    The front zeroes the bytes that are not kept. In a pipeline it also reduces the word to its own
    CRC, so that the loop is as short at any width. The zeroed bytes run the register on too far;
    the back runs it backwards again, by one power of two of bytes at a time. For a code whose
    words are bits, read "bit" for "byte".
    """

    def __init__(
        self,
        code: Crc,
        width: int,
        *,
        keep: bool,
        pipeline: int | str,
        unwind: bool = True,
    ) -> None:
        self.code, self.width = code, check_width(width)
        self.lane_bits, self.unit = code.symbol_bits, code.unit
        if keep and width % self.lane_bits:
            raise UsageError(
                f"byte enables need a width of whole bytes, such as 32, not {width}; for an enable "
                "a bit, add unit=bit to the spec"
            )
        self.lanes = width // self.lane_bits if keep else 1
        self.keep = keep
        self.pad_bits = (self.lanes - 1).bit_length()
        if self.pad_bits and not code.poly & 1:
            raise UsageError(
                f"{self.unit} enables need an odd polynomial, not {code.show(code.poly)}"
            )
        self._rows, self._invert = code.step_equations(width)
        own = [row & gf2.ones(code.width) for row in self._rows]
        self._copied, self._loop = _with_parities(own, xor_style().lut_inputs ** 2 - 1)
        self._share_rows = [gf2.combine(self._rows, mask) >> code.width for mask in self._copied]
        self._undoing = [
            code.undo_equations(self.lane_bits << j) for j in range(self.pad_bits * unwind)
        ]
        self._masking = int(self.pad_bits > 0)
        self.front_depth = self._masking + xor_depth(self._share_rows)
        self.back_depth = sum(xor_depth(rows) + 1 for rows, _ in self._undoing)
        self.stages = stage_count(pipeline, self.front_depth + self.back_depth)
        self.latency = self.stages + 1

        def longest(front: int) -> tuple[int, int]:
            back = self.stages - front
            return max(-(-self.front_depth // front), -(-self.back_depth // (back + 1))), -front

        self.front_stages = min(range(1, self.stages + 1), key=longest, default=0)

    def build(
        self,
        m: Module,
        *,
        start: Value,
        valid: Value,
        data: Value,
        keep: Value | None,
        init: Value | None = None,
        enable: Value | None = None,
    ) -> Value:
        """The CRC, `latency` clocks with `enable` later. Sets `padding` if it is not unwound.

        `init`, which comes with `start`, takes the place of the code's.
        """
        self._m, self._enable = m, enable
        count, depth = self.front_stages, self.front_depth
        # The front ends in a register, which leaves the loop a whole clock.
        cuts = [*balanced_cuts(depth, count - 1), depth] if count else []
        self._front = front = Levels(m, cuts=cuts, enable=enable)
        cuts = balanced_cuts(self.back_depth, self.stages - count)
        self._back = back = Levels(m, cuts=[cut + 1 for cut in cuts], enable=enable)
        back.cuts.insert(0, 1)
        back.first_stage = count + 1

        padding: Value = Const(0, 0)
        if keep is not None:
            valid = wire(m, "any_kept", valid & keep[0])
        if keep is not None and self.pad_bits:
            first, *others = words(data, self.lane_bits)
            kept = Cat(first, *(Mux(keep[i], lane, 0) for i, lane in enumerate(others, 1)))
            data = front.close("kept", kept, 1, f"{self.unit.title()}s not kept count as zeros.")
            padding = self._count_padding(keep)
        code = self.code
        empty = code.finish(code.init)
        state = register(
            "state", code.width, "The CRC, with refout and xorout applied.", reset=empty
        )
        fresh = None if init is None else self._finished(init)
        note = f"How many {self.unit}s of the latest word were not kept, and went in as zeros."
        pad = register("padding", self.pad_bits, note)
        starting = front.carry("start", start, 0, depth, "A packet begins.", reset=0)
        taking = front.carry("valid", valid, 0, depth, "A word is there.", reset=0)
        if count:
            following, fresh = self._short_loop(data, start, taking, fresh)
        else:
            following = next_crc(front, code, state, start, data, fresh)
        # In this order, synthesis finds the flip-flops' own reset and enable.
        with m.If(self._when(starting & ~taking)):
            m.d.sync += [state.eq(empty if fresh is None else fresh), pad.eq(0)]
        with m.Elif(self._when(taking)):
            m.d.sync += [state.eq(following), pad.eq(padding)]
        self.padding = pad
        return self._unwind(state, pad)

    def delay(self, name: str, value: Value, note: str, *, reset: int | None = None) -> Value:
        """A value from the inputs, in step with the CRC."""
        middle = self._front.carry(name, value, 0, self.front_depth, note, reset=reset)
        return self._back.carry(name, middle, 0, self.back_depth + 1, note, reset=reset)

    def _when(self, condition: Value) -> Value:
        return condition if self._enable is None else self._enable & condition

    def _finished(self, init: Value) -> Value:
        code = self.code
        turned = init[::-1] if code.refout else init
        note = "The start value, with refout and xorout applied."
        return wire(self._m, "fresh", turned ^ code.xorout if code.xorout else turned, note)

    def _count_padding(self, keep: Value) -> Value:
        """Byte enables are a thermometer code, so each bit of the count is a parity of them."""
        lanes, depth = self.lanes, self.front_depth
        rows = [sum(1 << i for i in range(lanes - 2**j, 0, -(2**j))) for j in range(self.pad_bits)]
        invert = gf2.apply(rows, gf2.ones(lanes))
        sums = self._front.xor("gap", keep, rows, invert=invert, depth=depth)
        return self._front.close("gap", sums, depth, f"The number of {self.unit}s not kept.")

    def _short_loop(
        self, data: Value, start: Value, taking: Value, fresh: Value | None
    ) -> tuple[Value, Value | None]:
        """A copy of the state is loaded with init a clock early, so `start` costs nothing.

        Returns the next state, and `fresh` as it is when `start` gets to the loop.
        """
        m, front, code, depth = self._m, self._front, self.code, self.front_depth
        r, empty = code.width, code.finish(code.init)
        copied = self._copied
        sums = front.xor("share", data, self._share_rows, level=self._masking)
        share = front.close("share", sums, depth, "What this word adds to the CRC.")
        empty = gf2.apply(copied, empty)
        note = "The state, or init before a first word, and above it the parities of some slices."
        feedback = register("feedback", len(copied), note, reset=empty)
        loop = [row | 1 << len(copied) + j for j, row in enumerate(self._loop)]
        invert = gf2.apply(copied, self._invert)
        sums = Levels(m).xor("sum", Cat(feedback, share), loop, invert=invert)
        following = wire(m, "following", sums)
        early = Levels(m, cuts=front.cuts[:-1], enable=self._enable)
        soon = early.carry(
            "soon",
            start,
            0,
            depth,
            "A packet begins; this gets to the loop a clock before start.",
            reset=0,
        )
        loaded: Value | int = empty
        if fresh is not None:
            carried = early.carry("fresh", fresh, 0, depth, "The start value, in step with soon.")
            loaded, fresh = Levels(m).xor("loaded", carried, copied), feedback[:r]
        with m.If(self._when(soon)):
            m.d.sync += feedback.eq(loaded)
        with m.Elif(self._when(taking)):
            m.d.sync += feedback.eq(following)
        return following[:r], fresh

    def _unwind(self, crc: Value, pad: Signal) -> Value:
        """The back's level 1 is the loop itself."""
        back, level = self._back, 1
        for j, (rows, invert) in enumerate(self._undoing):
            end = level + xor_depth(rows)
            name = f"back{2**j}"
            sums = back.xor(name, crc, rows, invert=invert, level=level)
            undone = back.close(name, sums, end, f"Without {2**j} of the zero {self.unit}s.")
            note = f"Whether to take {2**j} of the zero {self.unit}s out."
            wanted = back.carry(f"padding{j}", pad[j], 1, end, note)
            bypass = back.carry(f"bypass{2**j}", crc, level, end, "The CRC with them left in.")
            chosen = Mux(wanted, undone, bypass)
            level = end + 1
            note = f"The CRC, rid of up to {2 ** (j + 1) - 1} of the zero {self.unit}s."
            crc = back.close(f"unwound{2**j}", chosen, level, held=note)
        return crc


def _with_parities(rows: list[int], most_terms: int) -> tuple[list[int], list[int]]:
    """Shorten a loop's rows by also storing the parities of slices of its state.

    A row that has most of a slice can take its parity and the rest instead. Returns each stored bit
    as a mask of the state, and its row over the stored bits. If no slicing gets every row down to
    `most_terms`, there are no parities.
    """
    r = len(rows)
    units = [1 << i for i in range(r)]
    for size in range(r + 1, 3, -1):
        slices = [gf2.ones(r) & gf2.ones(size) << low for low in range(0, r, size)] * (size <= r)
        short = [gf2.combine(rows, mask) for mask in units + slices]
        for j, mask in enumerate(slices):
            short = [min(row, row ^ mask ^ 1 << r + j, key=int.bit_count) for row in short]
        if max(map(int.bit_count, short)) <= most_terms:
            return units + slices, short
    return units, rows
