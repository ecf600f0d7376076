"""From a spec to a model, and from a model to its cores."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ecc_hdl.catalog import block
from ecc_hdl.catalog.families import CORES, FAMILIES, Builder
from ecc_hdl.catalog.spec import MAX_SPEC_LENGTH, Arguments
from ecc_hdl.errors import UsageError, quote, unknown, warn
from ecc_hdl.gateware.block.decoder import TableDecoder
from ecc_hdl.gateware.chain.cores import Receiver, Transmitter
from ecc_hdl.gateware.core import Core
from ecc_hdl.gateware.memory.ram import EccRam
from ecc_hdl.gateware.style import xor_style
from ecc_hdl.models.block.linear import LinearCode
from ecc_hdl.models.chain.code import Chain
from ecc_hdl.models.code import Code

_XOR_OPTIONS = {"lut_inputs": "int", "plain": "bool"}
"""Every core takes these."""


def code(spec: str) -> Code:
    """The golden model that a spec names, such as `hamming:15,11`."""
    if not isinstance(spec, str):
        raise UsageError(f"a spec is text, such as 'hamming:15,11', not {quote(spec)}")
    if re.match(r"\s*width\s*=", spec):  # An entry of the RevEng catalogue.
        spec = f"crc:{spec}"
    if len(spec) > MAX_SPEC_LENGTH:
        raise UsageError(f"the spec {quote(spec)} is longer than {MAX_SPEC_LENGTH} characters")
    name, _, text = spec.partition(":")
    name = name.strip().lower()
    if name not in FAMILIES:
        raise unknown("family", name, FAMILIES)
    family = FAMILIES[name]
    arguments = Arguments(name, text, family.examples[0], code)
    model = family.parse(arguments)
    if isinstance(model, LinearCode):
        model = block.refine(model, arguments)
    arguments.finish()
    if arguments.names_a_file:
        model.typed_spec = spec.strip()
    return model


def concatenate(*parts: str | Code | Sequence[int]) -> Code:
    """Outermost first: codes, interleavers such as `block:5`, and permutations."""
    names = (
        part
        if isinstance(part, str)
        else part.full_spec
        if isinstance(part, Code)
        else f"table:{','.join(map(str, part))}"
        for part in parts
    )
    return code("concat:" + "/".join(names))


def core(spec: str | Code, kind: str, **options: Any) -> Core:
    """An Amaranth component. `kind` and the options are those of `ecc-hdl generate`."""
    model = spec if isinstance(spec, Code) else code(spec)
    if str(kind).lower() == "all":
        warn(f"one core is made, so {kind!r} gives the first of {list(builders(model))}")
    return cores(model, [str(kind)], options)[0]


def _transmitter(chain: Chain) -> Core:
    return Transmitter(chain, core)


def _receiver(chain: Chain) -> Core:
    return Receiver(chain, core, 0)


def _soft_receiver(chain: Chain, *, soft_bits: int = 3) -> Core:
    return Receiver(chain, core, soft_bits)


def _ram(
    code: LinearCode, *, depth: int = 512, counter_bits: int = 16, clear_on_reset: bool = False
) -> Core:
    decoder: Any = builders(code)["decoder"](code)
    return EccRam(decoder, depth, counter_bits, clear_on_reset)


def builders(model: Code) -> dict[str, Builder]:
    if isinstance(model, Chain):
        return {
            "stream-encoder": _transmitter,
            "stream-decoder": _soft_receiver if model.takes_soft else _receiver,
        }
    classes = reversed(type(model).__mro__)
    known = {kind: builder for cls in classes for kind, builder in CORES.get(cls, {}).items()}
    if isinstance(model, LinearCode):
        if model.bounded_distance or model.complete or known["decoder"] is not TableDecoder:
            return known | {"ram": _ram}
        del known["decoder"]
    return known


def usual_cores(model: Code) -> list[str]:
    """The family's usual cores, or if this model lacks them, its first two."""
    known = list(builders(model))
    usual = FAMILIES[model.spec.partition(":")[0]].usual_cores
    usual += ("puncturer", "depuncturer") if getattr(model, "punctured", False) else ()
    if (extra := model.extra_usual_cores) and refusals(model).keys().isdisjoint(extra):
        usual = extra + usual
    return [kind for kind in usual if kind in known] or known[:2]


def cores(model: Code, kinds: Sequence[str], options: Mapping[str, Any]) -> list[Core]:
    """The named cores, or the usual ones. Each gets those of the options that it takes."""
    if not (known := builders(model)):
        raise UsageError(f"{model.spec} is a model only, with no cores")
    kinds = [kind.lower() for kind in kinds] or usual_cores(model)
    for kind in kinds:
        if kind not in (*known, "all"):
            raise unknown(f"{model.spec} core", kind, known)
    kinds = _all_that_can_be_made(model, options) if "all" in kinds else list(dict.fromkeys(kinds))
    offered = dict.fromkeys(option for kind in kinds for option in options_of(known[kind]))
    for option in options:
        if option not in offered:
            flags = ", ".join(map(_flag, offered))
            raise UsageError(
                f"{_flag(option)} does not apply to the {' or '.join(kinds)} of {model.spec}. "
                f"Its options: {flags}."
            )
    if options.get("plain") and "lut_inputs" in options and not options.get("pipeline"):
        warn("--plain leaves the LUTs to synthesis, so --lut-inputs has nothing to plan")
    return [_build(known[kind], model, kind, options) for kind in kinds]


def _all_that_can_be_made(model: Code, options: Mapping[str, Any]) -> list[str]:
    """If none can, all, so that the first says why."""
    known, refused = list(builders(model)), refusals(model, options)
    if len(refused) == len(known):
        return known
    for kind, reason in refused.items():
        warn(f"the {kind} is left out: {reason}")
    return [kind for kind in known if kind not in refused]


def refusals(model: Code, options: Mapping[str, Any] | None = None) -> dict[str, str]:
    """The cores that this code is too large for, each with the reason."""
    reasons = {}
    for kind, builder in builders(model).items():
        try:
            _build(builder, model, kind, {}).check_parts()
        except UsageError as error:
            if options:
                with suppress(UsageError):
                    _build(builder, model, kind, options).check_parts()
                    continue
            reasons[kind] = str(error)
    return reasons


def options_of(builder: Builder) -> dict[str, str]:
    """Each option's name, and its type as annotated."""
    # Asked of a class that inherits its __init__, early Python 3.11 describes its __new__.
    is_class = isinstance(builder, type)
    function = inspect.getattr_static(builder, "__init__") if is_class else builder
    parameters = list(inspect.signature(function).parameters.values())[1 + is_class :]
    return {parameter.name: parameter.annotation for parameter in parameters} | _XOR_OPTIONS


def _checked(option: str, value: Any, annotation: str) -> Any:
    """As a plain Python value."""
    value, types = value.item() if isinstance(value, np.generic) else value, annotation.split(" | ")
    if "bool" in types and not isinstance(value, str) and value in (False, True):
        return bool(value)
    if "int" in types and isinstance(value, int):
        return int(value)
    if "str" in types and isinstance(value, str):
        return value
    wanted = {"bool": "True or False", "int": "a whole number", "str": "text"}[types[0]]
    raise UsageError(f"{option} must be {wanted}, not {value!r:.80}")


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _build(builder: Builder, model: Code, kind: str, given: Mapping[str, Any]) -> Core:
    """With those of the options that it takes."""
    options = {
        name: _checked(name, given[name], annotation)
        for name, annotation in options_of(builder).items()
        if given.get(name) is not None
    }
    arguments = dict(options)
    style = {name: arguments.pop(name) for name in _XOR_OPTIONS if name in arguments}
    with replace(xor_style(), **style).applied():
        built = builder(model, **arguments)
    built.kind = kind
    built.options = {name: value for name, value in options.items() if value is not False}
    return built
