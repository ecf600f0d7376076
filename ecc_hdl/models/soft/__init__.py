"""Codes whose decoders work on a whole frame of soft values: LDPC, turbo and Chase."""
