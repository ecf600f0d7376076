import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from ecc_hdl.errors import Failure
from ecc_hdl.flow import tools


@pytest.mark.parametrize("family", ["ice40", "ecp5"])
def test_synth_measures(cli, family, monkeypatch):
    monkeypatch.setenv("ECC_HDL_TOOLCHAIN", "packaged")
    command = f"synth hamming:15,11 --core encoder --family {family} --seeds 1 --json"
    report = cli(*command.split()).json
    [core] = report["cores"]
    assert "YoWASP" in report["toolchain"]
    assert (core["luts"], core["ffs"], core["brams"]) == (6, 0, 0)
    assert core["mbit_s"] == pytest.approx(11 * core["fmax_mhz"]) and core["fmax_mhz"] > 100


@pytest.mark.sweep
@pytest.mark.parametrize("family", ["ice40", "ecp5"])
def test_synth_agrees_with_the_outside_yardstick(cli, shared, family, monkeypatch):
    monkeypatch.setenv("ECC_HDL_TOOLCHAIN", "packaged")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    core = ["hamming:15,11", "--core", "stream-decoder", "--name", "top"]
    cli("generate", *core)
    qor = [shared("tools/qor"), "--top", "top", "--family", family, "build/top.v"]
    theirs = json.loads(subprocess.check_output(qor))
    [ours] = cli("synth", *core, "--family", family, "--json").json["cores"]
    assert (ours["luts"], ours["ffs"]) == (theirs["luts"], theirs["ffs"])
    assert ours["fmax_mhz"] == pytest.approx(theirs["fmax_mhz"], rel=0.15)


def test_native_tools_are_used_only_as_a_whole_set(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("ECC_HDL_TOOLCHAIN", raising=False)
    for name in tools.FAMILY_TOOLS["ice40"]:
        assert "YoWASP" in tools.toolchain("ice40").origin
        (tmp_path / name).write_text("#!/bin/sh\necho Version 9.9\n")
        (tmp_path / name).chmod(0o755)
    assert (
        tools.toolchain("ice40").describe() == "native tools on PATH: yosys 9.9, nextpnr-ice40 9.9"
    )
    assert "yowasp" in tools.packaged().programs["yosys"]


def test_a_tool_that_crashes_gets_one_more_try(tmp_path):
    script = tmp_path / "tool"
    script.write_text("#!/bin/sh\necho >> tries\n[ $(wc -l < tries) -gt $1 ] || kill -BUS $$\n")
    script.chmod(0o755)
    chain = tools.Toolchain("test", {"tool": str(script)})
    assert chain.run("tool", ["1"], tmp_path) == ""
    with pytest.raises(Failure, match="tool was stopped: Bus error"):
        chain.run("tool", ["9"], tmp_path)
    assert (tmp_path / "tries").read_text() == "\n" * 4
