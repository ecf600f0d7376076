"""The benches themselves: planted faults must be caught."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from ecc_hdl.verify.simulate import simulate
from sim.helpers import broken, design
from tests.helpers import assert_refused


def test_sim_exits_1_on_a_broken_core(cli):
    cli("generate", "hamming:7,4", "--core", "encoder", "--name", "top")
    command = ["sim", "hamming:7,4", "--core", "encoder", "--verilog", "build/top.v", "--seed", 5]
    assert cli(*command, "--wave", "-o", "a b").status == 0
    assert Path("a b/top.fst").stat().st_size > 100
    file = Path("build/top.v")
    file.write_text(file.read_text().replace(" ^ ", " | ", 1))
    outcome = cli(*command)
    assert outcome.status == 1
    assert all(word in outcome.out for word in ("input", "expected", "got", "seed 5"))
    file.write_text("module top(input x); wire wire; endmodule")
    outcome = cli(*command)
    assert outcome.status == 1 and "could not run top" in outcome.err


@pytest.mark.parametrize(
    "old, new, check",
    [
        ("~m_axis_tvalid | m_axis_tready", "1'b1", "random stalls"),
        (
            "if (rst) loading <= 3'd0;",
            "if (rst && ^loading === 1'bx) loading <= 3'd0;",
            "reset in mid-block",
        ),
        ("padding | ~s_axis_tlast", "padding", "misplaced tlast"),
        ("~search_busy | (search_count_last & room)", "~search_busy", "no error, back to back"),
        (" ^ flip;", " ^ 1'bx;", "every single error, back to back"),
    ],
)
def test_the_stream_bench_catches(old, new, check):
    report = simulate(broken(design("hamming:7,4", "stream-decoder"), old, new))
    assert check in {mismatch.check for mismatch in report.mismatches}


@pytest.mark.parametrize(
    "spec, kind, options, old, new",
    [
        ("crc:crc-8/autosar", "engine", {}, "if (start & ~valid)", "if (1'b0)"),
        ("poly:0x13", "divider", {}, "if (valid)", "if (1'b1)"),
        ("hamming:7,4", "decoder", {"pipeline": 1}, "if (ce) codeword", "codeword"),
    ],
)
def test_the_cycle_benches_catch(spec, kind, options, old, new):
    assert simulate(broken(design(spec, kind, **options), old, new)).mismatches


def test_without_icarus_it_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert_refused(cli("sim", "hamming:7,4"), "apt install iverilog")


def test_the_example_of_a_users_own_bench(tmp_path):
    script = Path(__file__).parent / "own_bench" / "meggitt_bench.py"
    env = {key: value for key, value in os.environ.items() if key != "PYTEST_CURRENT_TEST"}
    subprocess.run([sys.executable, script], cwd=tmp_path, env=env, check=True)


def test_a_kept_file_is_checked_with_the_options_in_its_header(cli):
    cli("generate", "crc:modbus", "--width", 16, "--name", "top")
    for command in "sim", "prove":
        outcome = cli(command, "crc:modbus", "--verilog", "build/top.v")
        assert outcome.status == 0 and "engine, width=16" in outcome.err
    other = cli("sim", "crc:modbus", "--verilog", "build/top.v", "--width", 8)
    assert other.status == 2 and "top has 16 bits in data, where this core has 8" in other.err
    text = Path("build/top.v").read_text()
    Path("bare.v").write_text(text[text.index("module top") :].replace("match", "good"))
    renamed = cli("sim", "crc:modbus", "--verilog", "bare.v", "--width", 16)
    assert renamed.status == 2 and "no port match" in renamed.err
