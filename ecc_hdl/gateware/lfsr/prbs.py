"""PRBS generators and checkers, and scramblers."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from ecc_hdl.algebra.gf2 import to_ints
from ecc_hdl.errors import UsageError, check_range
from ecc_hdl.gateware.arithmetic import count_ones, saturating_sum
from ecc_hdl.gateware.core import Core, Datasheet, bits_for, check_width, count_of, register, wire
from ecc_hdl.gateware.example import Example
from ecc_hdl.gateware.lfsr.shift import Seed, ShiftCore
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.lfsr.prbs import Prbs

_ORDER = "bits are in the order sent"


class Generator(ShiftCore):
    """`data` is the next word of the pattern, a clock after each one with `valid` set."""

    code: Prbs

    def __init__(self, code: Prbs, *, width: int = 1, init_port: bool = False) -> None:
        if not code.seed:
            raise UsageError("a generator needs a seed other than zero")
        super().__init__(
            code.generator, width, {"data": Out(check_width(width))}, seed=Seed.of(code, init_port)
        )
        self.code = code
        self.datasheet = self._describe("A pattern generator.", _ORDER, {"data": "the pattern"})

    def example(self) -> Example:
        return self._example("data", invert=self.code.inverted)

    def build(self) -> Module:
        m = Module()
        self._shift(m, None, self.data, self.code.inverted)
        return m


class Scrambler(ShiftCore):
    code: Prbs
    _ROLE = "scrambler"

    def __init__(self, code: Prbs, *, width: int = 1, init_port: bool = False) -> None:
        self.result = self._ROLE[:-1] + "d"
        members = {"data": In(check_width(width)), self.result: Out(width)}
        super().__init__(getattr(code, self._ROLE), width, members, seed=Seed.of(code, init_port))
        self.code = code
        kind = "A multiplicative" if code.multiplicative else "An additive"
        ports = {"data": "a word", self.result: "a bit for each bit in"}
        self.datasheet = self._describe(f"{kind} {self._ROLE}.", _ORDER, ports)

    def example(self) -> Example:
        return self._example(self.result, invert=self.code.inverted)

    def build(self) -> Module:
        m = Module()
        self._shift(m, self.data, getattr(self, self.result), self.code.inverted)
        return m


class Descrambler(Scrambler):
    _ROLE = "descrambler"


class Checker(Core):
    """Locks to the pattern at any phase, and then counts each wrong bit once.

    It loads its register from the line, and lets it run by itself. If a whole window then passes
    with no error, it is locked; else it loads again. A window with a quarter of its bits wrong
    ends the lock. A dead line fills the register with zeros, and never locks.
    """

    code: Prbs
    valid: Signal
    data: Signal
    clear: Signal
    locked: Signal
    errors: Signal

    def __init__(self, code: Prbs, *, width: int = 1, counter_bits: int = 32) -> None:
        self.code, self.width = code, check_width(width)
        check_range("the counter's width", counter_bits, 1, 64)
        self.load_words = -(-code.degree // width)
        self.window_words = 2 ** (-(-max(128, 4 * code.degree) // width) - 1).bit_length()
        super().__init__(
            {
                "valid": In(1),
                "data": In(width),
                "clear": In(1),
                "locked": Out(1),
                "errors": Out(counter_bits),
            }
        )
        window = self.window_words * width
        self.datasheet = Datasheet(
            summary=f"A self-synchronising pattern checker. It locks after {window} bits with no "
            f"error, and loses lock when a quarter of a window of {window} bits is wrong.",
            bit_order=f"{_ORDER}; bit 0 of a word is the earliest.",
            latency=3,
            latency_note="from a wrong bit to the count.",
            bits_per_clock=width,
            throughput_note=f"{count_of(width, 'bit')} a clock.",
            ports={
                "valid": "take data",
                "data": "the line",
                "clear": "zero the count",
                "locked": "the line carries the pattern",
                "errors": "wrong bits while locked; saturates",
            },
            after_reset={"locked": 0, "errors": 0},
        )

    def example(self) -> Example:
        code, count = self.code, self.load_words + self.window_words + 1
        seed = code.written_seed or 1
        words = to_ints(code.starting_at(seed).sequence(count * self.width).reshape(count, -1))
        words[-1] ^= 1
        return Example(
            f"The pattern from the seed {seed:#x}, with bit 0 of the last word flipped.",
            {"data": words},
            {"locked": [1], "errors": [1]},
            steady={"valid": 1},
        )

    def build(self) -> Module:
        m = Module()
        code, width, size = self.code, self.width, self.code.degree
        loading = register("loading", note="The register is being filled from the line.", reset=1)
        cells = register("cells", size, "The last bits of the pattern.", reset=None)
        rows = code.recurrence.machine.without_input().stepped(width).outputs
        predicted = wire(m, "predicted", Levels(m).xor("predict", cells, rows))
        line = wire(m, "line", ~self.data) if code.inverted else self.data
        newest = wire(m, "newest", Mux(loading, line, predicted)[-size:])
        with m.If(self.valid):
            m.d.sync += cells.eq(Cat(newest[::-1], cells)[:size])

        wrong = register(
            "wrong", width, "The bits of a word that differ from the pattern.", reset=None
        )
        tally = register("tally", bits_for(width), "Wrong bits in one word.", reset=None)
        compared = register("compared", note="A word was compared, so wrong is valid.")
        tallied = register("tallied", note="Its wrong bits were counted, so tally is valid.")
        m.d.sync += [wrong.eq(line ^ predicted), tally.eq(count_ones(m, "wrong", wrong))]
        m.d.sync += [compared.eq(self.valid & ~loading), tallied.eq(compared)]

        limit = self.window_words * width // 4
        note = "Words loaded so far; after that, words of this window."
        words = register("words", bits_for(max(self.window_words, self.load_words) - 1), note)
        recent = register("recent", bits_for(limit - 1), "Wrong bits in this window.")
        so_far = wire(m, "so_far", recent + tally)
        lost = Mux(self.locked, so_far >= limit, (tally != 0) | (cells == 0))
        with m.If(loading):
            with m.If(self.valid):
                m.d.sync += words.eq(words + 1)
                with m.If(words == self.load_words - 1):
                    m.d.sync += [words.eq(0), loading.eq(0)]
        with m.Elif(tallied & lost):
            m.d.sync += [loading.eq(1), self.locked.eq(0), words.eq(0), recent.eq(0)]
            m.d.sync += [compared.eq(0), tallied.eq(0)]
        with m.Elif(tallied & (words == self.window_words - 1)):
            m.d.sync += [self.locked.eq(1), words.eq(0), recent.eq(0)]
        with m.Elif(tallied):
            m.d.sync += [words.eq(words + 1), recent.eq(so_far)]

        total = saturating_sum(m, "total", self.errors, tally)
        with m.If(self.clear):
            m.d.sync += self.errors.eq(0)
        with m.Elif(tallied & self.locked):
            m.d.sync += self.errors.eq(total)
        return m
