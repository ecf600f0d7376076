"""Serial cores for cyclic codes."""
