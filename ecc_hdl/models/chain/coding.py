"""Steps that encode and decode."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon
from ecc_hdl.models.block.linear import LinearCode
from ecc_hdl.models.chain.steps import Step
from ecc_hdl.models.code import BlockCode, Code
from ecc_hdl.models.convolutional import Convolutional
from ecc_hdl.models.convolutional.viterbi import viterbi
from ecc_hdl.models.lfsr.prbs import Prbs
from ecc_hdl.models.stream import Stream

_WINDOW, _MARGIN = 1024, 128


@dataclass(frozen=True)
class Encode(Step):
    code: BlockCode

    def __call__(self, stream: Stream) -> Stream:
        return self.code.send(stream.frames(self.code.k)).flat()

    @property
    def part(self) -> tuple[Code, str]:
        return self.code.origin, "encode"

    @property
    def word(self) -> int:
        return self.code.k

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.code.n, self.code.k)

    def radius(self, outer: int) -> int:
        return self.code.radius


@dataclass(frozen=True)
class Decode(Step):
    """Its own flag and count replace those that came in, unless it keeps them."""

    code: BlockCode
    keeps_flags: bool = False
    keeps_counts: bool = False
    reports: bool = True
    """Whether it has any say in flags and counts."""
    decoder: Callable[[Stream], Stream] | None = None
    """Stands in for the model's own, to give just what a core does."""

    def __call__(self, stream: Stream) -> Stream:
        rows = stream.frames(self.code.n)
        words = Stream.of(rows.values)
        out = self.decoder(words) if self.decoder else self.code.receive(words, soft=self.soft)
        out = out if self.reports else Stream.of(out.values)
        if self.keeps_flags:
            out.flags[:, -1] |= rows.flags.any(axis=1)
        if self.keeps_counts:
            out.errors[:, -1] += rows.errors.sum(axis=1)
        return out.flat()

    @property
    def part(self) -> tuple[Code, str]:
        return self.code.origin, "decode"

    @property
    def word(self) -> int:
        return self.code.n

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.code.k, self.code.n)

    @property
    def takes_soft(self) -> bool:
        return self.code.soft_as_a_part

    def status_needed(self, flags: bool, counts: bool) -> tuple[bool, bool]:
        return flags and self.keeps_flags, counts and self.keeps_counts

    def decoding_with(self, decoder: Callable[[Stream], Stream]) -> Step:
        return replace(self, decoder=decoder)

    def keeping_flags(self) -> Step:
        return replace(self, keeps_flags=True)


@dataclass(frozen=True)
class Scramble(Step):
    """Adds a sequence that starts again every `size` bits. On soft values, it turns their signs."""

    code: Prbs
    size: int
    passes_soft = True

    def __call__(self, stream: Stream) -> Stream:
        values = stream.values
        noise = np.resize(self.code.sequence(self.size), len(values))
        return stream._replace(
            values=np.where(noise, -values, values) if self.soft else values ^ noise
        )

    def radius(self, outer: int) -> int:
        return outer

    def undone(self) -> Scramble:
        return self


@dataclass(frozen=True)
class Repair(Step):
    """One pass of a product code over whole words. Flags and counts add up from pass to pass.

    The count is of words corrected. With `verify`, nothing is corrected: a word that is no codeword
    is flagged, and its message passed on.
    """

    code: LinearCode
    verify: bool = False

    def __call__(self, stream: Stream) -> Stream:
        code, rows = self.code, stream.frames(self.code.n)
        words = rows.values[:, ::-1].astype(np.uint8)
        flags, errors = rows.flags.sum(axis=1) > 0, rows.errors.sum(axis=1)
        if self.verify:
            out, flags = code.extract(words), flags | code.syndrome(words).any(axis=1)
        else:
            result = code.decode(words)
            out, errors = result.repaired, errors + result.corrected
        return Stream.judged(out[:, ::-1], flags, errors).flat()

    @property
    def part(self) -> tuple[Code, str] | None:
        return None if self.verify else (self.code, "repair")

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.code.k, self.code.n) if self.verify else Fraction(1)


@dataclass(frozen=True)
class Fill(Step):
    """Reed-Solomon decoding of whole words, in which flags are erasures, or else `always` are.

    If it fails for too many erasures, those stay flagged; if for another reason, all are.
    """

    code: ReedSolomon
    always: tuple[int, ...] = ()
    pinpoints = True

    def __call__(self, stream: Stream) -> Stream:
        code, rows = self.code, stream.frames(self.code.n)
        erased = rows.flags | np.isin(np.arange(code.n), self.always)
        result = code.decode(rows.values, erased)
        unexplained = erased.sum(axis=1, keepdims=True) <= code.n - code.k
        flags = result.uncorrectable[:, None] & (erased | unexplained)
        out = Stream.judged(result.repaired, result.uncorrectable, result.errors)
        return out._replace(flags=flags).flat()

    @property
    def part(self) -> tuple[Code, str]:
        return self.code, "fill"

    @property
    def word(self) -> int:
        return self.code.n

    def status_needed(self, flags: bool, counts: bool) -> tuple[bool, bool]:
        return True, False


@dataclass(frozen=True)
class Convolve(Step):
    """Without end, and so without a tail."""

    code: Convolutional

    def __call__(self, stream: Stream) -> Stream:
        count = int(self.code.sent(len(stream.values)).sum())
        return Stream.of(self.code.encode(stream.values)[:count].astype(int))

    @property
    def part(self) -> tuple[Code, str]:
        return self.code, "encode"

    @property
    def ratio(self) -> Fraction:
        return 1 / self.code.rate


@dataclass(frozen=True)
class Deconvolve(Step):
    """Viterbi decoding of a stream that may start anywhere, and may slip.

    The model decodes overlapping windows at every phase of the puncturing, and keeps to one phase
    until another fits clearly better. The core instead drops a value whenever frames stay lost.
    """

    code: Convolutional

    def __call__(self, stream: Stream) -> Stream:
        code, values = self.code, stream.values if self.soft else 1 - 2.0 * stream.values
        steps = int(len(values) * code.rate)
        count = -(-steps // _WINDOW) * _WINDOW + 2 * _MARGIN
        if not steps:
            return Stream.of(np.zeros(0, int))
        tried = [self._windows(values[phase:], steps, count) for phase in range(self.phases)]
        chosen, phase = [], 0
        for index, misfits in enumerate(np.transpose([misfit for _, misfit in tried])):
            phase = int(misfits.argmin()) if misfits.min() < 0.8 * misfits[phase] else phase
            chosen.append(tried[phase][0][index])
        return Stream.of(code.trellis.message(np.concatenate(chosen)[:steps]).astype(int))

    @property
    def part(self) -> tuple[Code, str]:
        return self.code, "decode endlessly"

    @property
    def ratio(self) -> Fraction:
        return self.code.rate

    @property
    def takes_soft(self) -> bool:
        return True

    @property
    def phases(self) -> int:
        return sum(map(int.bit_count, self.code.kept))

    @property
    def held_back(self) -> int:
        return int(5 * self.code.usual_traceback / self.code.rate)

    @property
    def bears_inversion(self) -> bool:
        trellis = self.code.trellis
        return all(taps.bit_count() % 2 for taps in (*trellis.generators, trellis.feedback))

    def _windows(self, values: Bits, steps: int, count: int) -> tuple[Bits, Bits]:
        """Each window's bits, and the weight of the values that its path overrules."""
        trellis, sent = self.code.trellis, self.code.sent(steps)
        rows, size = np.zeros((count, self.code.lanes)), int(sent.sum())
        rows[_MARGIN : _MARGIN + steps][sent] = np.pad(
            values[:size], (0, max(0, size - len(values)))
        )
        starts = range(0, count - 2 * _MARGIN, _WINDOW)
        windows = np.stack([rows[start : start + _WINDOW + 2 * _MARGIN] for start in starts])
        registers = viterbi(trellis, windows)[:, _MARGIN:-_MARGIN]
        signs = 1 - 2 * (trellis.outputs[registers][..., None] >> np.arange(self.code.lanes) & 1)
        return registers >> trellis.memory, np.maximum(
            0, -signs * windows[:, _MARGIN:-_MARGIN]
        ).sum(axis=(1, 2))
