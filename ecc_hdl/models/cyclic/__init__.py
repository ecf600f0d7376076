"""Cyclic codes."""
