"""A composed code, and the links that it is made of."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecc_hdl.algebra.gf2 import Bits, join_symbols, split_symbols
from ecc_hdl.errors import UsageError
from ecc_hdl.models.chain.coding import Decode, Deconvolve, Encode, Fill
from ecc_hdl.models.chain.steps import Delay, Mask, Resize, Select, Split, Step, Stream, run
from ecc_hdl.models.chain.sync import Disperse, Hunt
from ecc_hdl.models.code import BlockCode, Code, Decoded, as_llrs, as_symbols
from ecc_hdl.models.convolutional.code import Terminated


@dataclass(frozen=True)
class Link:
    """Steps and their undoing. In `a + b`, a is nearer the message and b nearer the channel."""

    send: tuple[Step, ...] = ()
    receive: tuple[Step, ...] = ()

    def __add__(self, inner: Link) -> Link:
        return Link(self.send + inner.send, inner.receive + self.receive)


def reversible(step: Select | Delay | Resize | Mask) -> Link:
    return Link((step,), (step if isinstance(step, Mask) else step.undone(),))


def coded(code: BlockCode) -> Link:
    return Link((Encode(code),), (Decode(code),))


def block_interleaver(rows: int, columns: int) -> Link:
    """Written by rows, read by columns."""
    table = np.arange(rows * columns).reshape(rows, columns).T.ravel()
    return (
        reversible(Select(tuple(table.tolist()), len(table))) if min(rows, columns) > 1 else Link()
    )


def forney(branches: int, cells: int) -> Link:
    """Symbols take the branches in turn, and branch j holds j times `cells` of them."""
    return reversible(Delay(tuple(j * cells * branches for j in range(branches))))


def walk(steps: Sequence[Step]) -> Iterator[Step]:
    for step in steps:
        yield step
        if isinstance(step, Split):
            yield from walk(step.head.steps + step.tail.steps)


class Chain(Code):
    """A word is any number of frames, in the order sent.

    Encoding adds `flush` empty frames, which push the last one through the interleavers. Decoding
    gives all the frames that it finds. Every message frame begins with `prefix`.
    """

    def __init__(
        self,
        link: Link,
        frame: int,
        bits: int,
        channel_frame: int | Fraction,
        *,
        spec: str,
        title: str,
        channel_bits: int = 1,
        flush: int = 0,
        prefix: tuple[int, ...] = (),
    ) -> None:
        self.link, self.spec, self.title, self.flush, self.prefix = link, spec, title, flush, prefix
        self.frame, self.bits = frame, bits
        self.channel_frame, self.channel_bits = channel_frame, channel_bits
        self.rate = float(frame * bits / (channel_frame * channel_bits))
        self.notation = {1: "sequence", 8: "bytes"}.get(bits, "symbols")  # type: ignore[assignment]
        steps = list(walk(link.receive))
        self.finds_frames = any(isinstance(step, Hunt) for step in steps)
        self.takes_soft = any(
            isinstance(step, Deconvolve) or isinstance(getattr(step, "code", None), Terminated)
            for step in steps
        )

    @property
    def codeword_notation(self) -> str:
        return {1: "sequence", 8: "bytes"}.get(self.channel_bits, "symbols")

    def symbol_size(self, *, sent: bool) -> int:
        return self.channel_bits if sent else self.bits

    @property
    def radius(self) -> int:
        """The innermost code's, where one channel symbol can spoil only one of that code's."""
        for step in reversed(self.link.send):
            if isinstance(step, Encode):
                return step.code.radius
            if not (isinstance(step, Select) or (isinstance(step, Resize) and step.split)):
                break
        return 0

    def empty(self, frames: int) -> Bits:
        return np.tile(
            np.pad(np.array(self.prefix, int), (0, self.frame - len(self.prefix))), frames
        )

    def random_frames(self, rng: np.random.Generator, count: int) -> Bits:
        frames = rng.integers(0, 2**self.bits, (count, self.frame))
        frames[:, : len(self.prefix)] = self.prefix
        return frames

    def send(self, message: Bits) -> Bits:
        """One message, with no flush."""
        return run(self.link.send, Stream.of(message.astype(int))).values

    def lead_in(self) -> Bits:
        """Empty frames that give a receiver its lock, and after which any word may begin."""
        hunts = [step.confirm for step in self.link.receive if isinstance(step, Hunt)]
        dispersal = Disperse.GROUP if self.prefix else 1
        unit = math.lcm(dispersal, Fraction(self.channel_frame).denominator)
        return self.send(self.empty(unit * math.ceil(max(hunts) / unit)))

    def receive(self, values: Bits) -> Stream:
        """One row for each frame. The values are soft if the chain takes those."""
        return run(self.link.receive, Stream.of(values)).frames(self.frame)

    def encode(self, messages: ArrayLike) -> Bits:
        messages = as_symbols(messages, "message", bits=self.bits)
        if messages.shape[-1] % self.frame or not messages.shape[-1]:
            raise UsageError(
                f"{self.spec} takes whole frames of {self.frame} symbols, not {messages.shape[-1]}"
            )
        if (
            messages.reshape(-1, self.frame)[:, : len(self.prefix)] != np.array(self.prefix, int)
        ).any():
            raise UsageError(
                f"each frame of {self.spec} must begin with 0x{bytes(self.prefix).hex()}"
            )
        rows = [
            self.send(np.append(row, self.empty(self.flush)))
            for row in messages.reshape(-1, messages.shape[-1])
        ]
        frames = messages.shape[-1] // self.frame + self.flush
        length = len(rows[0] if rows else self.send(self.empty(frames)))
        words = np.reshape(rows, (*messages.shape[:-1], length))
        return as_symbols(words, "word", bits=self.channel_bits)

    def decode(self, words: ArrayLike) -> Decoded:
        received = as_symbols(words, "word", bits=self.channel_bits)
        return self.decode_values(1 - 2.0 * received if self.takes_soft else received.astype(int))

    def decode_soft(self, llrs: ArrayLike) -> Decoded:
        if not self.takes_soft:
            raise UsageError(f"{self.spec} takes hard decisions only")
        return self.decode_values(as_llrs(llrs))

    def decode_values(self, values: Bits) -> Decoded:
        """Rows in which fewer frames are found are filled up with flagged ones."""
        batch = values.shape[:-1]
        found = [self.receive(row) for row in values.reshape(int(np.prod(batch)), values.shape[-1])]
        # An empty batch gets the width that clean words of this length would give.
        clean = int(values.shape[-1] / self.channel_frame) - self.flush + self.spare_frames
        count = max(0, max((len(rows.values) for rows in found), default=clean) - self.spare_frames)
        data, doubtful = (
            np.zeros((len(found), count, self.frame), int),
            np.ones((len(found), count, self.frame), bool),
        )
        for index, rows in enumerate(found):
            data[index, : len(rows.values)], doubtful[index, : len(rows.values)] = (
                rows.values[:count],
                rows.flags[:count],
            )
        if not any(isinstance(step, Fill) for step in self.link.receive):
            # Only filling in erasures tells which symbols of a frame are in doubt.
            doubtful |= doubtful.any(axis=2, keepdims=True)
        data, doubtful = (
            data.reshape(*batch, count * self.frame),
            doubtful.reshape(*batch, count * self.frame),
        )
        message = as_symbols(data, "message", bits=self.bits)
        return Decoded(
            data=message,
            repaired=message,
            syndrome=np.zeros((*batch, 0), np.uint8),
            errors=np.array([rows.errors[:count].sum() for rows in found], np.intp).reshape(batch),
            uncorrectable=np.asarray(doubtful.any(axis=-1) | (count == 0)),
            doubtful=doubtful,
        )

    @cached_property
    def spare_frames(self) -> int:
        """Interleavers swallow most of the flush; what does come out of it is no message."""
        word = self.encode(self.empty(1)).astype(int)
        return len(self.receive(1 - 2.0 * word if self.takes_soft else word).values) - 1

    def as_block(self, message_bits: int | None = None) -> BlockCode:
        usual = max(4 * self.finds_frames, 1, 8 * self.flush)
        return Transmission(
            self, -(-message_bits // (self.frame * self.bits)) if message_bits else usual
        )

    def layout(self) -> dict[str, Any]:
        size = self.channel_frame
        return {"n": int(size) if size == int(size) else float(size), "k": self.frame}

    def facts(self) -> dict[str, Any]:
        return self.layout() | {
            "rate": self.rate,
            "symbol_bits": self.bits,
            "channel_symbol_bits": self.channel_bits,
            "flush_frames": self.flush,
            "finds_frames": self.finds_frames,
            "soft": self.takes_soft,
            "sending": [_name(step) for step in self.link.send],
            "receiving": [_name(step) for step in self.link.receive],
        }


def _name(step: Step) -> str:
    code = getattr(step, "code", None)
    return type(step).__name__.lower() + (f" {code.spec}" if code else "")


class Transmission(BlockCode):
    """Some frames and their flush, as one block of bits. Each frame's prefix is left out."""

    notation = "sequence"
    radius = 0
    nominal_speed = 3e5

    def __init__(self, chain: Chain, frames: int) -> None:
        self.chain, self.frames, self.spec, self.title = chain, frames, chain.spec, chain.title
        self.takes_soft = chain.takes_soft
        self.k = frames * (chain.frame - len(chain.prefix)) * chain.bits
        self.n = len(chain.encode(chain.empty(frames))) * chain.channel_bits

    @property
    def rate(self) -> float:
        """Of an endless stream, in which the flush does not count."""
        return self.chain.rate

    @property
    def bounded_distance(self) -> bool:
        return False

    def encode(self, messages: ArrayLike) -> Bits:
        chain, bits = self.chain, as_symbols(messages, "message", self.k)
        if not bits.size:
            return np.zeros((*bits.shape[:-1], self.n), np.uint8)
        frames = np.tile(chain.empty(1), (*bits.shape[:-1], self.frames, 1))
        frames[..., len(chain.prefix) :] = join_symbols(bits, chain.bits).reshape(
            *frames.shape[:-1], -1
        )
        return split_symbols(chain.encode(frames.reshape(*bits.shape[:-1], -1)), chain.channel_bits)

    def decode(self, words: ArrayLike) -> Decoded:
        return self._fit(
            self.chain.decode(
                join_symbols(as_symbols(words, "word", self.n), self.chain.channel_bits)
            )
        )

    def decode_soft(self, llrs: ArrayLike) -> Decoded:
        return self._fit(self.chain.decode_soft(llrs))

    def message_of(self, frames: Bits) -> Bits:
        chain = self.chain
        payload = frames[..., len(chain.prefix) :].reshape(*frames.shape[:-2], self.k // chain.bits)
        return split_symbols(payload, chain.bits)

    def _fit(self, found: Decoded) -> Decoded:
        chain, batch = self.chain, found.data.shape[:-1]
        size = self.frames * chain.frame
        missing = max(0, size - found.data.shape[-1])
        frames = np.pad(found.data[..., :size], [(0, 0)] * len(batch) + [(0, missing)])
        data = self.message_of(frames.reshape(*batch, self.frames, chain.frame))
        failed = found.uncorrectable | bool(missing)
        return Decoded(
            data=data,
            repaired=data,
            syndrome=found.syndrome,
            errors=found.errors,
            uncorrectable=failed,
        )

    def facts(self) -> dict[str, Any]:
        return self.chain.facts()
