"""Checks of generated Verilog against the models."""
