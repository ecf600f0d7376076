"""The cocotb side of exchanges with link cores."""

from __future__ import annotations

import os
import pickle
import time
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import Timer

from ecc_hdl.verify.exchange.turns import TURN
from ecc_hdl.verify.player import link, wiring
from ecc_hdl.verify.player.files import FOLDER, GAVE_UP, JOB, PERIOD_NS, PROGRESS
from ecc_hdl.verify.player.pace import Pace, Part

_STEPS = 100
"""Of an exchange's progress."""
_GLANCE = 64
"""Turns between two looks at the time."""


@cocotb.test()
async def play(player: Any) -> None:
    """Each turn starts and ends as the clock falls."""
    folder = Path(os.environ[FOLDER])
    job, limits = pickle.loads((folder / JOB).read_bytes())
    part = Part({}, _STEPS)
    pace, start = Pace([part] * len(job.exchanges), limits), time.monotonic()
    Clock(player.tick, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    turn = Timer(TURN * PERIOD_NS, "ns")
    inputs, outputs = (player.orders0, player.orders1), (player.report0, player.report1)
    for exchange in job.exchanges:
        pace.begin(part, time.monotonic() - start)
        while exchange.outcome is None:
            orders = exchange.orders()
            for side, port in enumerate(inputs):
                port.value = link.packed(orders[side]) if side in orders else 0
            await turn
            read = {side: str(outputs[side].value) for side in orders}
            exchange.take({side: link.unpacked(read[side], job.counter_bits) for side in read})
            now, done = time.monotonic() - start, int(exchange.progress * _STEPS)
            if pace.must_stop(now, exchange.progress > 0):
                exchange.stop()
            if exchange.now % (_GLANCE * TURN) == 0:
                with (folder / PROGRESS).open("a") as progress:
                    print(pace.share_done(done), file=progress)
                if pace.is_hopeless(now, done):
                    return (folder / GAVE_UP).touch()
    outcomes = (pickle.dumps(exchange.outcome).hex() for exchange in job.exchanges)
    (folder / wiring.LOG).write_text("\n".join(outcomes))
