import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from amaranth.sim import Simulator

FOLDER = Path(__file__).parent.parent / "boards"


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    return lambda name: runpy.run_path(FOLDER / f"{name}.py")


def run(design, bench):
    simulator = Simulator(design)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize("name", ["ecc_ram_upsets", "crc_uart"])
def test_it_builds(name, tmp_path):
    subprocess.run([sys.executable, FOLDER / f"{name}.py"], cwd=tmp_path, check=True)
    assert (tmp_path / f"build/{name}.bin").stat().st_size > 100_000


def test_the_upsets_are_scrubbed_away(load):
    design = load("ecc_ram_upsets")["Upsets"](depth=16)

    async def bench(ctx):
        await ctx.tick().repeat(90)
        assert [ctx.get(s) for s in (design.passed, design.failed, design.ram.corrected_count)] == [
            1,
            0,
            16,
        ]

    run(design, bench)


def test_the_link_tells_good_frames_from_bad(load):
    design = load("crc_uart")["CheckedReceiver"](divisor=4)

    async def bench(ctx):
        good = bytes.fromhex("010300000001840a")
        for frame, verdict in [(good, 1), (b"\x02" + good[1:], 0), (good[:3], 0), (good, 1)]:
            for bit in [b for byte in frame for b in (0, *(byte >> i & 1 for i in range(8)), 1)] + [
                1
            ] * 25:
                ctx.set(design.rx, bit)
                await ctx.tick().repeat(4)
            assert (ctx.get(design.good), ctx.get(design.bad)) == (verdict, 1 - verdict)

    run(design, bench)
