"""The one builder of XOR logic."""

from ecc_hdl.gateware.xor.levels import Levels, spread_xor, xor_clocks, xor_depth

__all__ = ["Levels", "spread_xor", "xor_clocks", "xor_depth"]
