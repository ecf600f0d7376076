import os
import shlex
import shutil
import subprocess
import threading
import zlib
from pathlib import Path

import pytest

from ecc_hdl.board import boards, programmer
from ecc_hdl.errors import Failure, UsageError
from tests.helpers import assert_refused

OWN = """
from amaranth.build import *
from amaranth.vendor import LatticeICE40Platform

class Tiny(LatticeICE40Platform):
    device, package, default_clk = "iCE40HX1K", "TQ144", "clk"
    connectors = []
    resources = [
        Resource("clk", 0, Pins("21", dir="i"), Clock(12e6)),
        Resource("led", 0, Pins("99", dir="o")),
    ]

    def toolchain_program(self, products, name):
        open("loaded", "wb").write(products.get(name + ".bin"))

class Fast(Tiny):
    resources = [Resource("clk", 0, Pins("21", dir="i"), Clock(400e6)), Tiny.resources[1]]
"""
QUICK = ["ulx3s-12f", "orangecrab-25f"]


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.sweep) for n in boards.BOARDS]
)
def test_every_board_builds(cli, name):
    report = cli("bitstream", "hamming:15,11", "--board", name, "-o", "a b", "--json").json
    data = Path(report["bitstream"]).read_bytes()
    assert len(data) > 30_000 and report["fmax_mhz"] >= report["clock_mhz"]
    if boards.BOARDS[name].dfu_id:
        assert data[-8:-5] == b"UFD" and zlib.crc32(data) == 0xFFFFFFFF
        if shutil.which("dfu-suffix"):
            subprocess.run(
                ["dfu-suffix", "-v", "1209", "-p", "5af0", "-c", report["bitstream"]], check=True
            )


def test_a_users_own_platform(cli):
    Path("my_board.py").write_text(OWN)
    assert cli("flash", "hamming:7,4", "--board", "my_board:Tiny").status == 0
    assert Path("loaded").read_bytes() == Path("build/hamming_7_4_tiny.bin").read_bytes()

    Path("build/hamming_7_4_fast.bin").write_text("an earlier build")
    slow = cli("bitstream", "hamming:7,4", "--board", "my_board:Fast")
    assert slow.status == 1 and "runs at 400 MHz" in slow.err
    large = cli("bitstream", "secded:256", "--board", "my_board:Tiny")
    assert large.status == 1 and "of 1,280 logic cells" in large.err
    assert os.listdir("build") == ["hamming_7_4_tiny.bin"]
    assert_refused(cli("bitstream", "hamming:7,4", "--board", "my_board:Missing"), "Missing")
    assert_refused(cli("bitstream", "hamming:7,4", "--board", "os:getcwd"), "Amaranth platform")


@pytest.mark.parametrize(
    "arguments, flags, warned",
    [
        ("ulx3s", "--board ulx3s --write-sram", False),
        ("ecpix5-45f --persistent", "--board ecpix5 --write-flash", False),
        ("icebreaker", "--board ice40_generic --write-flash", True),
        ("orangecrab", "--device 1209:5af0 --alt 0 --download", True),
    ],
)
def test_dry_runs(cli, arguments, flags, warned):
    outcome = cli("flash", "hamming:7,4", "--dry-run", "-o", "a b", "--board", *arguments.split())
    words = shlex.split(outcome.out)
    assert words[1:-1] == flags.split() and "a b" in words[-1]
    assert ("only be written persistently" in outcome.err) == warned
    assert os.listdir() == []


@pytest.mark.parametrize("board", boards.BOARDS.values(), ids=boards.BOARDS)
def test_flags_are_in_the_programmers_own_help(board):
    program, *words = programmer.command(board, Path("x"), persistent=False)

    if not (path := programmer.locate(program)):
        pytest.skip(f"{program} is not installed")

    def ask(flag):
        done = subprocess.run([path, flag], capture_output=True, text=True)
        return (done.stdout + done.stderr).split()

    if "--help" not in (known := ask("--help")):
        pytest.skip(f"{program} does not run here")
    assert all(word in known for word in words if word.startswith("--"))
    assert not board.loader_name or board.loader_name in ask("--list-boards")


@pytest.mark.parametrize(
    "said, advice",
    [
        ("error while loading shared libraries: libftdi1.so.2", "libftdi1-2"),
        ("unable to open ftdi device: -4 (usb_open() failed)", "udev rule"),
        ("unable to open ftdi device: -3 (device not found)", "no board was found"),
        ("No DFU capable USB device available", "bootloader"),
    ],
)
def test_each_failure_gets_its_own_advice(tmp_path, monkeypatch, said, advice):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(UsageError, match="apt install dfu-util"):
        programmer.load(["dfu-util"])
    (tmp_path / "dfu-util").write_text(f"#!/bin/sh\necho '{said}' >&2\nexit 1\n")
    (tmp_path / "dfu-util").chmod(0o755)
    with pytest.raises(Failure, match=advice):
        programmer.load(["dfu-util"])


@pytest.mark.parametrize(
    "noise, phrase", [(b"", "is silent"), (b"login: \xc0", "not as an ecc-hdl")]
)
def test_a_silent_or_foreign_board(cli, noise, phrase):
    master, slave = os.openpty()
    threading.Thread(
        target=lambda: (os.read(master, 1), os.write(master, noise)), daemon=True
    ).start()
    outcome = cli("board", "--port", os.ttyname(slave))
    assert outcome.status == 1 and phrase in outcome.err


def test_mistakes(cli):
    assert_refused(cli("board", "--port", "no-such-port"), "cannot open")
    assert_refused(cli("board"), "--simulate")
    assert_refused(cli("bitstream", "poly:x+1", "--board", "icestick"), "no encoder and decoder")
