"""The little that is read from a user's Verilog file."""

from __future__ import annotations

import json
import re

from ecc_hdl.errors import Failure
from ecc_hdl.flow import tools


def first_module(verilog: str) -> str | None:
    code = re.sub(r"//[^\n]*|/\*.*?\*/", " ", verilog, flags=re.DOTALL)
    found = re.search(r"\bmodule\s+(\w+)", code)
    return found[1] if found else None


def port_widths(verilog: str, module: str) -> dict[str, int]:
    """Empty if Yosys cannot find them, in which case the tool that is to run the file says why."""
    with tools.workspace() as folder:
        (folder / "design.v").write_text(verilog, encoding="utf-8")
        try:
            tools.packaged().yosys("read_verilog -sv -lib design.v; write_json ports.json", folder)
        except Failure:
            return {}
        found = json.loads((folder / "ports.json").read_bytes())["modules"].get(module, {})
    return {name: len(port["bits"]) for name, port in found.get("ports", {}).items()}
