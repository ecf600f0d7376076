"""The one builder of XOR logic."""

from ecc_hdl.gateware.xor.levels import Levels, XorStyle

__all__ = ["Levels", "XorStyle"]
