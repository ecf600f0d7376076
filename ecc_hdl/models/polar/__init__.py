"""Polar codes."""
