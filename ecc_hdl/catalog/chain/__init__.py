"""Composed codes."""
