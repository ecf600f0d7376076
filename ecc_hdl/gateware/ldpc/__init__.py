"""The cores of LDPC codes."""
