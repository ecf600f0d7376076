"""The cocotb side of a simulation."""

from __future__ import annotations

import os
import pickle
import time
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, First, RisingEdge, Timer

from ecc_hdl.verify.player.files import FOLDER, GAVE_UP, JOB, PERIOD_NS, PROGRESS
from ecc_hdl.verify.player.pace import Pace

_GLANCE = 0.1
"""About how many seconds pass between two looks at the player."""


@cocotb.test()
async def play(player: Any) -> None:
    """A part starts when the player's `number` changes, and ends when its `done` rises."""
    folder = Path(os.environ[FOLDER])
    parts, limits = pickle.loads((folder / JOB).read_bytes())
    pace, start, cut = Pace(parts, limits), time.monotonic(), False
    Clock(player.tick, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    for number, part in enumerate(parts, 1):
        pace.begin(part, now := time.monotonic() - start)
        # After a cut, a design is in no known state.
        settings = {"number": number, "stop": int(pace.is_over(now)), "rst": 0} | part.settings
        for name, value in (settings | {"rst": settings["rst"] | cut}).items():
            player[name].value = value
        await RisingEdge(player.tick)
        await FallingEdge(player.tick)
        player.rst.value, clocks, cut = 0, 4, False
        while not player.done.value:
            await First(RisingEdge(player.done), Timer(clocks * PERIOD_NS, "ns"))
            before, now, done = now, time.monotonic() - start, int(player.played.value)
            clocks = max(1, min(2 * clocks, int(clocks * _GLANCE / max(now - before, 1e-6))))
            with (folder / PROGRESS).open("a") as progress:
                print(pace.share_done(done), file=progress)
            if pace.is_hopeless(now, done):
                return (folder / GAVE_UP).touch()
            if pace.must_stop(now, bool(player.answered.value)) and not player.done.value:
                player.stop.value, cut = 1, True
        if player.tick.value:
            await FallingEdge(player.tick)
