"""From a top level to a bitstream that is known to fit and to meet its clock."""

from __future__ import annotations

import shlex
import struct
import zlib
from dataclasses import dataclass
from typing import Any

from amaranth import Elaboratable
from amaranth.vendor import LatticeICE40Platform

from ecc_hdl.board.boards import Board
from ecc_hdl.errors import Failure, UsageError
from ecc_hdl.flow import tools
from ecc_hdl.flow.placement import Usage, clock_rates, fitting, show_usage, usage

_SUFFIXES = {"ice40": ".bin", "ecp5": ".bit"}
_NO_BYPASS = (
    "proc; memory_collect; "
    "setparam -set RD_COLLISION_X_MASK 1'b1 a:no_rw_check r:WR_PORTS=1 %i r:RD_PORTS=1 %i"
)
"""What a `Store`'s no_rw_check asks for. Yosys heeds the attribute only in Verilog."""


@dataclass(frozen=True)
class Build:
    bitstream: bytes
    usage: Usage
    fmax_mhz: float
    clock_mhz: float
    toolchain: str

    def report(self) -> dict[str, Any]:
        return {
            "usage": {key: {"used": u, "available": a} for key, (u, a) in self.usage.items()},
            "fmax_mhz": self.fmax_mhz,
            "clock_mhz": self.clock_mhz,
            "toolchain": self.toolchain,
        }

    def summary(self) -> str:
        return (
            f"{show_usage(self.usage)}; {self.fmax_mhz:.0f} MHz against a clock of "
            f"{self.clock_mhz:g}\n{self.toolchain}"
        )


def family_of(platform: Any) -> str:
    if isinstance(platform, LatticeICE40Platform):
        return "ice40"
    if getattr(platform, "family", "") == "ecp5":
        return "ecp5"
    raise UsageError(f"{type(platform).__name__} is neither an iCE40 nor an ECP5 platform")


def suffix_for(board: Board) -> str:
    return _SUFFIXES[family_of(board.platform())]


def build(top: Elaboratable, board: Board) -> Build:
    platform = board.platform()
    family = family_of(platform)
    chain = tools.toolchain(family)
    # Timing is judged here, where the numbers can be given.
    plan = platform.prepare(
        top, "top", script_after_read=_NO_BYPASS, nextpnr_opts="--timing-allow-fail"
    )
    with tools.workspace() as folder:
        plan.extract(folder)
        log = folder / "top.tim"
        with fitting(board.title, log):
            for tool, *arguments in _commands(plan.files["build_top.sh"], chain):
                chain.run(tool, arguments, folder)
        fmax = clock_rates(log.read_text())[-1]
        clock = platform.default_clk_frequency / 1e6
        if fmax < clock:
            raise Failure(
                f"it reaches {fmax:.1f} MHz, and {board.title} runs at {clock:g} MHz. "
                "Try --pipeline, or a narrower core."
            )
        bitstream = (folder / f"top{_SUFFIXES[family]}").read_bytes()
        if board.dfu_id:
            bitstream = _with_dfu_suffix(bitstream, *board.dfu_id)
        return Build(bitstream, usage(log.read_text()), fmax, clock, chain.describe())


def _with_dfu_suffix(firmware: bytes, vendor: int, product: int) -> bytes:
    """What `dfu-suffix` adds (USB DFU 1.1, appendix B), so that building does not need it."""
    marked = firmware + struct.pack("<4H3sB", 0xFFFF, product, vendor, 0x0100, b"UFD", 16)
    return marked + struct.pack("<I", zlib.crc32(marked) ^ 0xFFFFFFFF)


def _commands(script: str, chain: tools.Toolchain) -> list[list[str]]:
    """The steps of Amaranth's build script that make the bitstream, so that no shell is needed."""
    names = {f"${tool.upper().replace('-', '_')}": tool for tool in chain.programs}
    lines = (shlex.split(line) for line in script.splitlines() if line.startswith('"$'))
    return [[names[words[0]], *words[1:]] for words in lines if words[0] in names]
