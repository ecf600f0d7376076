"""BCH and Reed-Solomon codes."""
