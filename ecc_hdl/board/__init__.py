"""The on-board self-test, and getting it onto a board."""
