"""GF(2) vectors, matrices and polynomials."""
