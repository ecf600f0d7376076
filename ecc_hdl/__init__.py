"""Error-correcting codes as golden models, Amaranth components and readable Verilog.

The names in `__all__` are the whole public interface.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecc_hdl.errors import UsageError

if TYPE_CHECKING:
    from ecc_hdl.catalog import code, concatenate, core
    from ecc_hdl.flow.verilog import verilog
    from ecc_hdl.gateware.stream.join import connect
    from ecc_hdl.models.code import Code, Decoded

    __version__: str

__all__ = ["Code", "Decoded", "UsageError", "code", "concatenate", "connect", "core", "verilog"]

# Loaded on first use, so that the command line starts without NumPy and Amaranth.
_HOMES = {
    "code": "catalog",
    "concatenate": "catalog",
    "core": "catalog",
    "verilog": "flow.verilog",
    "connect": "gateware.stream.join",
    "Code": "models.code",
    "Decoded": "models.code",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _load(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("ecc-hdl")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


if not TYPE_CHECKING:  # A type checker would take every misspelt name for one of these.
    __getattr__ = _load
