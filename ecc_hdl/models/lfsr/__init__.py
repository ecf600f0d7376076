"""CRCs, scramblers and the shift registers under them."""
