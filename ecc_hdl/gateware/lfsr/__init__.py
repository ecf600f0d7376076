"""CRCs, scramblers, multipliers and dividers."""
