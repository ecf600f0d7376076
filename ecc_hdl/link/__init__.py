"""Channels, error-rate runs and plots."""
