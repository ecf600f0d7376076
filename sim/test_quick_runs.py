"""`sim` keeps to its time, and says what that cost."""

from collections import Counter

import pytest

from ecc_hdl.cli import checks
from ecc_hdl.verify import simulate as simulating
from ecc_hdl.verify.player.pace import Limits, Pace, Part
from ecc_hdl.verify.simulate import simulate
from sim.helpers import broken, design

NO_TIME = 1e-9


@pytest.mark.parametrize(
    "spec, kind, options",
    [
        ("secded:8", "decoder", {}),
        ("secded:8", "decoder", {"pipeline": 2}),
        ("secded:8", "ram", {"depth": 4}),
        ("rs:7,3", "stream-decoder", {}),
        ("concat:hamming:7,4/forney:7,1", "stream-encoder", {}),
    ],
)
def test_with_no_time_it_still_checks_something_and_accounts_for_the_rest(spec, kind, options):
    made = design(spec, kind, **options)
    whole, short = simulate(made), simulate(made, seconds=NO_TIME)
    assert short.checks and short.left_out and not short.mismatches and not whole.left_out
    assert Counter(short.checks) + Counter(short.left_out) >= Counter(whole.checks)
    assert sum(short.checks.values()) < sum(whole.checks.values())


def test_a_run_that_is_cut_short_still_fails_a_broken_core():
    made = broken(design("hamming:7,4", "stream-decoder"), "buffer_out ^ flip", "~buffer_out")
    assert simulate(made, seconds=NO_TIME).mismatches


def test_time_is_shared_by_length_and_a_quick_run_is_never_cut():
    parts = [Part({}, 10), Part({}, 60), Part({}, 30)]
    clock = Pace(parts, Limits(seconds=30, worth_leaving=20))
    clock.begin(parts[0], 0)
    assert not clock.must_stop(40, answered=False), "nothing has been checked yet"
    assert not clock.must_stop(9, answered=True) and clock.must_stop(11, answered=True)
    assert clock.is_hopeless(3, done=10) and not clock.is_hopeless(2.1, done=10)
    clock.begin(parts[1], 12)
    assert not clock.must_stop(23, answered=True) and clock.must_stop(25, answered=True)
    assert not clock.must_stop(25, answered=False) and clock.must_stop(31, answered=False)


def test_the_command_says_what_it_left_out_and_full_leaves_out_nothing(cli, monkeypatch):
    monkeypatch.setattr(checks, "_QUICK_SECONDS", 0)
    monkeypatch.setattr(simulating, "LEAST_SECONDS", NO_TIME)
    command = "sim", "hamming:7,4", "--core", "stream-decoder"
    short = cli(*command)
    assert short.status == 0 and "--full" in short.out and "misplaced tlast" in short.out
    assert cli(*command, "--full", "--json").json["cores"][0]["left_out"] == {}


@pytest.mark.sweep
def test_a_long_run_goes_to_verilator_if_it_is_there(monkeypatch):
    made, seen = design("rs:255,223", "stream-decoder"), []
    report = simulate(made, simulator=None, progress=lambda *news: seen.append(news))
    assert report.simulator == "verilator" and not report.left_out and not report.mismatches
    assert any(name == "icarus" and 0 < share < 1 for name, share in seen)
    monkeypatch.setattr("ecc_hdl.verify.verilator._compiler", lambda: "")
    assert simulate(made, simulator=None, seconds=5).simulator == "icarus"
