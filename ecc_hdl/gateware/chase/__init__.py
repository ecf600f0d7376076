"""Chase decoders."""
