"""Running a driver job on Icarus or Verilator."""

from __future__ import annotations

import logging
import os
import pickle
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import cocotb_tools.config
import find_libpython
from cocotb_tools.runner import get_runner

from ecc_hdl.errors import Failure, UsageError, unknown
from ecc_hdl.flow.tools import workspace
from ecc_hdl.verify import driver
from ecc_hdl.verify.verilator import check_verilator, linked, verilator_workspace

WAVE_SUFFIXES = {"icarus": ".fst", "verilator": ".vcd"}
# Verilator has no X, so random power-on values stand in for it.
_PLUSARGS = {"icarus": [], "verilator": ["+verilator+rand+reset+2", "+verilator+seed+1"]}


def check_icarus() -> None:
    if not (shutil.which("iverilog") and shutil.which("vvp")):
        raise UsageError(
            "Icarus Verilog is missing. Install it with `sudo apt install iverilog`, "
            "`sudo dnf install iverilog` or `brew install icarus-verilog`."
        )


def check_simulator(simulator: str) -> None:
    """Raises, with advice, if it cannot run under cocotb."""
    if simulator not in WAVE_SUFFIXES:
        raise unknown("simulator", simulator, WAVE_SUFFIXES)
    check_verilator() if simulator == "verilator" else check_icarus()
    if not (os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()):
        version = "{}.{}".format(*sys.version_info)
        raise UsageError(
            f"cocotb needs Python's shared library, libpython{version}, which is missing. Install "
            f"it with `sudo apt install libpython{version}`, or build Python with --enable-shared."
        )


@contextmanager
def _workspace(simulator: str) -> Iterator[Path]:
    check_simulator(simulator)
    if simulator == "icarus":
        with workspace() as folder, _environment({}):
            yield folder
        return
    with verilator_workspace() as (folder, needs):
        flags = f"-j{os.cpu_count()} OPT_FAST=-O0 {needs.get('MAKEFLAGS', '')}"
        # The runner writes these paths into the makefile as they are, and has no setting for them.
        config = cocotb_tools.config
        links: Any = {
            key: linked(folder, key, getattr(config, key)) for key in ("libs_dir", "share_dir")
        }
        with _environment(needs | {"MAKEFLAGS": flags}), patch.multiple(config, **links):
            yield folder


@contextmanager
def _environment(changes: dict[str, str]) -> Iterator[None]:
    """cocotb's runner takes its settings from this process's own environment."""
    saved = dict(os.environ)
    for name in saved:
        if name.startswith("COCOTB_") or name in ("PYTEST_CURRENT_TEST", "WAVES", "GUI"):
            del os.environ[name]
    os.environ.update(changes)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(saved)


def _wrong_ports(top: str, wanted: Mapping[str, int], found: Mapping[str, int]) -> UsageError:
    port = next(name for name in wanted if found[name] != wanted[name])
    has = f"{found[port]} bits in {port}" if found[port] else f"no port {port}"
    return UsageError(
        f"{top} has {has}, where this core has {wanted[port]} bits. Give the spec, core and "
        "options that it was generated with."
    )


def play(
    verilog: str,
    top: str,
    job: object,
    simulator: str = "icarus",
    *,
    wave: bool = False,
    flags: Sequence[str] = (),
    widths: Mapping[str, int] | None = None,
) -> tuple[Any, bytes]:
    """The driver's record, and the waveform if one is asked for. `flags` go to the compiler.

    `widths` are those of the ports that the design must have.
    """
    with _workspace(simulator) as folder:
        source, job_file, log = folder / "design.v", folder / "job.pickle", folder / "log.txt"
        source.write_text(verilog, encoding="utf-8")
        job_file.write_bytes(pickle.dumps((job, widths or {})))
        runner = get_runner(simulator)
        runner.log.setLevel(logging.CRITICAL)
        common: dict[str, Any] = {"hdl_toplevel": top, "waves": wave, "log_file": log}
        try:
            runner.build(
                sources=[source],
                build_args=list(flags),
                build_dir=folder,
                timescale=("1ns", "1ps"),
                **common,
            )
            env = {driver.JOB_FILE: str(job_file), "COCOTB_REWRITE_ASSERTION_FILES": ""}
            runner.test(driver.__name__, extra_env=env, plusargs=_PLUSARGS[simulator], **common)
            record = pickle.loads(job_file.with_suffix(".record").read_bytes())
        except (Exception, SystemExit) as error:
            lines = log.read_text(errors="replace").splitlines() if log.exists() else [str(error)]
            errors = [line.strip() for line in lines if "error" in line.lower()] or lines
            detail = "\n".join(errors[-8:]).replace(f"{folder}{os.sep}", "")
            raise Failure(f"{simulator} could not run {top}:\n{detail}") from None
        if widths and isinstance(record, driver.WrongPorts):
            raise _wrong_ports(top, widths, record.widths)
        waves = folder.glob(f"*{WAVE_SUFFIXES[simulator]}")
        return record, b"".join(path.read_bytes() for path in waves)
