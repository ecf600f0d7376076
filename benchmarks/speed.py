"""How long commands take."""

import os
import subprocess
import sys
import time
import timeit
from collections.abc import Callable

from benchmarks.cells import Table
from ecc_hdl.flow.tools import workspace

_COMMANDS = [
    "--help",
    "generate hamming:15,11 --core all",
    "generate secded:64",
    "generate cyclic:23,poly=0xc75",
    "generate crc:crc32 --width 64",
    *(f"generate crc:crc32 --width {2**i} --keep --pipeline max" for i in range(6, 11)),
    "prove secded:64",
    "prove secded:128",
]


def _run(command: str) -> tuple[float, float]:
    """Seconds, and the peak MiB of its largest process."""
    with workspace() as folder:
        start = time.perf_counter()
        arguments = [sys.executable, "-m", "ecc_hdl", *command.split()]
        process = subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"{command} failed")
        return time.perf_counter() - start, usage.ru_maxrss / 1024


def commands() -> Table:
    rows = [["`ecc-hdl ...`", "Seconds", "Peak MiB"]]
    for command in _COMMANDS:
        seconds, memory = min(_run(command), _run(command))
        rows.append([f"`{command}`", f"{seconds:.2f}", f"{memory:.0f}"])
    return rows


def megabits(bits: int, job: Callable[[], object]) -> str:
    """A rate in Mbit/s, from the better of two runs."""
    return f"{bits / min(timeit.repeat(job, number=1, repeat=2)) / 1e6:.3g}"
