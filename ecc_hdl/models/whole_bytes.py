"""How a stream lies on ports that follow AXI4-Stream (ARM IHI 0051) to the letter."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ecc_hdl.algebra.gf2 import ones, set_bits
from ecc_hdl.models.beats import Beat
from ecc_hdl.models.stream import Format


@dataclass(frozen=True)
class WholeBytes:
    """The lanes stay where they are, zeros fill `data` up to whole bytes, and `keep` marks bytes.

    A byte is kept if any lane in it is. That cannot say where a frame of open length ends, unless
    lanes are whole bytes; so other such streams also mark each unused lane in `null`, atop tuser.
    """

    form: Format

    @property
    def size(self) -> int:
        """Of a beat, in bytes."""
        return -(-self.form.width // 8)

    @cached_property
    def bytes_of_lanes(self) -> list[range]:
        bits = self.form.width // self.form.lanes
        return [range(low // 8, -(-(low + bits) // 8)) for low in range(0, self.form.width, bits)]

    def bytes_kept(self, lanes_kept: int) -> int:
        kept = {byte for lane in set_bits(lanes_kept) for byte in self.bytes_of_lanes[lane]}
        return sum(1 << byte for byte in kept)

    @cached_property
    def last_keep(self) -> int:
        """Of a frame of fixed length."""
        return self.bytes_kept(ones(self.form.last_lanes))

    @property
    def has_keep(self) -> bool:
        return self.form.has_keep and (not self.form.symbols or self.last_keep < ones(self.size))

    @property
    def _splits_bytes(self) -> bool:
        return self.form.has_keep and self.form.width // self.form.lanes % 8 > 0

    @property
    def has_null(self) -> bool:
        return self._splits_bytes and not self.form.symbols

    @property
    def hides_wrong_keep(self) -> bool:
        """Whether a block with a lane too many or too few can look like a sound one."""
        return self._splits_bytes and bool(self.form.symbols)

    @property
    def fields(self) -> dict[str, int]:
        widths = self.form.fields | {
            "data": 8 * self.size,
            "keep": self.size if self.has_keep else 0,
            "null": self.form.lanes if self.has_null else 0,
        }
        return {name: width for name, width in widths.items() if width}

    @property
    def null_at(self) -> int:
        """The bits of tuser below `null`."""
        return sum(
            n for name, n in self.form.fields.items() if name not in ("data", "last", "keep", "id")
        )

    def to_port(self, beats: list[Beat]) -> list[Beat]:
        """A frame. Where `null` shares tuser with a status that is left open, so is it."""
        out = [dict(beat) for beat in beats]
        for beat in out:
            if (lanes := beat.pop("keep", None)) is None:
                continue
            if self.has_keep:
                beat["keep"] = self.bytes_kept(lanes)
            if self.has_null and ("user" in beat or not self.null_at):
                beat["user"] = beat.get("user", 0) | (lanes ^ ones(self.form.lanes)) << self.null_at
        return out

    def from_port(self, beat: dict[str, Any]) -> dict[str, Any] | None:
        """A beat with its `last`, or None if its marks disagree, or its filling is not zero."""
        form, every = self.form, ones(self.form.lanes)
        kept, out = beat.get("keep", ones(self.size)), dict(beat)
        if self.has_null:
            out["keep"] = beat["user"] >> self.null_at ^ every
            out["user"] = beat["user"] & ones(self.null_at)
        elif self.hides_wrong_keep:
            out["keep"] = ones(form.last_lanes) if beat["last"] else every
        elif form.has_keep:
            out["keep"] = sum(
                (kept >> own.start & 1) << lane for lane, own in enumerate(self.bytes_of_lanes)
            )
        sound = self.bytes_kept(out.get("keep", every)) == kept and not beat["data"] >> form.width
        return out if sound else None
