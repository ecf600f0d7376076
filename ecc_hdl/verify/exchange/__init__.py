"""Two ends of a link, each a core or a model, that talk over two lines.

What one end sends depends on what the other did, so no job can be written down beforehand. Time
goes in turns of a few clocks instead: each end gets its orders for a turn, and reports on it.
"""
