"""Steps that encode and decode."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon
from ecc_hdl.models.block.linear import LinearCode
from ecc_hdl.models.chain.steps import Step, Stream
from ecc_hdl.models.code import BlockCode
from ecc_hdl.models.convolutional import Convolutional
from ecc_hdl.models.convolutional.code import Terminated
from ecc_hdl.models.convolutional.viterbi import viterbi

_WINDOW, _MARGIN = 1024, 128


def _on_last(counts: Bits, length: int) -> Bits:
    return np.pad(counts[:, None].astype(int), ((0, 0), (length - 1, 0)))


@dataclass(frozen=True)
class Encode(Step):
    code: BlockCode

    def __call__(self, stream: Stream) -> Stream:
        turn = self.code.in_sending_order
        return Stream.of(
            turn(self.code.encode(turn(stream.frames(self.code.k).values))).ravel().astype(int)
        )


@dataclass(frozen=True)
class Decode(Step):
    """Its own verdict replaces the flags and counts that came in.

    A convolutional code takes soft values; integers are decoded just as its core does.
    """

    code: BlockCode

    def __call__(self, stream: Stream) -> Stream:
        code = self.code
        words = code.in_sending_order(stream.frames(code.n).values)
        if isinstance(code, Terminated):
            inner = code.convolutional
            traceback = None if words.dtype.kind == "f" else inner.usual_traceback
            return Stream.of(
                inner.maximum_likelihood(inner.depuncture(words), traceback)
                .data.ravel()
                .astype(int)
            )
        result = code.decode(words)
        errors = result.errors if code.has_stream_cores else result.corrected
        # Only a Reed-Solomon core knows its verdict from the first symbol on.
        flags = _on_last(result.uncorrectable, code.k) > 0
        flags = (
            np.broadcast_to(flags[:, -1:], flags.shape) if isinstance(code, ReedSolomon) else flags
        )
        return Stream(
            code.in_sending_order(result.data).astype(int), flags, _on_last(errors, code.k)
        ).flat()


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
        size = out.shape[1]
        return Stream(
            out[:, ::-1].astype(int), _on_last(flags, size) > 0, _on_last(errors, size)
        ).flat()


@dataclass(frozen=True)
class Fill(Step):
    """Reed-Solomon decoding of whole words, in which flags are erasures, or else `always` are.

    If it fails for too many erasures, those stay flagged; if for another reason, all are.
    """

    code: ReedSolomon
    always: tuple[int, ...] = ()

    def __call__(self, stream: Stream) -> Stream:
        code, rows = self.code, stream.frames(self.code.n)
        erased = rows.flags | np.isin(np.arange(code.n), self.always)
        result = code.decode(rows.values, erased)
        unexplained = erased.sum(axis=1, keepdims=True) <= code.n - code.k
        flags = result.uncorrectable[:, None] & (erased | unexplained)
        return Stream(result.repaired.astype(int), flags, _on_last(result.errors, code.n)).flat()


@dataclass(frozen=True)
class Convolve(Step):
    """Without end, and so without a tail."""

    code: Convolutional

    def __call__(self, stream: Stream) -> Stream:
        count = int(self.code.sent(len(stream.values)).sum())
        return Stream.of(self.code.encode(stream.values)[:count].astype(int))


@dataclass(frozen=True)
class Deconvolve(Step):
    """Viterbi decoding of a stream that may start anywhere, and may slip.

    The model decodes overlapping windows at every phase of the puncturing, and keeps to one phase
    until another fits clearly better. The core instead drops a value whenever frames stay lost.
    """

    code: Convolutional

    def __call__(self, stream: Stream) -> Stream:
        code = self.code
        phases = sum(map(int.bit_count, code.kept))
        steps = int(len(stream.values) * code.rate)
        count = -(-steps // _WINDOW) * _WINDOW + 2 * _MARGIN
        if not steps:
            return Stream.of(np.zeros(0, int))
        tried = [self._windows(stream.values[phase:], steps, count) for phase in range(phases)]
        chosen, phase = [], 0
        for index, misfits in enumerate(np.transpose([misfit for _, misfit in tried])):
            phase = int(misfits.argmin()) if misfits.min() < 0.8 * misfits[phase] else phase
            chosen.append(tried[phase][0][index])
        return Stream.of(np.concatenate(chosen)[:steps].astype(int))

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
