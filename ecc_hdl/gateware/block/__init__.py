"""Cores that take a whole word at once."""
