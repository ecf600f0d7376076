"""Memories, in the form that both families infer as RAM."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Module, Value
from amaranth.lib.memory import Memory

from ecc_hdl.gateware.core import wire


class Store:
    """A RAM with a port to write and a port to read, or with `init` and no `write` a ROM.

    Reading a word in the clock that writes it may give either value, which saves bypass logic.
    """

    def __init__(
        self, m: Module, name: str, width: int, depth: int, init: Sequence[int] = (), **attrs: str
    ) -> None:
        self._m, self._name = m, name
        self._memory: Any = Memory(
            shape=width, depth=max(2, depth), init=init, attrs={"no_rw_check": "1", **attrs}
        )
        m.submodules[name] = self._memory

    def write(self, address: Value, value: Value, when: Value | int = 1) -> None:
        port = self._named(self._memory.write_port(), "write")
        self._m.d.comb += [port.addr.eq(address), port.data.eq(value), port.en.eq(when)]

    def read(self, address: Value, when: Value | int = 1, *, note: str = "") -> Value:
        """The word, a clock later."""
        port = self._named(self._memory.read_port(), "read")
        self._m.d.comb += [port.addr.eq(address), port.en.eq(when)]
        return wire(self._m, f"{self._name}_out", port.data, note)

    def _named(self, port: Any, role: str) -> Any:
        for field in "addr", "data", "en":
            getattr(port, field).name = f"{self._name}_{role}_{field}"
        return port
