"""Inner loops, which Python runs for a small job and Numba compiles for a large one."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ecc_hdl.algebra.gf2 import Bits

_CACHE_LINE = 64


class Kernel:
    """A function of arrays and numbers, which must give the same bits either way.

    Numba takes most of a second to start, and several if it cannot keep what it compiled. So a
    process stays with Python until its kernels have had about a second of work in all.
    A kernel cannot call another, and is best kept to plain loops, which compile soonest.
    """

    patience = 1.0
    """The seconds of such work that are left."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._kept = function, True

    @classmethod
    def expect(cls, microseconds: float) -> None:
        """Says how much work is to come, so that none is begun in Python if it is too much."""
        if microseconds / 1e6 > cls.patience:
            cls.patience = 0

    def taking(self, microseconds: float) -> Callable[..., Any]:
        """The function, for a job that would take Python about so long."""
        Kernel.patience -= microseconds / 1e6
        return self._interpreted if Kernel.patience > 0 else self._compiled

    def _interpreted(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # Compiled code overflows in silence too.
            return self._function(*arguments)

    def _compiled(self, *arguments: Any) -> Any:
        try:
            return _jit(self._function, self._kept)(*arguments)
        except (RuntimeError, OSError):  # No folder can be written to, or the disk is full.
            self._kept = False
            return _jit(self._function, self._kept)(*arguments)


@cache
def _jit(function: Callable[..., Any], kept: bool) -> Callable[..., Any]:
    from numba import njit

    # A test for division by zero would keep a loop from using vector instructions.
    return njit(error_model="numpy", cache=kept)(function)


def aligned(shape: int | tuple[int, ...], dtype: DTypeLike = float, fill: ArrayLike = 0) -> Bits:
    """An array that starts on a line of the cache. A vector across two takes twice as long."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    room = np.empty(size + _CACHE_LINE, np.uint8)
    array = room[-room.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)
    array[...] = fill
    return array
