"""Amaranth components, each derived from a model."""
