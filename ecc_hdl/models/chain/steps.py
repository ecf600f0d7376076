"""Steps that move symbols about."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ecc_hdl.algebra.gf2 import Bits


class Stream(NamedTuple):
    """Symbols or soft values, each with a flag of doubt and a count of the errors corrected."""

    values: Bits
    flags: Bits
    errors: Bits

    @classmethod
    def of(cls, values: Bits) -> Stream:
        return cls(values, np.zeros(values.shape, bool), np.zeros(values.shape, int))

    def each(self, change: Callable[[Bits], Bits]) -> Stream:
        return Stream(*map(change, self))

    def frames(self, size: int) -> Stream:
        """As rows. An unfinished frame is dropped."""
        return self.each(lambda part: part[: len(part) // size * size].reshape(-1, size))

    def flat(self) -> Stream:
        return self.each(np.ravel)


class Step(ABC):
    @abstractmethod
    def __call__(self, stream: Stream) -> Stream: ...


def run(steps: Sequence[Step], stream: Stream) -> Stream:
    for step in steps:
        stream = step(stream)
    return stream


@dataclass(frozen=True)
class Select(Step):
    """Symbol j of a frame is symbol `table[j]` of the `size` that came in, or zero for -1."""

    table: tuple[int, ...]
    size: int

    def __call__(self, stream: Stream) -> Stream:
        return (
            stream.frames(self.size)
            .each(lambda rows: np.pad(rows, ((0, 0), (0, 1)))[:, list(self.table)])
            .flat()
        )

    def undone(self) -> Select:
        where = {source: place for place, source in enumerate(self.table)}
        return Select(tuple(where.get(source, -1) for source in range(self.size)), len(self.table))


@dataclass(frozen=True)
class Delay(Step):
    """Symbol t is delayed by `offsets[t mod their number]`, from zeros. The first
    `skip` are dropped.
    """

    offsets: tuple[int, ...]
    skip: int = 0

    def __call__(self, stream: Stream) -> Stream:
        count, most = len(stream.values), max(self.offsets)
        sources = (np.arange(count) + most - np.resize(self.offsets, count))[self.skip :]
        return stream.each(lambda part: np.pad(part, (most, 0))[sources])

    def undone(self) -> Delay:
        most = max(self.offsets)
        return Delay(tuple(most - offset for offset in self.offsets), skip=most)


@dataclass(frozen=True)
class Mask(Step):
    """XOR with a pattern that repeats."""

    pattern: tuple[int, ...]

    def __call__(self, stream: Stream) -> Stream:
        return stream._replace(
            values=stream.values ^ np.resize(np.array(self.pattern), len(stream.values))
        )


@dataclass(frozen=True)
class Resize(Step):
    """A width converter: `count` symbols of `bits` become one, or with `split` the other way.

    The earliest is highest unless `low_first`.
    """

    bits: int
    count: int
    split: bool = False
    low_first: bool = False

    def __call__(self, stream: Stream) -> Stream:
        places = self.bits * np.arange(self.count)[:: 1 if self.low_first else -1]
        if not self.split:
            values, flags, errors = stream.frames(self.count)
            return Stream(
                (values.astype(int) << places).sum(axis=1),
                flags.sum(axis=1) > 0,
                errors.sum(axis=1),
            )
        values = stream.values[:, None] >> places & 2**self.bits - 1
        errors = np.pad(stream.errors[:, None], ((0, 0), (self.count - 1, 0)))
        return Stream(values.ravel(), stream.flags.repeat(self.count), errors.ravel())

    def undone(self) -> Resize:
        return Resize(self.bits, self.count, not self.split, self.low_first)


@dataclass(frozen=True)
class Translate(Step):
    """By a table; a symbol that is not in it becomes zero."""

    entries: tuple[tuple[int, int], ...]

    def __call__(self, stream: Stream) -> Stream:
        table = dict(self.entries)
        return stream._replace(
            values=np.array([table.get(v, 0) for v in stream.values.tolist()], int)
        )


@dataclass(frozen=True)
class Harden(Step):
    """Soft values to bits."""

    def __call__(self, stream: Stream) -> Stream:
        return stream._replace(values=(stream.values < 0).astype(int))


@dataclass(frozen=True)
class Branch:
    """`size` symbols of a frame go through some steps, and become `result` symbols."""

    size: int
    result: int
    steps: tuple[Step, ...] = ()


@dataclass(frozen=True)
class Split(Step):
    """The two parts of each frame go their own ways, and are joined again in order."""

    head: Branch
    tail: Branch

    def __call__(self, stream: Stream) -> Stream:
        rows, cut = stream.frames(self.head.size + self.tail.size), self.head.size
        parts = rows.each(lambda part: part[:, :cut]), rows.each(lambda part: part[:, cut:])
        head, tail = (
            run(branch.steps, part.flat()).frames(branch.result)
            for branch, part in zip((self.head, self.tail), parts, strict=True)
        )
        return Stream(*map(np.hstack, zip(head, tail, strict=True))).flat()
