"""Amaranth's own build, with the YoWASP tools that were installed with ecc-hdl."""

import os
import sysconfig
from pathlib import Path


def build(platform, design, name):
    for tool in ("yosys", "nextpnr-ice40", "icepack"):
        script = Path(sysconfig.get_path("scripts"), f"yowasp-{tool}")
        os.environ.setdefault(tool.upper().replace("-", "_"), str(script))
    platform.build(design, name)
    print(f"build/{name}.bin")
