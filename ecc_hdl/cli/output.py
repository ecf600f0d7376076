"""Printing."""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import click

_HEARTBEAT_SECONDS = 10


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2))


def print_table(rows: Iterable[Sequence[object]], indent: str = "") -> None:
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        click.echo(indent + "  ".join(padded).rstrip())


def print_mismatch(mismatch: dict[str, str]) -> None:
    print_table([(key, mismatch[key]) for key in ("input", "expected", "got")], "    ")


@contextmanager
def working(message: str, *, heartbeat: bool = False) -> Iterator[Callable[[str], None]]:
    """A spinner with the time so far, on a terminal. Yields a way to change its message.

    Elsewhere it is silent, unless `heartbeat` asks for the message now and then.
    """
    if not sys.stderr.isatty():
        due = time.monotonic() + _HEARTBEAT_SECONDS

        def log(text: str) -> None:
            nonlocal due
            if heartbeat and time.monotonic() > due:
                print(text, file=sys.stderr, flush=True)
                due = time.monotonic() + _HEARTBEAT_SECONDS

        yield log
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(message, total=None)
        yield lambda text: progress.update(task, description=text)
