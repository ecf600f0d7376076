"""From a core to files: Verilog export, the toolchain, and synthesis reports."""
