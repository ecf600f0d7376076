"""The layered decoder and the summing encoder, on every kind of H."""

import json

import numpy as np
import pytest

import ecc_hdl
from ecc_hdl.gateware.frames import lanes
from ecc_hdl.gateware.ldpc import layered
from ecc_hdl.link.channels import Channel, Point
from ecc_hdl.link.rtl import CompiledDecoder
from ecc_hdl.models.stream import Stream
from ecc_hdl.verify.frames import frames_of
from sim.helpers import check, design, gaps, played, spoils

SWEEP = pytest.mark.sweep
SMALL, SHORT = "ldpc:5g,k=20,n=60", "ldpc:dvb-s2,n=16200"
TINY = "ldpc:gallager,n=24"


def slow(spec, **options):
    return pytest.param(spec, options, marks=SWEEP)


@pytest.mark.parametrize(
    "spec, options",
    [
        (SMALL, {"iterations": 2}),  # Fillers, punctured columns, and columns with one check.
        ("ldpc:ccsds", {"parallel": 8, "iterations": 1}),  # Sums of circulants.
        ("ldpc:5g,graph=2,z=7,n=84", {"parallel": 4, "iterations": 1}),  # They do not divide Z.
        ("ldpc:5g,graph=2,z=6,n=90", {"parallel": 2, "width": 3, "iterations": 1}),
        slow("ldpc:5g,k=20,n=240,rv=2,modulation=qpsk", soft_bits=4),
        slow("ldpc:5g,graph=2,z=4,n=400,modulation=qpsk"),  # A value comes again at once.
        slow("ldpc:ccsds", parallel=4, width=16, lut_inputs=6),
        slow("ldpc:802.11n,n=1296,rate=3/4", parallel=18),
        slow("ldpc:802.11n,n=648,rate=2/3", parallel=1, iterations=2, soft_bits=1),
    ],
)
def test_decoders(spec, options):
    check(spec, "stream-decoder", **options)


@pytest.mark.parametrize(
    "spec, options",
    [
        (SMALL, {}),
        ("ldpc:5g,graph=2,z=12,n=240,rv=3", {"width": 4}),
        slow("ldpc:5g,k=20,n=240,rv=2,modulation=16qam"),
        slow("ldpc:802.11n,n=1944,rate=1/2", width=3),
    ],
)
def test_encoders(spec, options):
    check(spec, "stream-encoder", **options)


@SWEEP
@pytest.mark.parametrize("kind", ["stream-encoder", "stream-decoder"])
@pytest.mark.parametrize(
    "spec, width",
    [
        (f"{SHORT},rate=1/4", 1),
        (f"{SHORT},rate=5/6", 4),
        ("ldpc:dvb-s2,n=64800,rate=1/2", 2),
        ("ldpc:5g,graph=1,z=256,n=6144", 2),
        ("ldpc:5g,k=1000,n=2004,modulation=64qam,crc=24b", 1),
        ("ldpc:ar4ja,k=1024,rate=1/2", 1),
        ("ldpc:ar4ja,k=4096,rate=4/5", 2),
        ("ldpc:c2", 7),
        ("ldpc:c2,n=8160", 1),
        ("chain:dvb-s2,n=16200,rate=3/5,modulation=8psk", 1),
    ],
)
def test_the_standards(spec, width, kind):
    few = {"iterations": 3} if kind == "stream-decoder" else {}
    check(spec, kind, "verilator", width=width, **few)


@SWEEP
def test_sums_of_circulants_on_lanes_that_do_not_divide_them():
    check("ldpc:c2", "stream-decoder", "verilator", parallel=47, soft_bits=4, iterations=2)


@SWEEP
@pytest.mark.parametrize("rate", ["1/2", "2/3", "4/5"])
def test_the_longest_ar4ja_encoders(rate):
    check(f"ldpc:ar4ja,k=16384,rate={rate}", "stream-encoder", "verilator")


def test_an_accumulator_in_the_encoder():
    made = design(f"{SHORT},rate=8/9", "stream-encoder", width=8)
    messages = made.core.code.random_messages(np.random.default_rng(0), 2)
    assert gaps(played(made, frames_of(made.core, messages)).sent) == 0


def test_the_bench_sees_an_encoder_that_does_not_turn_its_terms():
    made = design(SMALL, "stream-encoder")
    frames = frames_of(made.core, made.core.code.random_messages(np.random.default_rng(0), 2))
    assert spoils(made, "sum_turn <= ", "sum_turn <= 1'b0 && ", frames)


def noise(core, count):
    """Frames that never converge."""
    return np.random.default_rng(0).integers(-15, 16, (count, core.code.n))


def test_frames_come_in_and_go_out_while_another_is_decoded():
    made = design("ldpc:ccsds", "stream-decoder", iterations=4)
    record = played(made, frames_of(made.core, noise(made.core, 5)))
    [period] = set(np.diff(record.sent[::64]))
    assert period == made.core.clocks(128, 64) < 4 * 48 + 64


@pytest.fixture
def spread(monkeypatch):
    """Small cores get the stages of those with many lanes."""
    monkeypatch.setattr(lanes, "_COMPACT", 1)


def test_messages_and_schedules_in_banks(spread):
    made = design("ldpc:5g,graph=2,z=12", "stream-decoder", parallel=2, iterations=2)
    assert "A row has 3 words" in made.verilog and "3 columns of 512" in made.verilog
    played(made, frames_of(made.core, noise(made.core, 1)))


@SWEEP
@pytest.mark.parametrize(
    "register", ["kept_bank_at_land", "messages_next_row", "decided_next_word"]
)
def test_the_bench_sees_a_stuck_register_beside_the_banks(spread, register):
    made = design("ldpc:5g,graph=2,z=12", "stream-decoder", parallel=2, iterations=2)
    frames = frames_of(made.core, noise(made.core, 1))
    assert spoils(made, f"{register} <= ", f"{register} <= 1'b0 && ", frames)


@pytest.mark.parametrize("kind", ["stream-encoder", pytest.param("stream-decoder", marks=SWEEP)])
def test_a_beat_is_picked_in_two_stages(spread, kind):
    options = {"parallel": 12, "iterations": 1} if kind == "stream-decoder" else {}
    spec = "ldpc:5g,graph=2,z=12,k=108,n=144"
    assert "_near" in design(spec, kind, width=1, **options).verilog
    check(spec, kind, width=1, **options)


@pytest.mark.parametrize("fault", ["loop", "spacing"])
def test_the_bench_sees_a_schedule_that_is_a_clock_too_tight(monkeypatch, fault):
    real = layered.timing
    tight = lambda n: real(n)._replace(**{fault: getattr(real(n), fault) - 1})  # noqa: E731
    monkeypatch.setattr(layered, "timing", tight)
    made = design(SMALL, "stream-decoder", iterations=3)
    assert spoils(made, "", "", frames_of(made.core, noise(made.core, 4)))


def test_the_bench_sees_a_checker_that_passes_everything():
    made = design(TINY, "stream-decoder", iterations=1)
    frames = frames_of(made.core, noise(made.core, 4))
    assert spoils(made, "checker_parity <= ", "checker_parity <= 1'b0 && ", frames)


@pytest.mark.parametrize("spec", [SMALL, pytest.param("ldpc:ar4ja,rate=4/5", marks=SWEEP)])
def test_the_self_test(cli, spec):
    line = "board", "--simulate", f"{spec},iterations=2", "--words", 2, "--seconds", 0, "--json"
    assert cli(*line).json["passed"]


def received(code, level, frames, rng):
    messages, point = code.random_messages(rng, frames), Point(level)
    llrs = Channel().transmit(code.encode(messages), 1, point, code.rate, rng)
    return messages, Channel().quantise(llrs, 5, point, code.rate)


@SWEEP
@pytest.mark.parametrize(
    "name, level",
    [
        ("nr_ldpc_128_64", 2.0),
        ("nr_ldpc_1000_500", 1.5),
        ("nr_ldpc_2000_1000", 1.25),
        ("nr_ldpc_8000_4000", 1.0),
        ("dvb_s2_short_3/4_flooding_SPA_i10", 2.8),
        ("dvb_s2_short_3/4_hlayered_SPA_i50", 2.3),
        ("dvb_s2_short_4/5_hlayered_NMS_i20", 2.7),
        ("dvb_s2_short_8/9_flooding_SPA_i10", 3.9),
        ("dvb_s2_short_8/9_hlayered_SPA_i50", 3.6),
        ("dvb_s2_short_8/9_hlayered_NMS_i10", 3.7),
    ],
)
def test_the_verilog_is_near_the_published_curves(shared, name, level):
    """With 0.2 dB more for DVB-S2 and 0.3 dB for 5G, no more messages are wrong."""
    curves = json.loads(shared("data/vectors/curves.json").read_text())["curves"]
    [curve] = (each for each in curves if each["id"] == name)
    [rate] = (point[3] for point in curve["points"] if point[0] == level)
    spec, more = f"ldpc:5g,k={curve['k']},n={curve['n']}", 0.3
    if name.startswith("dvb"):
        spec, more = f"{SHORT},rate={name.split('_')[3]}", 0.2
    made = design(spec, "stream-decoder", iterations=curve["iterations"])
    frames = round((200 if curve["n"] < 2000 else 8) / rate)
    messages, values = received(made.core.code, level + more, frames, np.random.default_rng(0))
    data, _ = CompiledDecoder(made).decode(made.core.code, Stream.of(values))
    assert (data != messages).any(axis=1).mean() <= rate


@SWEEP
@pytest.mark.parametrize("rate, level", [("1/4", 1.2), ("1/2", 1.5), ("8/9", 4.2)])
def test_no_floor_after_the_bch_code(rate, level):
    """On the model that the Verilog matches. None wrong in 30,000 puts the rate under 1e-4."""
    core, rng = ecc_hdl.core(f"{SHORT},rate={rate}", "stream-decoder"), np.random.default_rng(0)
    for _ in range(300):
        messages, values = received(core.code, level, 100, rng)
        wrong = core.reference(Stream.of(values)).values != messages
        assert wrong.sum(axis=1).max() <= 12


@SWEEP
def test_synthesis_does_not_swell_the_shifters(cli):
    """They are this core's longest paths, and merging their steps doubles its size."""
    line = "synth ldpc:802.11n,n=1944 --core stream-decoder --parallel 27 --width 1 --family ecp5"
    [found] = cli(*line.split(), "--seeds", 0, "--json").json["cores"]
    assert found["luts"] < 5500
