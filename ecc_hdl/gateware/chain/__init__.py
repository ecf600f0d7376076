"""The hardware of each step of a chain, and the two cores that string them together."""
