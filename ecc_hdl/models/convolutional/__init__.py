"""Convolutional codes."""

from ecc_hdl.models.convolutional.code import Convolutional

__all__ = ["Convolutional"]
