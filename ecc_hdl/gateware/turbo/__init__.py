"""The cores of turbo codes."""
