"""Running one word through a design on Icarus, with probes on signals inside it."""

from __future__ import annotations

import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ecc_hdl.errors import Failure
from ecc_hdl.flow.tools import workspace
from ecc_hdl.flow.verilog import Design
from ecc_hdl.verify.player import wiring
from ecc_hdl.verify.player.wiring import Sample
from ecc_hdl.verify.simulators import check_icarus

MAX_CLOCKS = 100_000
TAKEN = "<taken>"
"""In a sample: whether a row of inputs went in."""


@dataclass
class Script:
    """Inputs that are left out are 0. Conditions are Verilog, with ports in braces."""

    rows: list[dict[str, int]]
    idle: dict[str, int] = field(default_factory=dict)
    """The inputs in reset, and after the last row."""
    patience: int = 0
    """It stops after more clocks than this in which nothing goes in and nothing is sent."""
    ready: str = "1"
    sends: str = "0"
    ends: str = "0"
    frames: int = -1
    """It also stops when `ends` has held so many times."""
    loop: tuple[str, str] | None = None
    """An input that, after the first row, is what an output was a clock before."""


def run(design: Design, script: Script, probes: Sequence[str]) -> list[Sample]:
    """The outputs and the probes just before each rising edge, from reset."""
    check_icarus()
    reset, ports = design.core.reset_style, design.ports
    control = {"clk": "tick", reset.port: "!rst" if reset.active_low else "rst"}
    inputs = [port for port in ports if port.direction == "input" and port.name not in control]
    outputs = [port for port in ports if port.direction == "output"]
    read = wiring.fields("outputs", outputs)
    wires = wiring.fields("inputs", inputs) | read
    logged = {TAKEN: "taken"} | read | {name: f"core.{name}" for name in probes}
    tracer = wiring.fill(
        __package__,
        "tracer.v",
        core=wiring.around(design, wires | (control if design.clocked else {})),
        input_bits=wiring.width_of(inputs),
        output_bits=wiring.width_of(outputs),
        rows=len(script.rows),
        most=MAX_CLOCKS,
        patience=min(script.patience, MAX_CLOCKS),
        frames=script.frames,
        printed=wiring.printed(logged),
        looping="{} <= {};".format(*map(wires.get, script.loop)) if script.loop else "",
        script=wiring.SCRIPT,
        log=wiring.LOG,
        **{key: getattr(script, key).format_map(wires) for key in ("ready", "sends", "ends")},
    )
    rows = (wiring.packed(script.idle | row, inputs) for row in [*script.rows, {}])
    files = {"design.v": design.verilog, "tracer.v": tracer}
    with workspace() as folder:
        for name, text in (files | {wiring.SCRIPT: "".join(f"{r:x}\n" for r in rows)}).items():
            (folder / name).write_text(text, encoding="utf-8", errors="replace")
        _tool(design, folder, "iverilog", "-o", "tracer.vvp", *files)
        _tool(design, folder, "vvp", "-n", "tracer.vvp")
        lines = (folder / wiring.LOG).read_text().splitlines()
    return [wiring.sample(line, list(logged)) for line in lines]


def _tool(design: Design, folder: Path, *command: str) -> None:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    if done.returncode:
        detail = "\n".join((done.stdout + done.stderr).splitlines()[-8:])
        raise Failure(f"icarus could not run {design.name}:\n{detail}")
