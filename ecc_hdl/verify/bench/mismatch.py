"""What a bench or a proof found wrong."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Mismatch:
    check: str
    input: str
    expected: str
    got: str


def show(values: Mapping[str, object]) -> str:
    return " ".join(
        f"{name}={value:#x}" if isinstance(value, int) and value > 9 else f"{name}={value}"
        for name, value in values.items()
    )


def show_beats(beats: Sequence[Mapping[str, int | str]]) -> str:
    if not beats:
        return "nothing"
    words = [beat.get("data", "-") for beat in beats]
    digits = [f"{word:x}" if isinstance(word, int) else word for word in words]
    text = ("" if all(len(word) == 1 for word in digits) else " ").join(digits)
    side = {f"t{key}": value for key, value in beats[-1].items() if key in ("keep", "user")}
    return f"{text} {show(side)}".rstrip()
