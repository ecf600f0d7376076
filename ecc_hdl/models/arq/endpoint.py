"""One end of a link in Python. It does no input or output, so any line can carry its frames."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from ecc_hdl.errors import UsageError, quote
from ecc_hdl.models.arq.frame import NUMBERS, Frame, Kind

if TYPE_CHECKING:
    from ecc_hdl.models.arq.code import Arq

BACKLOG = 1024
"""While so many packets wait to be received, the other end is held up."""


class Endpoint:
    """The user calls `send` and `receive`; the line calls `next_frame` and `take_frame`.

    Making a new one is a reset. The attributes are as the core's ports of the same names.
    """

    def __init__(self, code: Arq, timeout: float, clock: Callable[[], float]) -> None:
        if not (isinstance(timeout, int | float) and 0 < timeout < math.inf):
            raise UsageError(f"the timeout is a positive number of seconds, not {quote(timeout)}")
        self._code, self._timeout, self._clock = code, timeout, clock
        self.link_up = False
        self.resent_count = self.dropped_count = self.peer_resets = 0

        self._pieces: deque[Frame] = deque()
        """All that are not acknowledged. The next three numbers count from the oldest."""
        self._base = self._next = self._high = 0
        self._deadline = clock() + timeout
        self._asked = self._answer_due = self._welcome_due = False

        self._wanted, self._in_touch = 0, False
        self._partial: bytearray | None = None
        self._received: deque[bytes] = deque()

    @property
    def unacknowledged(self) -> int:
        """The pieces that are yet to arrive, as far as this end knows."""
        return len(self._pieces)

    def send(self, packet: bytes) -> None:
        """Adds a packet of any length to those that wait."""
        if not isinstance(packet, bytes | bytearray) or not packet:
            raise UsageError(f"a packet is one or more bytes, not {quote(packet)}")
        size = self._code.packet
        for start in range(0, len(packet), size):
            piece, last = bytes(packet[start : start + size]), start + size >= len(packet)
            self._pieces.append(Frame(Kind.NORMAL, payload=piece, first=not start, last=last))

    def receive(self) -> bytes | None:
        """The next whole packet, if one has come."""
        return self._received.popleft() if self._received else None

    def next_frame(self) -> bytes | None:
        """What to put on the line now, if anything. Call it whenever the line is free."""
        if (self._high or not self.link_up) and self._clock() >= self._deadline:
            self._restart_timer()
            self._next, self._asked = 0, True
            self._answer_due |= not self.link_up
        if self._welcome_due:
            self._welcome_due, frame = False, Frame(Kind.WELCOME, self._base)
        elif self.link_up and self._next < min(len(self._pieces), self._code.window):
            frame = self._next_piece()
        elif self._answer_due:
            kind = Kind.NORMAL if self.link_up else Kind.HELLO
            frame = Frame(kind, (self._base + self._next) % NUMBERS)
        else:
            return None
        self._answer_due &= frame.kind == Kind.WELCOME
        return self._code.pack(frame._replace(wanted=self._wanted))

    def _next_piece(self) -> Frame:
        if not self._high:
            self._restart_timer()
        frame = self._pieces[self._next]._replace(number=(self._base + self._next) % NUMBERS)
        self.resent_count += self._next < self._high
        self._next += 1
        self._high = max(self._high, self._next)
        return frame

    def _restart_timer(self) -> None:
        self._deadline = self._clock() + self._timeout

    def take_frame(self, data: bytes) -> None:
        """Whatever came off the line between two frame boundaries."""
        if not (frame := self._code.unpack(data)):
            self.dropped_count += 1
        elif frame.kind == Kind.HELLO:
            self.peer_resets += self._in_touch
            self._welcome_due, self._in_touch, self._partial, self._next = True, False, None, 0
        elif frame.kind == Kind.WELCOME:
            # One that comes before the first hello answers a hello from before the reset.
            if self._asked and not self.link_up:
                self._base, self._wanted = frame.wanted, frame.number
                self.link_up = self._answer_due = True
        elif self.link_up:
            self._in_touch = True
            self._acknowledge((frame.wanted - self._base) % NUMBERS)
            if frame.payload:
                self._take_piece(frame)
        else:
            self.dropped_count += bool(frame.payload)

    def _acknowledge(self, count: int) -> None:
        if 0 < count <= self._high:
            for _ in range(count):
                self._pieces.popleft()
            self._base = (self._base + count) % NUMBERS
            self._next, self._high = max(0, self._next - count), self._high - count
            self._restart_timer()

    def _take_piece(self, frame: Frame) -> None:
        self._answer_due = True
        if frame.number != self._wanted or len(self._received) >= BACKLOG:
            self.dropped_count += 1
            return
        self._wanted = (self._wanted + 1) % NUMBERS
        if frame.first:
            self._partial = bytearray()
        if self._partial is not None:  # If not, a reset took the packet's start.
            self._partial += frame.payload
            if frame.last:
                self._received.append(bytes(self._partial))
                self._partial = None
