"""Designs that are not codes, to try the Verilog printer on."""

import random

from amaranth import Cat, ClockDomain, Module, Mux, Signal
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

import ecc_hdl
from ecc_hdl.gateware.core import Core, Datasheet


class Custom(Core):
    """Any logic behind a core's interface. `logic` gets a module and this core."""

    def __init__(self, members, logic):
        self.code, self.kind, self.options = ecc_hdl.code("hamming:7,4"), "custom", {}
        self.datasheet = Datasheet(
            summary="", bit_order="", latency=0, bits_per_clock=1, throughput_note=""
        )
        self.logic = logic
        super().__init__(members)

    def build(self):
        m = Module()
        self.logic(m, self)
        return m


def expressions(a, b, c):
    s, t = a.as_signed(), b.as_signed()
    return [
        a + b, a - b, s + t, s - t, -t, a * b, s * t, (a + b)[3:], (a + b) > 40, a + 1 == 0, ~b + a,
        s < t, s >= 0, s <= a, a > b, a != b, s == t, ~(a & b) | c, ~~a, (a ^ b) & (a | b),
        a - (b - c), a << c, a >> c, (a >> c)[:2], a.bit_select(c, 2), a.word_select(c, 2), t >> 1,
        a.any(), ~a.all(), a.xor() ^ b.xor(), a.any() & b.all(), Cat(a, b, ~a, b + 1, a - b).xor(),
        Mux(c, a, b), Mux(c[0], Mux(c[1], s, t), 3), Mux(Mux(c[0], a[0], b[0]), a, 1), a[::-1],
        Cat(c[0].replicate(3), 1, b), a.matches("1---0-", 3), a.rotate_left(2), abs(s),
        a >= 0, a < 0, b <= 15, b > 15, c < 9, Cat(c, 1) > 3,
        s >> c, (s >> c) ^ a, (s >> c)[:3], t << c, (t + 0).bit_select(c, 3), (a << c)[2:5],
    ]  # fmt: skip


class RandomDesign(Custom):
    """Registers and memories in four clock domains, wired at random.

    After one reset with `warm` set, no bit is unknown: memories, and registers without a reset,
    depend only on inputs and on registers with a power-on value.
    """

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.domains = [
            ClockDomain("sync"),
            ClockDomain("falling", clk_edge="neg"),
            ClockDomain("free", reset_less=True),
            ClockDomain("sudden", async_reset=True, clk_edge=rng.choice(["pos", "neg"])),
        ]
        self.outputs = [f"y{i}" for i in range(20)]
        inputs = {"a": In(6), "b": In(4), "c": In(2), "warm": In(1)}
        super().__init__(inputs | dict.fromkeys(self.outputs, Out(8)), None)

    def build(self):
        m, rng = Module(), self.rng
        m.domains += self.domains
        names = [domain.name for domain in self.domains]
        # Amaranth's simulator clocks a whole domain on its asynchronous reset, so that one
        # gets nothing that the reset leaves alone.
        unreset = [self.register(f"kept{i}", reset_less=True) for i in range(2)]
        free = self.register("free")
        known = [self.a, self.b, self.c, *unreset, free]
        for signal in unreset:
            self.load(m, rng.choice(names[:2]), signal, known)
        self.load(m, "free", free, known)
        words = [word for i in range(3) for word in self.memory(m, f"store{i}", names[:3], known)]
        registers = [self.register(f"r{i}") for i in range(6)]
        for signal, domain in zip(registers, ["sync", "falling", "sudden"] * 2, strict=True):
            self.load(m, domain, signal, known + words + registers)
        shown = [*unreset, free, *registers, *words]
        shown += [self.value(known + shown) for _ in range(len(self.outputs) - len(shown))]
        m.d.comb += [getattr(self, y).eq(v) for y, v in zip(self.outputs, shown, strict=True)]
        return m

    def register(self, name, **how):
        width = self.rng.randint(1, 8)
        return Signal(width, name=name, init=self.rng.getrandbits(width), **how)

    def value(self, sources):
        rng = self.rng
        operands = (Cat(rng.sample(sources, 3) * 2)[:width] for width in (6, 4, 2))
        return rng.choice(expressions(*operands))

    def bits(self, sources, width):
        return Cat(self.rng.choice(source) for source in self.rng.choices(sources, k=width))

    def load(self, m, domain, signal, sources):
        def assign():
            low = self.rng.choice([0, 0, self.rng.randrange(len(signal))])
            m.d[domain] += signal[low:].eq(self.value(sources))

        with m.If(self.bits(sources, 1)):
            assign()
        with m.Elif(self.value(sources).any()), m.Switch(self.bits(sources, 3)):
            with m.Case(1, "1-0"):
                assign()
            with m.Case(2), m.If(self.bits(sources, 1)):
                m.d[domain] += signal.eq(0)
            with m.Default():
                assign()

    def memory(self, m, name, domains, sources):
        rng = self.rng
        width, bits = rng.choice([1, 4, 6, 8]), rng.randint(1, 3)
        contents = [rng.getrandbits(width) for _ in range(rng.choice([0, 2**bits]))]
        m.submodules[name] = memory = Memory(shape=width, depth=2**bits, init=contents)
        writers, readers = [], []
        for _ in range(rng.choice([0, 1, 1, 2])):
            lane = rng.choice([None, 1, max(1, width // 2)])
            writers.append(port := memory.write_port(domain=rng.choice(domains), granularity=lane))
            m.d.comb += [port.data.eq(self.value(sources)), port.addr.eq(self.bits(sources, bits))]
            m.d.comb += port.en.eq(self.bits(sources, len(port.en)))
        for _ in range(rng.randint(1, 3)):
            domain = rng.choice(["comb", *domains, *(port.domain for port in writers * 2)])
            seen = [port for port in writers if port.domain == domain and rng.random() < 0.7]
            readers.append(port := memory.read_port(domain=domain, transparent_for=seen))
            m.d.comb += port.addr.eq(self.bits(sources, bits))
            if domain != "comb":
                # Amaranth's simulator resets what was read, though its own Verilog does not.
                port.data._reset_less = True
                m.d.comb += port.en.eq(self.warm | self.bits(sources, 1))
        return [port.data for port in readers]
