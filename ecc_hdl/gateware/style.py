"""How XOR logic is laid out. One choice holds for a whole core, and for the cores inside it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from ecc_hdl.errors import check_range


@dataclass(frozen=True)
class XorStyle:
    lut_inputs: int = 4
    plain: bool = False
    """One equation an output and no barriers, for a tool that is to do the sharing itself."""

    def __post_init__(self) -> None:
        check_range("the number of LUT inputs", self.lut_inputs, 4, 6)

    @contextmanager
    def applied(self) -> Iterator[None]:
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)


_CURRENT: ContextVar[XorStyle] = ContextVar("xor_style")


def xor_style() -> XorStyle:
    """That of the core which is being made or elaborated."""
    return _CURRENT.get(XorStyle())
