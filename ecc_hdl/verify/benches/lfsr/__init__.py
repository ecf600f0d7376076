"""Benches of CRCs, test patterns, multipliers and dividers."""
