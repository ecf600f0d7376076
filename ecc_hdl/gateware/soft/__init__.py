"""LDPC, turbo and Chase cores."""
