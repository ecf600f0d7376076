"""The one builder of XOR logic."""

from ecc_hdl.gateware.xor.levels import Levels, xor_depth

__all__ = ["Levels", "xor_depth"]
