"""How long commands take."""

import ctypes
import ctypes.util
import resource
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
# A child's peak counts the memory of its parent, so a small process starts it.
_METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _run(command: str) -> tuple[float, float]:
    """Seconds, and the peak MiB of its largest process."""
    with workspace() as folder:
        arguments = [sys.executable, "-c", _METER, sys.executable, "-m", "ecc_hdl"]
        seconds, peak = subprocess.check_output(arguments + command.split(), cwd=folder).split()
        return float(seconds), int(peak) / 1024


def commands() -> Table:
    rows = [["`ecc-hdl ...`", "Seconds", "Peak MiB"]]
    for command in _COMMANDS:
        seconds, memory = min(_run(command), _run(command))
        rows.append([f"`{command}`", f"{seconds:.2f}", f"{memory:.0f}"])
    return rows


def _processor_seconds() -> float:
    """With finished children's, since a simulator is one."""
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def megabits(bits: int, job: Callable[[], object]) -> str:
    """A rate in Mbit/s of processor time, from the best of three seconds of runs, or three runs."""
    seconds: list[float] = []
    while len(seconds) < 3 or sum(seconds[1:]) < 3:  # The first may start Numba.
        seconds.append(timeit.timeit(job, timer=_processor_seconds, number=1))
    return f"{bits / min(seconds) / 1e6:.3g}"


def libfec() -> ctypes.CDLL:
    if not (name := ctypes.util.find_library("fec")):
        sys.exit("this table needs libfec, which Debian has as libfec-dev")
    return ctypes.CDLL(name)
