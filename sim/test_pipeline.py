import pytest
from amaranth import Module, Signal
from amaranth.sim import Simulator

from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.pipeline import Pipeline, record, registers
from sim.helpers import design

STAGES = "ask", "add", "send"


def trace(m, outputs, *inputs):
    """The outputs after each clock. An input is a signal and its value in each clock."""
    signals, rows = zip(*inputs, strict=True)
    seen = []

    async def bench(ctx):
        for values in zip(*rows, strict=True):
            for signal, value in zip(signals, values, strict=True):
                ctx.set(signal, value)
            await ctx.tick()
            seen.append(tuple(ctx.get(output) for output in outputs))

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return seen


def test_values_and_reads_stay_together_through_a_stall():
    m, enable, x = Module(), Signal(), Signal(2)
    pipe = Pipeline(m, "sum", STAGES, enable=enable)
    ask, add, send = pipe.stages
    index = ask.put("index", x)
    tens = ask.read("tens", Store(m, "tens", 5, 4, [0, 10, 20, 30]), x)
    hundreds = ask.rom("hundreds", [0, 100, 200, 300], x)
    total = add.register("total", add[hundreds] + add[tens] + add[index])
    seen = trace(m, [send[index], send[total]], (x, [1, 2, 0, 3, 0]), (enable, [1, 1, 0, 1, 1]))
    assert seen == [(0, 0), (1, 111), (1, 111), (2, 222), (3, 333)]
    assert pipe.latency == send - ask == 2


def test_a_flush_clears_valid_bits_alone_even_in_a_stall():
    m, enable, flush, x = Module(), Signal(), Signal(), Signal()
    ask, _, send = Pipeline(m, "p", STAGES, enable=enable, flush=flush).stages
    outputs = send[ask.valid("valid", x)], send[ask.put("data", x)]
    seen = trace(m, outputs, (x, [1] * 5), (enable, [1, 1, 0, 0, 1]), (flush, [0, 0, 0, 1, 0]))
    assert seen == [(0, 0), (1, 1), (1, 1), (0, 1), (0, 1)]
    assert [output.reset_less for output in outputs] == [False, True]


def test_registers_are_named_shared_and_free_of_the_asker_s_condition():
    m, x, never = Module(), Signal(4), Signal()
    pipe = Pipeline(m, "p", STAGES)
    value = pipe["ask"].put("x", x)
    with m.If(never):
        late = pipe["send"][value]
    assert late is pipe["send"][value]
    assert late.name == "x_at_send"
    assert trace(m, [late], (x, [5, 6, 7])) == [(0,), (5,), (6,)]


def test_a_record_keeps_its_fields():
    m, x = Module(), Signal(4)
    ask, _, send = Pipeline(m, "p", STAGES).stages
    late = send[ask.put("beat", record(low=x[:1], rest=record(high=x[1:])))]
    state = registers("state", late.shape(), reset=0b1010)
    outputs = late.low, late.rest.high, state.low, state.rest.high
    assert trace(m, outputs, (x, [0b0111, 0]))[-1] == (1, 3, 0, 5)


def test_a_value_cannot_come_from_the_future_or_another_pipeline():
    m = Module()
    ask, add, send = Pipeline(m, "p", STAGES).stages
    total = add.register("total", Signal())
    with pytest.raises(ValueError, match="ask asks for total, made at send"):
        ask[total]
    with pytest.raises(ValueError, match="different pipelines"):
        Pipeline(m, "q", STAGES)["send"][total]
    with pytest.raises(ValueError, match="no stage follows send"):
        send.register("more", Signal())
    trace(m, [], (Signal(), []))


def test_a_register_is_named_after_its_own_pipeline_and_not_its_reader_s():
    assert " send_channel_at_compare;" in design("turbo:3,2,k=8", "stream-decoder").verilog


def test_the_verilog_says_what_a_state_means():
    assert "// 0 is load, 1 is send, 2 is search." in design("conv:wspr", "stream-decoder").verilog
