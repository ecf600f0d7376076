"""A strict core between cocotbext-axi's source and sink, both with their default settings."""

import itertools
import json
import os
import random

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, with_timeout
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource


@cocotb.test()
async def frames(dut):
    pairs, rng = json.loads(os.environ["FRAMES"]), random.Random(1)
    Clock(dut.clk, 10, "ns").start(start_high=False)
    dut.rst.value = 1
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst)
    assert source.byte_size == sink.byte_size == 8
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0
    await ClockCycles(dut.clk, 20)  # The source leaves its idle payload at X.
    for _ in range(2):
        for sent, _ in pairs:
            await source.send(bytes.fromhex(sent))
        for _, expected in pairs:
            frame = await with_timeout(sink.recv(), 1, "ms")
            assert bytes(frame.tdata).hex() == expected
        for end in source, sink:
            end.set_pause_generator(rng.random() < 0.3 for _ in itertools.count())
