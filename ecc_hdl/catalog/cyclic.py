"""Specs of cyclic codes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ecc_hdl.algebra import polynomial
from ecc_hdl.catalog.block import gathering_decoder
from ecc_hdl.catalog.family import STREAM, WORD, Builders, Family, Recipe
from ecc_hdl.catalog.memory import MEMORIES
from ecc_hdl.catalog.spec import Arguments, integer
from ecc_hdl.catalog.variable import shortenable
from ecc_hdl.errors import UsageError, unknown
from ecc_hdl.gateware.algebraic.variable_encoder import WideVariableEncoder
from ecc_hdl.gateware.core import Core, check_width
from ecc_hdl.gateware.cyclic.decoder import SerialDecoder
from ecc_hdl.gateware.cyclic.encoder import CyclicEncoder
from ecc_hdl.gateware.cyclic.lanes import widened
from ecc_hdl.gateware.cyclic.search import named_detector
from ecc_hdl.gateware.cyclic.syndrome import SyndromeCalculator
from ecc_hdl.gateware.cyclic.variable import VariableSerialDecoder, VariableSyndromeCalculator
from ecc_hdl.gateware.cyclic.wide import WideEncoder, WideSyndromeCalculator
from ecc_hdl.gateware.cyclic.wide_decoder import WideDecoder
from ecc_hdl.gateware.cyclic.wide_variable import (
    WideVariableMultiplier,
    WideVariableSyndromeCalculator,
)
from ecc_hdl.gateware.cyclic.wide_variable_decoder import WideVariableDecoder
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.gateware.stream.fitted import at_width
from ecc_hdl.models.block import matrices
from ecc_hdl.models.block.linear import LinearCode
from ecc_hdl.models.cyclic.code import CyclicCode

MAX_LANES = 256
MAX_DIVIDER = 32768
"""Lanes times check bits."""
MAX_DETECTOR = 8192
"""Of a wide detector's `size`."""
DIFFERENCE_SETS = {"difference-21": (21, 0x4D5), "difference-73": (73, 0x12411155)}
_GOLAY = (0xC75, 0xAE3)
# EN 50067. Each block of a group has its own offset word; c2 is the standard's C'.
_RDS = "26,poly=0x5b9,burst=5"
_RDS_OFFSETS = {"a": 0x0FC, "b": 0x198, "c": 0x168, "c2": 0x350, "d": 0x1B4}


def parse_cyclic(arguments: Arguments) -> CyclicCode:
    length = arguments.take("the length")
    systematic = arguments.flag("systematic", default=True)
    if length in DIFFERENCE_SETS:
        return CyclicCode(*DIFFERENCE_SETS[length], systematic=systematic)
    n, generator = integer(length, "the length"), arguments.polynomial("poly")
    if generator is None:
        raise arguments.misuse(f"give the generator (`ecc-hdl info cyclic:{n}` lists them)")
    code = CyclicCode(n, generator, systematic=systematic)
    if arguments.positional and (k := arguments.take_integer("k")) != code.k:
        raise UsageError(f"with {polynomial.show(generator)}, length {n} has k={code.k}, not {k}")
    return code


def parse_golay(arguments: Arguments) -> LinearCode:
    n, generator = arguments.take_integer("the length"), arguments.polynomial("poly") or _GOLAY[0]
    if n not in (23, 24) or arguments.positional not in ([], ["12"]) or generator not in _GOLAY:
        raise UsageError("the Golay codes are golay:23 and golay:24, with poly=0xc75 or poly=0xae3")
    arguments.positional.clear()
    spec = f"golay:{n}" + (f",poly={generator:#x}" if generator != _GOLAY[0] else "")
    code = CyclicCode(23, generator, spec=spec, name="Golay")
    return code if n == 23 else matrices.extended(code, spec, "Extended Golay")


def parse_fire(arguments: Arguments) -> CyclicCode:
    if (name := arguments.take("a preset")) != "gsm":
        raise UsageError(
            f"{unknown('Fire code', name, ['gsm'])} Others are cyclic:N,poly=G,burst=B."
        )
    generator = polynomial.multiply(1 << 23 | 1, 1 << 17 | 1 << 3 | 1)
    return CyclicCode(224, generator, spec="fire:gsm", name="Fire").for_bursts(12, named=False)


def _wide_encoder(code: Any, choices: Sequence[int], variable: bool) -> StreamCore:
    """At any length, a systematic code takes the encoder of BCH codes, which is as general."""
    if not variable:
        return WideEncoder(code, choices[0])
    return (WideVariableEncoder if code.systematic else WideVariableMultiplier)(code, choices[0])


def _wide_syndrome(code: CyclicCode, choices: Sequence[int], variable: bool) -> StreamCore:
    return (WideVariableSyndromeCalculator if variable else WideSyndromeCalculator)(
        code, choices[0]
    )


def _wide_decoder(
    code: CyclicCode,
    choices: Sequence[int],
    variable: bool,
    *,
    method: str = "",
    pipeline: int | str = 0,
) -> StreamCore | None:
    serial = named_detector(code, method)
    for lanes in choices:
        if (detector := widened(serial, lanes)).size <= MAX_DETECTOR:
            return (WideVariableDecoder if variable else WideDecoder)(detector, lanes, pipeline)
    return None


def _at_any_width(serial: Recipe, wide: Callable[..., StreamCore | None]) -> Recipe:
    """`wide` chooses among the divisors of the width, the greatest first. Gearboxes do the rest."""

    def make(
        code: CyclicCode, *, width: int = 1, variable_length: bool = False, **options: Any
    ) -> Core:
        most = min(MAX_LANES, MAX_DIVIDER // code.r)
        check_width(width)
        choices = [lanes for lanes in range(most, 1, -1) if width % lanes == 0]
        core: Any = wide(code, choices, variable_length, **options) if choices else None
        if core is None:
            core = serial.make(code, variable_length=variable_length, **options)
        return at_width(core, width)

    return replace(serial, make=make, options={"width": "int", **serial.options})


def _cores(code: CyclicCode) -> Builders:
    """A serial decoder stops at the radius, and a word decoder knows nothing of bursts."""
    decoder = _at_any_width(shortenable(SerialDecoder, VariableSerialDecoder), _wide_decoder)
    syndrome = shortenable(SyndromeCalculator, VariableSyndromeCalculator)
    return {
        "stream-encoder": _at_any_width(shortenable(CyclicEncoder), _wide_encoder),
        "stream-decoder": gathering_decoder if code.complete else decoder,
        "syndrome": _at_any_width(syndrome, _wide_syndrome),
    } | (dict.fromkeys(["decoder", *MEMORIES]) if code.burst else {})


def _usual(code: LinearCode) -> Sequence[str]:
    """A modifier may leave a code that is not cyclic."""
    return STREAM if isinstance(code, CyclicCode) else WORD


FAMILIES = {
    "cyclic": Family(
        "Any cyclic code, whole or shortened",
        ("cyclic:15,poly=0x1d1", "cyclic:7,poly=x^3+x+1,systematic=no"),
        parse_cyclic,
        _usual,
        {CyclicCode: _cores},
        lambda: [f"cyclic:{name}" for name in DIFFERENCE_SETS],
        aliases={
            **{f"rds-{block}": f"{_RDS},xor={word:#x}" for block, word in _RDS_OFFSETS.items()},
            "10gbase-kr": "2112,poly=x^32+x^23+x^21+x^11+x^2+1,burst=11",  # IEEE 802.3, clause 74
        },
    ),
    "golay": Family(
        "The Golay codes",
        ("golay:23", "golay:24"),
        parse_golay,
        WORD,
        aliases={"m17": "24,rotate=1"},
    ),
    "fire": Family("Fire codes, for bursts", ("fire:gsm",), parse_fire, _usual),
}
