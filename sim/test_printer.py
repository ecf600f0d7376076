"""The Verilog printer against Amaranth's simulator."""

import random
import re
from dataclasses import replace

import pytest
from amaranth import (
    Assert,
    Cat,
    ClockDomain,
    ClockSignal,
    DomainRenamer,
    Instance,
    Module,
    Print,
    Signal,
)
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

import ecc_hdl
from ecc_hdl.flow import synth, tools
from ecc_hdl.flow.verilog import export
from ecc_hdl.flow.verilog.cells import read_cell
from ecc_hdl.gateware.memory.store import Store, rom
from ecc_hdl.gateware.memory.table import lookup
from ecc_hdl.verify.bench import CycleBench
from ecc_hdl.verify.player.cycles import CycleJob
from ecc_hdl.verify.simulators import play
from sim.designs import Custom, RandomDesign, expressions
from sim.helpers import assert_passes, lint

NAMES = [f"y{i}" for i in range(len(expressions(Signal(6), Signal(4), Signal(2))) + 2)]


def operators():
    def logic(m, core):
        chosen = Signal(8)
        with m.Switch(core.b):
            with m.Case(1, 2):
                m.d.comb += chosen.eq(core.a)
            with m.Case("1-0-"):
                m.d.comb += chosen[2:5].eq(core.a + 1)
            with m.Default(), m.If(core.c):
                m.d.comb += chosen.eq(-1)
        found = lookup(m, "found", core.b, {1: 9, 2: 9, 7: 300}, 9)
        values = [*expressions(core.a, core.b, core.c), chosen, found]
        m.d.comb += [getattr(core, n).eq(v) for n, v in zip(NAMES, values, strict=True)]

    return Custom({"a": In(6), "b": In(4), "c": In(2)} | dict.fromkeys(NAMES, Out(12)), logic)


def test_printed_operators_agree_with_amaranths_simulator():
    bench, reference = CycleBench(export(operators())), operators()

    async def record(ctx):
        for value in range(0, 2**12, 5):
            inputs = {"a": value % 64, "b": value // 64 % 16, "c": value // 1024}
            ctx.set(Cat(reference.a, reference.b, reference.c), value)
            bench.drive(**inputs)
            bench.expect("operators", {n: ctx.get(getattr(reference, n)) for n in NAMES})

    simulator = Simulator(reference)
    simulator.add_testbench(record)
    simulator.run()
    lint(bench.design)
    assert_passes(bench)


def stimulus(domains, rng):
    """A reset, and then steps that each change the data, one clock or one reset."""
    clocks = {domain.clk.name: int(domain.clk_edge == "neg") for domain in domains}
    resets = [domain.rst.name for domain in domains if domain.rst is not None]
    start = [clocks | {"a": 0, "b": 0, "c": 0, "warm": 1} | dict.fromkeys(resets, 1)]
    start += [{clock: level} for clock, idle in clocks.items() for level in (1 - idle, idle)]
    start += [dict.fromkeys([*resets, "warm"], 0)]
    steps = []
    for _ in range(300):
        clock = rng.choice(list(clocks))
        clocks[clock] ^= 1
        steps += [{name: rng.getrandbits(bits) for name, bits in dict(a=6, b=4, c=2).items()}]
        steps += [{clock: clocks[clock]}, {rng.choice(resets): int(rng.random() < 0.1)}]
    return start, steps


def disagreements(seed, fault=("", "")):
    reference, expected = RandomDesign(seed), []
    start, steps = stimulus(reference.domains, random.Random(seed))
    pins = {pin.name: pin for d in reference.domains for pin in (d.clk, d.rst) if pin is not None}

    async def record(ctx):
        for step in start + steps:
            for name, value in step.items():
                ctx.set(pins[name] if name in pins else getattr(reference, name), value)
            expected.append({name: ctx.get(getattr(reference, name)) for name in reference.outputs})

    simulator = Simulator(reference)
    simulator.add_testbench(record)
    simulator.run()
    made = export(RandomDesign(seed), "top")
    assert re.search(fault[0], made.verilog)
    job = CycleJob(start + steps, reference.outputs, clocked=False)
    got, _ = play(replace(made, verilog=re.sub(*fault, made.verilog)), job, flags=["-g2005"])
    return [
        (step, name, expected[step][name], value)
        for step in range(len(start), len(job.inputs))
        for name, value in got[step].items()
        if value != expected[step][name]
    ]


@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(6, 60))]
)
def test_random_clocked_designs_agree_with_amaranths_simulator(seed):
    assert disagreements(seed)[:3] == []


@pytest.mark.parametrize(
    "fault",
    [
        ("negedge", "posedge"),
        (" or posedge sudden_rst", ""),
        (r"(output reg .*) = .*,", r"\1,"),
        (r"if \(.* == .*\) begin(?=\s+if \(.*\) y\d*\S* <=)", "if (0) begin"),
    ],
    ids=["edge", "asynchronous reset", "power-on value", "transparency"],
)
def test_that_comparison_sees(fault):
    assert disagreements(0, fault)


def test_a_core_in_another_domain():
    core = ecc_hdl.core("rs:15,11", "stream-decoder")
    made = export(DomainRenamer("fast")(core), "top")
    lint(made)
    assert [port.name for port in made.ports[:3]] == ["fast_clk", "fast_rst", "s_axis_tdata"]
    assert "combinational" not in made.verilog and "make this file again" not in made.verilog
    renamed, usual = (
        re.findall(r"\w+|\S", text[text.index("module top") :])
        for text in (made.verilog, ecc_hdl.verilog(core, "top"))
    )
    assert [word.removeprefix("fast_") for word in renamed] == usual


def test_a_domain_that_is_driven_inside_adds_no_port():
    def logic(m, core):
        m.domains.falling = falling = ClockDomain(clk_edge="neg", reset_less=True)
        m.d.comb += falling.clk.eq(ClockSignal())
        m.d.falling += core.y.eq(core.a)

    made = export(Custom({"a": In(1), "y": Out(1)}, logic))
    assert [port.name for port in made.ports] == ["clk", "rst", "a", "y"]
    assert "always @(negedge clk)" in made.verilog


@pytest.mark.parametrize(
    "logic, name",
    [
        (lambda m, c: m.submodules.__iadd__(Instance("SB_GB", i_I=c.a, o_O=c.y)), "SB_GB"),
        (lambda m, c: m.submodules.__iadd__(Instance("SB_WARMBOOT", i_BOOT=c.a)), "SB_WARMBOOT"),
        (lambda m, c: m.d.comb.__iadd__(c.y.eq(c.a // (c.a + 3))), "divfloor"),
        (lambda m, c: m.d.sync.__iadd__(Print(c.a)), "Print"),
        (lambda m, c: m.d.sync.__iadd__(Assert(c.a)), "Assert"),
    ],
)
def test_an_unknown_cell_is_refused_by_name(logic, name):
    with pytest.raises(ecc_hdl.UsageError, match=name):
        ecc_hdl.verilog(Custom({"a": In(4), "y": Out(4)}, logic))


@pytest.mark.parametrize("kind, parameter", [("$dff", "EN_POLARITY"), ("$memrd_v2", "INIT_VALUE")])
def test_an_unknown_parameter_is_refused_by_name(kind, parameter):
    with pytest.raises(ecc_hdl.UsageError, match=parameter):
        read_cell("cell", {"type": kind, "parameters": {parameter: "01"}, "connections": {}})


def test_what_is_no_core_is_refused():
    with pytest.raises(ecc_hdl.UsageError, match="Module is not a core"):
        ecc_hdl.verilog(Module())


def test_a_memorys_style_reaches_synthesis():
    def logic(m, core):
        store = Store(m, "tiny", 4, 4, ram_style="block")
        store.write(core.a[:2], core.a)
        m.d.comb += core.y.eq(store.read(core.a[2:]))

    text = ecc_hdl.verilog(Custom({"a": In(4), "y": Out(4)}, logic), "top")
    assert synth.measure(text, "top", "ecp5", tools.packaged(), seeds=0).brams == 1


@pytest.mark.parametrize("length, brams", [(256, 1), (1500, 5), (2560, 9)])
def test_a_table_is_right_and_takes_no_more_block_ram_than_its_bits(length, brams):
    values = random.Random(length).choices(range(2**13), k=length)
    core = Custom(
        {"a": In((length - 1).bit_length()), "y": Out(13)},
        lambda m, core: m.d.comb.__iadd__(core.y.eq(rom(m, "table", values, core.a))),
    )
    bench = CycleBench(export(core, "top"))
    for address, value in enumerate(values):
        bench.drive(a=address)
        bench.expect("table", {"y": value}, after=1)
    assert_passes(bench)
    found = synth.measure(bench.design.verilog, "top", "ice40", tools.packaged(), seeds=0)
    assert found.brams == brams
