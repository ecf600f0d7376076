"""CRCs, test patterns and polynomials."""
