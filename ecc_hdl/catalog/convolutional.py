"""Specs of convolutional codes."""

from __future__ import annotations

import inspect
import re

from ecc_hdl.algebra import gf2
from ecc_hdl.catalog.family import STREAM, Builders, Family
from ecc_hdl.catalog.spec import Arguments
from ecc_hdl.errors import UsageError, check_range, option, quote, unknown, warn
from ecc_hdl.gateware.convolutional.encoder import ConvolutionalEncoder
from ecc_hdl.gateware.convolutional.fano import FanoDecoder
from ecc_hdl.gateware.convolutional.hard import HardPunctured
from ecc_hdl.gateware.convolutional.puncture import Depuncturer, Puncturer
from ecc_hdl.gateware.convolutional.viterbi import MAX_CONSTRAINT as VITERBI_CORES
from ecc_hdl.gateware.convolutional.viterbi import ViterbiDecoder
from ecc_hdl.gateware.core import Core
from ecc_hdl.models.convolutional import Convolutional
from ecc_hdl.models.convolutional.trellis import MAX_VITERBI, Trellis

MAX_CONSTRAINT = 32
_MAX_PERIOD = 32

PRESETS: dict[str, tuple[tuple[int, ...], int, dict[str, str]]] = {
    "802.11a": ((0o133, 0o171), 0, {"2/3": "11/10", "3/4": "110/101"}),
    "dvb": (
        (0o171, 0o133),
        0,
        {"2/3": "10/11", "3/4": "101/110", "5/6": "10101/11010", "7/8": "1000101/1111010"},
    ),
    "ccsds": ((0o171, 0o133), 0b10, {}),
    "gsm": ((0o23, 0o33), 0, {}),
    # Layland and Lushbaugh's, and Massey and Costello's. Both are published current bit lowest.
    "wspr": ((gf2.reverse(0xF2D05351, 32), gf2.reverse(0xE4613C47, 32)), 0, {}),
    "pioneer": ((gf2.reverse(0xBBEF6BB7, 32), gf2.reverse(0xBBEF6BB5, 32)), 0, {}),
}
"""Name -> generators, inverted outputs, and the puncturing of each rate."""


def octal(text: str) -> int:
    if not re.fullmatch(r"(0o)?0*[1-7][0-7]{0,10}", text):
        raise UsageError(f"{quote(text)} is not a generator in octal, such as 171")
    return int(text, 8)


def parse_conv(arguments: Arguments) -> Convolutional:
    name, feedback, pattern = arguments.take("generators or a preset"), None, None
    if not arguments.positional and not name.isdigit():
        if name not in PRESETS:
            raise unknown("convolutional preset", name, PRESETS)
        generators, inverted, rates = PRESETS[name]
        rate = arguments.choice("rate", ["1/2", *rates])
        spec, pattern = f"conv:{name}" + (f",rate={rate}" if rate in rates else ""), rates.get(rate)
    else:
        generators = tuple(map(octal, [name, *arguments.positional]))
        arguments.positional.clear()
        check_range("the number of generators", len(generators), 2, 6)
        spec, inverted = "conv:" + ",".join(f"{g:o}" for g in generators), 0
        if text := arguments.text("feedback"):
            feedback = octal(text)
            spec += f",feedback={feedback:o}"
        if text := arguments.text("invert"):
            if not re.fullmatch(f"[01]{{{len(generators)}}}", text):
                raise UsageError(
                    f"invert takes a bit for each generator, such as 01, not {quote(text)}"
                )
            spec, inverted = f"{spec},invert={text}", int(text[::-1], 2)
    if pattern is None and (pattern := arguments.text("puncture")):
        spec += f",puncture={pattern}"
    constraint = check_range(
        "the constraint length", max(*generators, feedback or 0).bit_length(), 2, MAX_CONSTRAINT
    )
    if feedback and (feedback.bit_length() < constraint or constraint > MAX_VITERBI):
        raise UsageError(
            f"feedback={feedback:o} must be as long as the generators, and at most {MAX_VITERBI} "
            "bits"
        )
    trellis = Trellis(constraint, generators, feedback or 1 << constraint - 1, inverted)
    return Convolutional(trellis, _kept(pattern, len(generators)), spec=spec)


def _kept(pattern: str | None, lanes: int) -> list[int]:
    rows = pattern.split("/") if pattern else ["1"] * lanes
    alike = all(re.fullmatch(f"[01]{{{len(rows[0])}}}", row) for row in rows)
    kept = [int("".join(column[::-1]), 2) for column in zip(*rows, strict=True)] if alike else []
    if len(rows) != lanes or not 0 < len(kept) <= _MAX_PERIOD or not all(kept):
        raise UsageError(
            f"puncture={quote(pattern)} needs a row for each generator, as in 110/101, of one "
            f"length up to {_MAX_PERIOD}, with a 1 in every column"
        )
    return kept


def stream_decoder(
    code: Convolutional,
    *,
    method: str = "",
    soft_bits: int = 3,
    traceback: int | None = None,
    depth: int | None = None,
    work: int | None = None,
) -> Core:
    """Viterbi's as far as that goes, and Fano's above."""
    methods = {"viterbi": ViterbiDecoder, "fano": FanoDecoder}
    method = method.lower() or ("viterbi" if code.trellis.constraint <= VITERBI_CORES else "fano")
    if method not in methods:
        raise unknown("method", method, methods)
    if traceback == 0:
        warn(f"{option('traceback', 0)} stands for the usual depth")
    given = {"traceback": traceback, "depth": depth, "work": work}
    options = {name: value for name, value in given.items() if value is not None}
    for name in options.keys() - inspect.signature(methods[method]).parameters.keys():
        raise UsageError(f"{option(name)} does not apply to {option('method', method)}")
    if soft_bits == 1 and code.punctured:
        return HardPunctured(methods[method](code, soft_bits=2, **options))
    return methods[method](code, soft_bits=soft_bits, **options)


_CORES: Builders = {
    "stream-encoder": ConvolutionalEncoder,
    "stream-decoder": stream_decoder,
    "puncturer": Puncturer,
    "depuncturer": Depuncturer,
}

FAMILIES = {
    "conv": Family(
        "Convolutional codes",
        ("conv:171,133", "conv:802.11a,rate=3/4"),
        parse_conv,
        lambda code: list(_CORES) if code.punctured else STREAM,
        {Convolutional: _CORES},
        lambda: [f"conv:{name}" for name in PRESETS],
        line=(("stream-encoder", "puncturer"), ("depuncturer", "stream-decoder")),
    )
}
