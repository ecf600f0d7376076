"""A cocotb bench of your own around a generated core. Run it with Python; it builds in ./build."""

import sys
from pathlib import Path

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotb_tools.runner import get_results, get_runner
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

import ecc_hdl

CODE = ecc_hdl.code("hamming:15,11")


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def corrects_each_bit(dut):
    dut.rst.value = 1
    Clock(dut.clk, 10, "ns").start()
    await ClockCycles(dut.clk, 2)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, byte_size=1)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, byte_size=1)
    dut.rst.value = 0

    messages = np.random.default_rng(1).integers(0, 2, (CODE.n, CODE.k))
    for word in CODE.encode(messages) ^ np.eye(CODE.n, dtype=int):
        await source.send(word[::-1].tolist())  # A stream sends the highest power first.
    for message in messages:
        frame = await sink.recv(compact=False)
        assert list(frame.tdata) == message[::-1].tolist()
        assert frame.tuser[-1] == 0b10  # One correction, and not uncorrectable.


if __name__ == "__main__":
    source = Path("build/meggitt.v")
    source.parent.mkdir(exist_ok=True)
    source.write_text(ecc_hdl.verilog(ecc_hdl.core(CODE, "stream-decoder"), "meggitt"))
    runner = get_runner("icarus")
    runner.build(
        sources=[source], hdl_toplevel="meggitt", build_dir="build", timescale=("1ns", "1ps")
    )
    results = runner.test(Path(__file__).stem, "meggitt")
    sys.exit(get_results(results) != (1, 0))
