"""Cores that hold several codes."""

import json

import numpy as np
import pytest
from amaranth import Module
from amaranth.sim import Simulator

import ecc_hdl
from ecc_hdl.verify.frames import frames_of
from sim.helpers import check, design, gaps, played, spoils
from tests.helpers import assert_refused

SWEEP = pytest.mark.sweep
ENCODER, DECODER = "stream-encoder", "stream-decoder"
NR, NR_TOO = "ldpc:5g,k=20,n=60", ["k=12,n=44", "n=100"]
RS_TOO = ["rs:15,9", "rs:12,5"]


def slow(spec, also, kind, **options):
    return pytest.param(spec, also, kind, options, marks=SWEEP)


@pytest.mark.parametrize(
    "spec, also, kind, options",
    [
        (NR, NR_TOO, ENCODER, {"width": 4}),
        (NR, NR_TOO, DECODER, {"iterations": 1}),
        ("turbo:lte,k=40", ["k=48", "k=72"], ENCODER, {}),
        ("turbo:lte,k=40", "k=72", DECODER, {"iterations": 1}),
        ("rs:15,11", RS_TOO, ENCODER, {"axis": "strict", "width": 3}),
        ("rs:15,11", RS_TOO, DECODER, {"erasures": True}),
        ("bch:k=20,t=2,m=6", ["t=1", "t=3"], DECODER, {}),
        ("conv:802.11a", "rate=all", "puncturer", {}),
        ("conv:7,5", "puncture=11/10", DECODER, {}),
        slow("ldpc:gallager,n=24", "n=30", ENCODER),
        slow("ldpc:gallager,n=24", ["n=30", "n=12"], DECODER, soft_bits=1, width=5),
        slow("ldpc:gallager,n=24", "n=12", DECODER, method="bit-flipping"),
        slow("ldpc:ccsds", "n=256", DECODER, parallel=8, axis="strict", reset="async-low"),
        slow("turbo:lte,k=40", ["k=136", "k=512"], DECODER, iterations=2),
        slow("turbo:7,5,k=16", "k=21", DECODER),
        slow("rs:15,11", RS_TOO, DECODER, width=3),
        slow("rs:255,239", "rs:255,251", DECODER, width=2),
        slow("bch:k=200,t=2,m=8", ["t=3", "k=185,t=3"], DECODER, width=4),
        slow("bch:k=200,t=2,m=8", "t=3", ENCODER, width=8, bit_order="msb-first"),
        slow("conv:802.11a", "rate=all", "depuncturer", width=3),
        slow("conv:802.11a", "rate=all", ENCODER),
        slow("conv:802.11a", "rate=all", DECODER),
        slow("conv:7,5", "puncture=11/10", DECODER, soft_bits=1),
        slow("hamming:7,4", ["golay:23", "hamming:15,11,xor=0x5"], DECODER),
    ],
)
def test_against_the_models(spec, also, kind, options):
    report = check(spec, kind, also=also, **options)
    assert report.checks["every code, mixed"]


@SWEEP
@pytest.mark.parametrize("kind", [ENCODER, DECODER])
@pytest.mark.parametrize(
    "spec, also, count",
    [
        ("ldpc:802.11n", "n=all,rate=all", 12),
        ("ldpc:dvb-s2,n=16200", "rate=all", 10),
        ("turbo:lte", "k=all", 188),
    ],
)
def test_whole_standards(spec, also, count, kind):
    few = {"iterations": 2} if kind == DECODER else {}
    assert len(ecc_hdl.core(spec, kind, also=also).members) == count
    check(spec, kind, "verilator", also=also, **few)


def messages(core, modes):
    rng = np.random.default_rng(0)
    rows = ((core.members[mode].code.random_messages(rng, 1), mode) for mode in modes)
    return [frame for each, mode in rows for frame in frames_of(core, each, None, mode)]


@pytest.mark.parametrize("spec, also", [("rs:15,13", RS_TOO), ("ldpc:802.11n", "rate=2/3")])
def test_a_change_of_code_leaves_no_gap(spec, also):
    made = design(spec, ENCODER, also=also)
    assert gaps(played(made, messages(made.core, [0, 1, 1, 0, 1])).sent) == 0


def test_the_bench_sees_an_id_that_is_ignored():
    made = design("turbo:lte,k=40", ENCODER, also="k=48")
    assert spoils(made, "mode <= ", "mode <= 1'b0 && ", messages(made.core, [1]))


def test_the_bench_sees_a_solver_that_takes_every_block_for_the_first_code():
    made = design("rs:15,11", DECODER, also="rs:15,9")
    word = made.core.members[1].code.encode([range(9)])
    word[0, :3] ^= 1
    frames = frames_of(made.core, word, None, 1)
    assert spoils(made, "solver_mode <= ", "solver_mode <= 1'b0 && ", frames)


@pytest.mark.parametrize("family", ["ldpc", "linear"])
def test_files_of_one_name_are_two_codes(tmp_path, family):
    specs = []
    for folder, rows in ("a", "110100\n011010\n101001"), ("b", "111100\n011010\n110001"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "h.txt").write_text(rows)
        specs.append(f"{family}:h={tmp_path / folder / 'h.txt'}")
    made = design(specs[0], ENCODER, also=specs[1])
    assert [each.code.H.tolist() for each in made.core.members] == [
        ecc_hdl.code(spec).H.tolist() for spec in specs
    ]
    played(made, messages(made.core, [0, 1, 1, 0]))


def test_connect_passes_the_id_on():
    encoder, decoder = (ecc_hdl.core("rs:15,11", kind, also=RS_TOO) for kind in (ENCODER, DECODER))
    m, got = Module(), []
    m.submodules += [encoder, decoder]
    ecc_hdl.connect(m, encoder, decoder)

    async def bench(ctx):
        ctx.set(decoder.o.ready, 1)
        for symbol in range(1, 6):
            ctx.set(encoder.i.p, {"data": symbol, "last": symbol == 5, "id": 2})
            ctx.set(encoder.i.valid, 1)
            await ctx.tick().until(encoder.i.ready)
        ctx.set(encoder.i.valid, 0)
        for _ in range(5):
            [beat] = await ctx.tick().sample(decoder.o.p).until(decoder.o.valid)
            got.append((beat.data, beat.id, beat.uncorrectable))

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run_until(1e-3)
    assert got == [(symbol, 2, 0) for symbol in range(1, 6)]


def test_the_files_list_the_codes(cli, tmp_path):
    line = "generate ldpc:802.11n,rate=3/4 --also rate=all --core stream-encoder --name e -o ."
    assert cli(*line.split()).status == 0
    manifest = json.loads((tmp_path / "e.json").read_text())
    assert [each["k"] for each in manifest["codes"]] == [486, 324, 432, 540]
    assert "--also rate=all" in manifest["command"]
    ports = {port["name"]: port["width"] for port in manifest["ports"]}
    assert ports["s_axis_tid"] == ports["m_axis_tid"] == 2
    assert "3   ldpc:802.11n,n=648,rate=5/6: k=540" in (tmp_path / "e.v").read_text()


@pytest.mark.parametrize(
    "line, phrase",
    [
        ("rs:15,11 --also rs:15,11", "adds no code"),
        ("rs:15,11 --also rs:255,239", "cannot share the ports"),
        ("rs:15,11 --also rs:15,9 --variable-length", "sets its length"),
        ("rs:15,11 --also 15,9", "changes to the first"),
        ("rs:15,11 --also k=9", "unknown rs argument"),
        ("hamming:7,4 --also hamming:15,11", "Try --core stream-encoder"),
        ("ldpc:802.11n,rate=all", "is for --also"),
        ("turbo:lte,k=512 --also k=all --parallel 2", "side by side"),
        ("chain:dvb --also chain:ccsds", "a frame for each frame"),
        ("ldpc:ccsds --also rs:15,11 --iterations 3", "cannot share the ports"),
    ],
)
def test_refusals(cli, line, phrase):
    assert_refused(cli("generate", *line.split()), phrase)
