"""The order in which the layered decoder visits the words of H."""

from __future__ import annotations

import random
from collections import defaultdict
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError, option
from ecc_hdl.gateware.ldpc.placement import of_columns, of_rows
from ecc_hdl.models.ldpc.code import Ldpc
from ecc_hdl.models.ldpc.fixed_point import Timetable

MAX_VISITS = 2**19
_CHOICES = 24
"""How many of the waiting layers are looked at for the next one."""
_MOST_PASSES, _PATIENCE = 32, 8192
"""Orders that are tried, and the visits that they may have in all."""
_FRESHNESS = 2.25
"""An iteration lasts at least so many times as long as an update takes, or every layer waits."""


class Visit(NamedTuple):
    """A clock's work: the edges between a layer's rows and one word."""

    word: int
    turn: int
    """Row i of the layer has the word's lane i + turn."""
    edges: Bits


class Layer(NamedTuple):
    start: int
    """The clock of its first visit."""
    visits: list[Visit | None]
    """None is a clock that goes through the pipeline empty."""

    @property
    def end(self) -> int:
        """The clock of its last visit."""
        return self.start + len(self.visits) - 1


class Timing(NamedTuple):
    """Of the decoder's pipeline."""

    loop: int
    """Clocks from a layer's last read until its first update can be read."""
    spacing: int
    """The fewest clocks between two updates of one word."""


class Schedule:
    """An iteration of `period` clocks.

    A layer's updates follow its last read, in the order of its reads, and are added to the sums.
    So a read need not wait for an update: it only misses that news. The order makes this rare.
    No word is read in the very clock that writes it, since block RAM may then give anything.
    """

    def __init__(self, code: Ldpc, lanes: int, timing: Timing) -> None:
        self._timing, checks = timing, code.tanner
        rows, columns = of_rows(code.structure, lanes), of_columns(code.structure, lanes)
        self._lanes, self._columns = rows.lane[checks.nodes], checks.ends.astype(int)
        words, turns = columns.word[self._columns], columns.lane[self._columns] - self._lanes
        layers = _visits(code, rows.word[checks.nodes], words, turns % lanes)
        # Ever longer layers never wait for the updates of the one before.
        layers.sort(key=len)
        short = _FRESHNESS * (len(layers[-1]) + timing.loop) - sum(map(len, layers))
        self._pause = int(np.clip(np.ceil(short / len(layers)), 0, timing.loop))
        self._readable: dict[int, int] = defaultdict(int)
        self._written: dict[int, int] = {}
        """The word that is written in each clock."""
        # A pass follows the last one's end, which its own may differ from, at the cost of waits.
        order, passes, rng = self._ordered(layers, Layer(-1, [])), [], random.Random(0)
        for _ in range(max(1, min(_MOST_PASSES, _PATIENCE // sum(map(len, layers))))):
            order = self._ordered(layers, order[-1])
            passes.append((self._period(order), order))
            layers.sort(key=lambda visits: len(visits) + rng.random())
        self.period, order = min(passes, key=lambda each: each[0])
        self.layers = [layer._replace(start=layer.start - order[0].start) for layer in order]

    def _ordered(self, layers: list[list[Visit]], before: Layer) -> list[Layer]:
        waiting, done = layers[::-1], [before]
        while waiting:
            now = self._earliest(done[-1], len(waiting[-1]))
            visits = self._in_turn(waiting.pop(self._readiest(waiting, now)), now, done[-1])
            start = next(clock for clock in count(now) if self._fits(Layer(clock, visits)))
            done.append(layer := Layer(start, visits))
            for clock, visit in enumerate(visits, layer.end + self._timing.loop):
                if visit:
                    self._readable[visit.word], self._written[clock - 1] = clock, visit.word
        return done[1:]

    def _earliest(self, before: Layer, length: int) -> int:
        """A layer's last read starts its updates, so those of the layer before must be over."""
        return before.end + 1 + max(self._pause, len(before.visits) - length)

    def _fits(self, layer: Layer) -> bool:
        """Whether its reads and its updates keep clear of the updates so far."""
        loop, spacing = self._timing
        for index, visit in enumerate(layer.visits):
            write = layer.end + loop - 1 + index
            clocks = layer.start + index, *range(write - spacing + 1, write)
            if visit and visit.word in map(self._written.get, clocks):
                return False
        return True

    def _period(self, order: list[Layer]) -> int:
        """The least after which the latest pass can come again."""
        first, last = order[0], order[-1]
        reach = first.start + len(last.visits) + self._timing.loop
        head = list(takewhile(lambda layer: layer.start <= reach, order))
        return next(
            period
            for period in count(self._earliest(last, len(first.visits)) - first.start)
            if all(self._fits(Layer(start + period, visits)) for start, visits in head)
        )

    def _readiest(self, waiting: list[list[Visit]], now: int) -> int:
        """Of the next few layers of one length, that which would miss the fewest updates."""
        best, fewest = -1, len(waiting[-1]) + 1
        for index in range(-1, -1 - min(_CHOICES, len(waiting)), -1):
            if not fewest or len(waiting[index]) > len(waiting[-1]):
                break
            clock = now + len(waiting[index])
            missed = 0
            for readable in sorted((self._readable[v.word] for v in waiting[index]), reverse=True):
                missed, clock = (missed + 1, clock) if readable >= clock else (missed, clock - 1)
            if missed < fewest:
                best, fewest = index, missed
        return best

    def _in_turn(self, visits: list[Visit], now: int, before: Layer) -> list[Visit | None]:
        """Each clock takes a word that is up to date, or else the least so."""
        left = sorted(visits, key=lambda visit: self._readable[visit.word])
        slots, gap = list(before.visits), self._timing.spacing - 1
        while left:
            clock = now + len(slots) - len(before.visits)
            busy = {visit.word for visit in slots[-gap:] if visit} | {self._written.get(clock)}
            free = [visit for visit in left if visit.word not in busy]
            twice = [v for v in free if sum(v.word == other.word for other in left) > 1]
            if free:
                fresh = self._readable[free[0].word] <= clock
                chosen = twice[0] if twice else free[0] if fresh else free[-1]
                left = [visit for visit in left if visit is not chosen]
            slots.append(chosen if free else None)
        return slots[len(before.visits) :]

    @property
    def visits(self) -> list[Visit]:
        return [visit for layer in self.layers for visit in layer.visits if visit]

    def is_late(self, layer: Layer, clock: int) -> bool:
        """Whether the next iteration starts before the update of that clock's visit is in."""
        return layer.end + self._timing.loop + clock - layer.start > self.period

    def rows_of(self, visit: Visit) -> int:
        """A bit for each of the layer's rows that has an edge in the visit."""
        return sum(1 << lane for lane in self._lanes[visit.edges].tolist())

    def timetable(self) -> Timetable:
        visits = [
            (visit.edges, layer.start + index, layer.end + self._timing.loop + index)
            for layer in self.layers
            for index, visit in enumerate(layer.visits)
            if visit
        ]
        each, read, readable = zip(*visits, strict=True)
        edges, counts = np.concatenate(each), list(map(len, each))
        columns = self._columns[edges]
        late = sum(n for n, clock in zip(counts, readable, strict=True) if clock <= self.period)
        # A column's updates in this iteration and the one before, all in one rising sequence.
        read, readable = (
            4 * self.period * columns + np.repeat(t, counts) for t in (read, readable)
        )
        updates = np.concatenate([readable - self.period, readable])
        order = np.argsort(updates)
        seen = order[np.searchsorted(updates[order], read, "right") - 1] % len(edges)
        sizes = [sum(len(visit.edges) for visit in layer.visits if visit) for layer in self.layers]
        return Timetable(np.cumsum([0, *sizes]), self._lanes[edges], columns, seen, late)


def _visits(code: Ldpc, layers: Bits, words: Bits, turns: Bits) -> list[list[Visit]]:
    """Of each layer, from each edge's layer, word and turn."""
    order = np.lexsort((turns, words, layers))
    keys = np.stack([layers, words, turns], axis=1)[order]
    firsts = np.flatnonzero(np.diff(keys, axis=0, prepend=-1).any(axis=1))
    if len(firsts) > MAX_VISITS:
        raise UsageError(
            f"an iteration of {code.spec} would take {len(firsts):,} clocks, and the limit is "
            f"{MAX_VISITS:,}; if H has circulants, raise {option('parallel')}"
        )
    found = defaultdict(list)
    for (layer, word, turn), edges in zip(
        keys[firsts].tolist(), np.split(order, firsts[1:]), strict=True
    ):
        found[layer].append(Visit(word, turn, edges))
    return list(found.values())
