"""Every family: this package's, and those that other packages add."""

from __future__ import annotations

from functools import cache
from importlib import metadata

from ecc_hdl.catalog import algebraic, arq, block, chase, convolutional, cyclic, ldpc, polar, turbo
from ecc_hdl.catalog.chain import concat, presets
from ecc_hdl.catalog.family import FAMILIES, Family
from ecc_hdl.catalog.lfsr import crc, prbs
from ecc_hdl.errors import UsageError, unknown

ENTRY_POINTS = "ecc_hdl.families"

for _module in (
    block,
    cyclic,
    algebraic,
    convolutional,
    ldpc,
    turbo,
    polar,
    chase,
    concat,
    presets,
    prbs,
    crc,
    arq,
):
    FAMILIES.update(_module.FAMILIES)


@cache
def all_families() -> dict[str, Family]:
    """Other packages are looked at only when that is needed, since it takes time."""
    for entry in metadata.entry_points(group=ENTRY_POINTS):
        try:
            family = entry.load()
        except Exception as error:
            raise UsageError(
                f"the family {entry.name}, of {entry.value}, failed: {error}"
            ) from None
        if not isinstance(family, Family) or entry.name in FAMILIES:
            raise UsageError(f"{entry.value} must be a Family, under a name that is not taken")
        FAMILIES[entry.name] = family
    return FAMILIES


def family_named(name: str) -> Family:
    if name not in FAMILIES and name not in all_families():
        raise unknown("family", name, FAMILIES)
    return FAMILIES[name]
