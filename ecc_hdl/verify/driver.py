"""The cocotb side of a simulation. It plays a job and records what the design did.

It knows nothing of codes: the benches make the job, and judge the record.
"""

from __future__ import annotations

import os
import pickle
import random
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import cocotb
from cocotb.triggers import Timer

JOB_FILE = "ECC_HDL_JOB"

Sample = dict[str, int | str]
"""Port -> value. A value with X or Z in it stays text."""


@dataclass
class CycleJob:
    """Inputs for each clock. The outputs are read just before its rising edge."""

    inputs: list[dict[str, int]]
    outputs: list[str]
    clocked: bool


@dataclass
class Traffic:
    """Beats to send, and how willing each side is in any one clock."""

    beats: list[dict[str, int]]
    frames: int
    """How many output frames to wait for."""
    send: float = 1
    accept: float = 1
    stall: int = 0
    """Now and then the output is blocked for up to this many clocks."""
    ready_follows_valid: bool = False
    endless: bool = False
    """The output has no set length: wait until it stops, and then reset."""
    reset_after: int | None = None
    """Stop this many clocks after the last beat is taken, and reset."""


@dataclass
class StreamJob:
    traffic: list[Traffic]
    inputs: dict[str, int]
    """Payload port -> width."""
    outputs: list[str]
    patience: int
    """Clocks without a beat after which the design has hung, or has no more to send."""
    seed: int


@dataclass
class StreamRecord:
    taken: list[int] = field(default_factory=list)
    """The clock in which each input beat went in."""
    beats: list[Sample] = field(default_factory=list)
    sent: list[int] = field(default_factory=list)
    fault: str = ""


@dataclass
class WrongPorts:
    """In place of a record, if the design's ports are not those that the job is for."""

    widths: dict[str, int]
    """0 for a port that is missing."""


class _Pins:
    def __init__(self, dut: Any) -> None:
        self.pin = cache(lambda name: dut[name])
        self.driven: dict[str, int] = {}
        self.half_period = Timer(5, "ns")

    async def settle(self, values: dict[str, int]) -> None:
        for name, value in values.items():
            if self.driven.get(name) != value:
                self.pin(name).value = self.driven[name] = value
        await self.half_period

    def read(self, name: str) -> int | str:
        text = str(self.pin(name).value)
        return text.lower() if text.strip("01") else int(text, 2)

    async def tick(self, values: dict[str, int]) -> None:
        await self.settle(values | {"clk": 0})
        await self.settle({"clk": 1})


async def _play_cycles(pins: _Pins, job: CycleJob) -> list[Sample]:
    samples = []
    for inputs in job.inputs:
        await pins.settle(inputs | {"clk": 0} if job.clocked else inputs)
        samples.append({name: pins.read(name) for name in job.outputs})
        if job.clocked:
            await pins.settle({"clk": 1})
    return samples


async def _play_traffic(
    pins: _Pins, job: StreamJob, traffic: Traffic, rng: random.Random
) -> StreamRecord:
    record = StreamRecord()
    offering, held = False, None
    clock = idle = blocked = frames = 0
    while idle < job.patience:
        remaining = len(record.taken) < len(traffic.beats)
        if not remaining and traffic.reset_after is not None:
            if clock > record.taken[-1] + traffic.reset_after:
                break
        elif not (remaining or traffic.endless) and frames >= traffic.frames and idle > 8:
            break
        offering = remaining and (offering or rng.random() < traffic.send)
        if offering:
            payload = traffic.beats[len(record.taken)]
        else:
            payload = {name: rng.getrandbits(width) for name, width in job.inputs.items()}
        if not blocked and traffic.stall and rng.random() * traffic.stall < 1:
            blocked = rng.randint(1, traffic.stall)
        ready = not blocked and rng.random() < traffic.accept
        ready &= held is not None or not traffic.ready_follows_valid
        handshake = {"s_axis_tvalid": int(offering), "m_axis_tready": int(ready)}
        await pins.settle(payload | handshake | {"clk": 0, "rst": 0})

        valid, taking = pins.read("m_axis_tvalid"), pins.read("s_axis_tready")
        beat = {name: pins.read(name) for name in job.outputs} if valid else None
        if isinstance(valid, str) or isinstance(taking, str):
            record.fault = f"m_axis_tvalid={valid} and s_axis_tready={taking} in clock {clock}"
        elif held is not None and beat != held:
            record.fault = f"a stalled output beat changed in clock {clock}"
        elif frames > traffic.frames or len(record.beats) > traffic.frames * job.patience:
            record.fault = f"more output than {traffic.frames} frames call for"
        if record.fault:
            break
        idle += not blocked
        if offering and taking:
            record.taken.append(clock)
            offering, idle = False, 0
        if beat and ready:
            record.beats.append(beat)
            record.sent.append(clock)
            frames += beat["m_axis_tlast"] == 1
            idle = 0
        held = None if ready else beat
        clock, blocked = clock + 1, max(0, blocked - 1)
        await pins.settle({"clk": 1})
    return record


async def _play_streams(pins: _Pins, job: StreamJob) -> list[StreamRecord]:
    rng = random.Random(job.seed)
    reset = {"rst": 1, "s_axis_tvalid": 0, "m_axis_tready": 0}
    await pins.tick(dict.fromkeys(job.inputs, 0) | reset)
    records = []
    for traffic in job.traffic:
        records.append(await _play_traffic(pins, job, traffic, rng))
        if traffic.reset_after is not None or traffic.endless or records[-1].fault:
            await pins.tick(reset)
    return records


@cocotb.test()
async def play(dut: Any) -> None:
    path = Path(os.environ[JOB_FILE])
    (job, widths), pins = pickle.loads(path.read_bytes()), _Pins(dut)
    found = {name: len(dut[name]) if hasattr(dut, name) else 0 for name in widths}
    if found != widths:
        record: object = WrongPorts(found)
    elif isinstance(job, CycleJob):
        record = await _play_cycles(pins, job)
    else:
        record = await _play_streams(pins, job)
    path.with_suffix(".record").write_bytes(pickle.dumps(record))
