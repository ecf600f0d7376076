"""Core files for FuseSoC, in its format CAPI2."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import metadata
from typing import Any

import yaml

from ecc_hdl.flow.verilog import Design


def core_file(design: Design) -> str:
    """TOP.core, for a folder that also has TOP.v and TOP_tb.v."""
    top, bench = design.name, f"{design.name}_tb"
    lint = {"tool": "verilator", "verilator_options": ["-Wall"]}
    return _capi2(
        name=f"ecc-hdl:cores:{top}:{metadata.version('ecc-hdl')}",
        description=f"{design.core.code.title}: {design.core.kind}",
        filesets={"rtl": _sources([top]), "bench": _sources([bench])},
        targets={
            "default": {"filesets": ["rtl"]},
            "lint": {"filesets": ["rtl"], "toplevel": top, "flow": "lint", "flow_options": lint},
            "sim": {
                "filesets": ["rtl", "bench"],
                "toplevel": bench,
                "flow": "sim",
                "flow_options": {"tool": "icarus"},
            },
        },
    )


def generated_core_file(name: str, modules: Sequence[str]) -> str:
    """What a generator hands back: the files that the calling core gains."""
    filesets = {"rtl": _sources(modules)}
    return _capi2(name=name, filesets=filesets, targets={"default": {"filesets": ["rtl"]}})


def _sources(modules: Sequence[str]) -> dict[str, Any]:
    return {"file_type": "verilogSource-2005", "files": [f"{module}.v" for module in modules]}


def _capi2(**entries: object) -> str:
    return "CAPI=2:\n" + yaml.safe_dump(entries, sort_keys=False, default_flow_style=None)
