"""Verilog that people can read.

Amaranth elaborates a core, the packaged Yosys lowers it to a flat netlist of word-wide cells, and
the modules here print that netlist in the terms of the core's own signals.
"""

from ecc_hdl.flow.verilog.export import Design, export, verilog
from ecc_hdl.flow.verilog.names import check_name, default_name
from ecc_hdl.flow.verilog.ports import Port

__all__ = ["Design", "Port", "check_name", "default_name", "export", "verilog"]
