"""The option that lets tlast set the length of each block."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ecc_hdl.catalog.family import Builder, Recipe
from ecc_hdl.gateware.core import Core
from ecc_hdl.gateware.stream.variable_cores import OpenEncoder
from ecc_hdl.models.code import Code


def shortenable(fixed: Builder, variable: Callable[..., Core] | None = None) -> Recipe:
    """`variable` takes the same options. An encoder that does not count its message needs none."""
    recipe = Recipe.of(fixed)

    def make(model: Code, *, variable_length: bool = False, **options: Any) -> Core:
        if variable_length and variable:
            return variable(model, **options)
        core: Any = recipe.make(model, **options)
        return OpenEncoder(core) if variable_length else core

    return replace(recipe, make=make, options={**recipe.options, "variable_length": "bool"})
