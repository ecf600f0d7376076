"""The cores of polar codes."""
