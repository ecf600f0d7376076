"""Cores of convolutional codes."""
