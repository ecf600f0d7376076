"""The boards known by name."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from ecc_hdl.errors import unknown


@dataclass(frozen=True)
class Board:
    name: str
    title: str
    platform_class: str
    """As `module:Class`."""

    def platform(self) -> Any:
        """A fresh one, since a platform builds only once."""
        module, _, name = self.platform_class.partition(":")
        return getattr(import_module(module), name)()


_KNOWN = [
    Board("icebreaker", "iCEBreaker", "amaranth_boards.icebreaker:ICEBreakerPlatform"),
    Board("ulx3s", "ULX3S 85F", "amaranth_boards.ulx3s:ULX3S_85F_Platform"),
]
BOARDS = {board.name: board for board in _KNOWN}


def find_board(name: str) -> Board:
    if name.lower() not in BOARDS:
        raise unknown("board", name, BOARDS)
    return BOARDS[name.lower()]
