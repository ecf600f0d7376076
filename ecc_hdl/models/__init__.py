"""Golden models: the only source of each code's mathematics."""
