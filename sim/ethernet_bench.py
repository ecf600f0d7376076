"""CRC-32 `append` and `check` between cocotbext-axi's source and sink, against zlib."""

import logging
import random
import zlib

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

rng = random.Random(1)
FRAMES = [rng.randbytes(length) for length in range(60, 201)]


def with_fcs(frame):
    return frame + zlib.crc32(frame).to_bytes(4, "little")


async def exchange(dut, packets):
    dut.rst.value = 1
    Clock(dut.clk, 10, "ns").start()
    await ClockCycles(dut.clk, 2)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk)
    for side in (source, sink):
        side.log.setLevel(logging.WARNING)
        side.set_pause_generator(iter(lambda: rng.random() < 0.2, None))
    dut.rst.value = 0
    for packet in packets:
        await source.send(packet)
    return [await sink.recv() for _ in packets]


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def append(dut):
    received = await exchange(dut, FRAMES)
    assert [bytes(frame) for frame in received] == list(map(with_fcs, FRAMES))


@cocotb.test(timeout_time=5, timeout_unit="ms")
async def check(dut):
    packets = [bytearray(with_fcs(frame)) for frame in FRAMES]
    for packet in packets[::3]:
        packet[rng.randrange(len(packet))] ^= 1 << rng.randrange(8)
    for index, frame in enumerate(await exchange(dut, packets)):
        assert bytes(frame) == packets[index][:-4]
        flag = frame.tuser if isinstance(frame.tuser, int) else frame.tuser[-1]
        assert flag == (index % 3 == 0)
