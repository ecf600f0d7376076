"""The four styles of reset. A core's logic is the same in all; its Verilog is written in one."""

from __future__ import annotations

from dataclasses import dataclass

from ecc_hdl.errors import unknown


@dataclass(frozen=True)
class ResetStyle:
    asynchronous: bool = False
    active_low: bool = False

    @classmethod
    def named(cls, name: str) -> ResetStyle:
        if name not in RESET_STYLES:
            raise unknown("reset", name, RESET_STYLES)
        return RESET_STYLES[name]

    @property
    def port(self) -> str:
        return "rst_n" if self.active_low else "rst"

    def level(self, asserted: int) -> int:
        """On the port."""
        return asserted ^ self.active_low


RESET_STYLES = {
    "sync-high": ResetStyle(),
    "sync-low": ResetStyle(active_low=True),
    "async-high": ResetStyle(asynchronous=True),
    "async-low": ResetStyle(asynchronous=True, active_low=True),
}
