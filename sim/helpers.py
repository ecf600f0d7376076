import re
from dataclasses import replace

import ecc_hdl
from ecc_hdl.flow import tools
from ecc_hdl.flow.verilog import export
from ecc_hdl.verify.simulate import run_bench, simulate
from ecc_hdl.verify.simulators import verilator_environment


def design(spec, kind, **options):
    return export(ecc_hdl.core(spec, kind, **options))


def lint(*designs):
    with tools.workspace() as folder:
        (folder / "all.v").write_text("".join(each.verilog for each in designs))
        flags = ["--lint-only", "-Wall", "-Wno-DECLFILENAME", "--top-module", designs[0].name]
        tools.run(["verilator", *flags, "all.v"], folder, verilator_environment())
        assert tools.run(["iverilog", "-g2005", "-Wall", "all.v"], folder) == ""


def check(spec, kind, simulator="icarus", **options):
    """Everything that every core must pass."""
    made = design(spec, kind, **options)
    lint(made)
    assert not re.search(r"\bterm(_\d+)?\b(?! )|\\|\$(?!signed)", made.verilog), "a made-up name"
    report = simulate(made, simulator=simulator)
    assert report.mismatches[:2] == []
    assert sum(report.checks.values()) > 0
    return report


def assert_passes(bench, simulator="icarus"):
    assert run_bench(bench, simulator=simulator).mismatches[:2] == []


def broken(made, old, new):
    assert old in made.verilog
    return replace(made, verilog=made.verilog.replace(old, new, 1))
