"""Benches of the protected memories."""
