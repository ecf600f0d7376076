"""Interleavers, width converters and the other steps that only move symbols. None leaves a gap."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Cat, Const, Module, Mux, Signal, Value

from ecc_hdl.gateware.chain.flow import COUNT_BITS, Context, Flow, cycle, ram, registered
from ecc_hdl.gateware.core import bits_for, latched, register, wire
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.gateware.stream.ports import Counter
from ecc_hdl.models.chain.steps import Delay, Harden, Mask, Resize, Select, Split, Translate


def _read_out(
    m: Module, source: Flow, room: Signal, reading: Value, word: Value, blank: Value
) -> Flow:
    """The two clocks from a read's address to its word. Block RAM is slow, so zeroing
    comes last.
    """
    valid = register("read_valid", 2)
    blanks = register("read_blank", 2, reset=None)
    with m.If(room):
        m.d.sync += [valid.eq(Cat(reading, valid[0])), blanks.eq(Cat(blank, blanks[0]))]
    out = source.like(valid[1], wire(m, "word", Mux(blanks[1], 0, latched(m, "held", word, room))))
    m.d.comb += room.eq(~valid[1] | out.ready)
    return out


def select(m: Module, step: Select, source: Flow, context: Context) -> Flow:
    """One bank is written in order while the other is read by the table."""
    bits, room, reading = bits_for(step.size - 1), Signal(name="room"), Signal(name="reading")
    full, write_bank, read_bank = register("full", 2), register("write_bank"), register("read_bank")
    written, read = (
        Counter(m, "written", step.size, source.moves),
        Counter(m, "read", len(step.table), reading),
    )
    known, entry = cycle(
        m, "order", [place if place >= 0 else 1 << bits for place in step.table], reading
    )
    m.d.comb += source.ready.eq(~Mux(write_bank, full[1], full[0]))
    m.d.comb += reading.eq(room & known & Mux(read_bank, full[1], full[0]))
    filled, emptied = (
        wire(m, "filled", source.moves & written.last),
        wire(m, "emptied", reading & read.last),
    )
    m.d.sync += [write_bank.eq(write_bank ^ filled), read_bank.eq(read_bank ^ emptied)]
    for bank, (writing, draining) in enumerate(
        [(~write_bank, ~read_bank), (write_bank, read_bank)]
    ):
        m.d.sync += full[bank].eq(full[bank] & ~(emptied & draining) | filled & writing)
    address = Cat(Cat(entry, Const(0, bits))[:bits], read_bank)
    word = ram(m, bits + 1, source, Cat(written.value, write_bank), address, room)
    return _read_out(
        m, source, room, reading, word, entry[bits:].any() if len(entry) > bits else Const(0, 1)
    )


def delay(m: Module, step: Delay, source: Flow, context: Context) -> Flow:
    """One ring of symbols, read at each branch's distance behind the newest."""
    most, room = max(*step.offsets, step.skip), Signal(name="room")
    bits = bits_for(most + 2)
    known, offset = cycle(m, "offsets", step.offsets, source.moves)
    newest, age = (
        register("newest", bits),
        register("age", bits_for(most), "Symbols so far; it stops."),
    )
    m.d.comb += source.ready.eq(room & known)
    with m.If(source.moves):
        m.d.sync += [newest.eq(newest + 1), age.eq(age + (age != most))]
    wanted = register("wanted")
    with m.If(room):
        m.d.sync += wanted.eq(source.moves & (age >= step.skip) if step.skip else source.moves)
    address = latched(m, "address", (newest - offset)[:bits], room)
    blank = Const(0, 1) if step.skip else latched(m, "too_early", offset > age, room)
    return _read_out(m, source, room, wanted, ram(m, bits, source, newest, address, room), blank)


def mask(m: Module, step: Mask, source: Flow, context: Context) -> Flow:
    known, pattern = cycle(m, "pattern", step.pattern, source.moves)
    offer = Flow(
        source.valid & known,
        (source.data ^ pattern)[: len(source.data)],
        source.flag,
        source.errors,
    )
    m.d.comb += source.ready.eq(offer.ready & known)
    return registered(m, "masked", offer)


def resize(m: Module, step: Resize, source: Flow, context: Context) -> Flow:
    return (scatter if step.split else gather)(m, source, step.bits, step.count, step.low_first)


def gather(m: Module, source: Flow, bits: int, count: int, low_first: bool = False) -> Flow:
    word, valid = register("word", bits * count, reset=None), register("word_valid")
    flag = register("word_flag", len(source.flag), reset=None)
    errors = register("word_errors", COUNT_BITS * bool(len(source.errors)), reset=None)
    out, counter = Flow(valid, word, flag, errors), Counter(m, "gathered", count, source.moves)
    opening = register("opening", reset=1)
    m.d.comb += source.ready.eq(~valid | out.ready)
    with m.If(source.ready):
        m.d.sync += valid.eq(source.valid & counter.last)
    with m.If(source.moves):
        m.d.sync += word.eq(Cat(word[bits:], source.data) if low_first else Cat(source.data, word))
        m.d.sync += [flag.eq(Mux(opening, 0, flag) | source.flag), opening.eq(counter.last)]
        m.d.sync += errors.eq(Mux(opening, 0, errors) + source.errors)
    return out


def scatter(
    m: Module,
    source: Flow,
    bits: int,
    count: int,
    low_first: bool = False,
    *,
    flag_last: bool = False,
) -> Flow:
    word, valid, moves = (
        register("rest", bits * count, reset=None),
        register("rest_valid"),
        Signal(name="moves"),
    )
    counter = Counter(m, "scattered", count, moves)
    flag, errors = (
        latched(m, f"rest_{name}", getattr(source, name), source.ready)
        for name in ("flag", "errors")
    )

    def on_last(value: Value) -> Value:
        return Mux(counter.last, value, 0)[: len(value)]

    out = Flow(
        valid,
        word[:bits] if low_first else word[-bits:],
        on_last(flag) if flag_last else flag,
        on_last(errors),
    )
    m.d.comb += [moves.eq(out.moves), source.ready.eq(~valid | out.ready & counter.last)]
    with m.If(source.ready):
        m.d.sync += [valid.eq(source.valid), word.eq(source.data)]
    with m.Elif(out.ready):
        m.d.sync += word.eq(word[bits:] if low_first else Cat(Const(0, bits), word))
    return out


def translate(m: Module, step: Translate, source: Flow, context: Context) -> Flow:
    table = dict(step.entries)
    return registered(
        m,
        "symbol",
        replace(source, data=lookup(m, "found", source.data, table, bits_for(max(table.values())))),
    )


def harden(m: Module, step: Harden, source: Flow, context: Context) -> Flow:
    return replace(source, data=source.data[-1])


def split(m: Module, step: Split, source: Flow, context: Context) -> Flow:
    """The tail waits in a buffer for the head, which takes longer."""
    in_head = Counter(m, "arrived", step.head.size + step.tail.size, source.moves).below(
        "in_head", step.head.size
    )
    ways = [source.like(source.valid & chosen, source.payload) for chosen in (in_head, ~in_head)]
    m.d.comb += source.ready.eq(Mux(in_head, ways[0].ready, ways[1].ready))
    waiting = Select(tuple(range(step.tail.result)), step.tail.result)
    m.submodules.head, m.submodules.tail = parts = Module(), Module()
    head = context.build(parts[0], step.head.steps, ways[0], context)
    tail = context.build(parts[1], (*step.tail.steps, waiting), ways[1], context)
    moves = Signal(name="moves")
    from_head = Counter(m, "left", step.head.result + step.tail.result, moves).below(
        "from_head", step.head.result
    )

    def either(name: str) -> Value:
        a, b = getattr(head, name), getattr(tail, name)
        return Mux(from_head, a, b)[: max(len(a), len(b))]

    out = Flow(either("valid"), either("data"), either("flag"), either("errors"))
    m.d.comb += [
        moves.eq(out.moves),
        head.ready.eq(out.ready & from_head),
        tail.ready.eq(out.ready & ~from_head),
    ]
    return registered(m, "joined", out)
