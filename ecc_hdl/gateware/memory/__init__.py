"""Memories and tables."""
