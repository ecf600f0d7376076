"""The tables of the standards. Each file here names its source."""

import tomllib
from functools import cache
from importlib import resources


@cache
def tables(name: str) -> dict[str, str]:
    return tomllib.loads((resources.files(__package__) / f"{name}.toml").read_text("utf-8"))


def numbers(name: str, table: str) -> list[list[int]]:
    """A table that is lines of whole numbers."""
    return [[*map(int, line.split())] for line in tables(name)[table].splitlines()]
