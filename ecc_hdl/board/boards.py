"""The boards known by name, and users' own platforms."""

from __future__ import annotations

import os
import sys
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from amaranth.build import Platform

from ecc_hdl.errors import UsageError, quote, unknown


@dataclass(frozen=True)
class Board:
    name: str
    title: str
    platform_class: str
    """As `module:Class`."""
    loader_name: str = ""
    """What openFPGALoader calls it."""
    dfu_id: tuple[int, int] | None = None
    """The vendor and product of a board that is loaded with dfu-util."""
    has_sram_loading: bool = True
    leds: tuple[int, ...] = (0, 1, 2)
    """The numbers of the LEDs for alive, failed and corrected."""

    def platform(self) -> Any:
        """A fresh one, since a platform builds only once."""
        module, _, name = self.platform_class.partition(":")
        platform = getattr(import_module(module), name)()
        if self.name == "icebreaker":
            platform.add_resources(platform.break_off_pmod)
        return platform


def _known(name: str, title: str, platform_class: str, **details: Any) -> Board:
    return Board(name, title, f"amaranth_boards.{platform_class}", **details)


_FLASH_ONLY: dict[str, Any] = {"has_sram_loading": False}
_ICE40: dict[str, Any] = {"loader_name": "ice40_generic", **_FLASH_ONLY}
_KNOWN = [
    _known("icebreaker", "iCEBreaker", "icebreaker:ICEBreakerPlatform", leds=(1, 0, 3), **_ICE40),
    _known("icestick", "iCEstick", "icestick:ICEStickPlatform", leds=(0, 2, 4), **_ICE40),
    *(
        _known(f"ulx3s-{n}f", f"ULX3S {n}F", f"ulx3s:ULX3S_{n}F_Platform", loader_name="ulx3s")
        for n in (12, 25, 45, 85)
    ),
    *(
        _known(f"ecpix5-{n}f", f"ECPIX-5 {n}F", f"ecpix5:ECPIX5{n}Platform", loader_name="ecpix5")
        for n in (45, 85)
    ),
    # Revision 3 has the same pins, behind another USB chip.
    *(
        _known(
            f"ecpix5-r03-{n}f",
            f"ECPIX-5 r03 {n}F",
            f"ecpix5:ECPIX5{n}Platform",
            loader_name="ecpix5_r03",
        )
        for n in (45, 85)
    ),
    *(
        _known(
            f"orangecrab-{n}f",
            f"OrangeCrab r0.2 {n}F (LEDs only)",
            f"orangecrab_r0_2:OrangeCrabR0_2_{n}FPlatform",
            dfu_id=(0x1209, 0x5AF0),
            **_FLASH_ONLY,
        )
        for n in (25, 85)
    ),
]
BOARDS = {board.name: board for board in _KNOWN}
_USUAL_SIZES = {
    "ulx3s": "ulx3s-85f",
    "ecpix5": "ecpix5-85f",
    "ecpix5-r03": "ecpix5-r03-85f",
    "orangecrab": "orangecrab-25f",
}


def find_board(name: str) -> Board:
    if ":" in name:
        return _users_board(name)
    key = name.lower().replace("ecpix-5", "ecpix5").replace("_", "-")
    key = _USUAL_SIZES.get(key, key)
    if key not in BOARDS:
        raise unknown("board", name, [*BOARDS, "module:Class"])
    return BOARDS[key]


def _users_board(name: str) -> Board:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    class_name = name.partition(":")[2]
    board = Board(class_name.lower(), class_name, name)
    try:
        platform = board.platform()
    except Exception as error:
        raise UsageError(f"cannot make the platform {quote(name)}: {error}") from None
    if not isinstance(platform, Platform) or not platform.default_clk:
        raise UsageError(f"{quote(name)} must be an Amaranth platform with a default_clk")
    return board
