"""Convolutional cores of several steps a clock."""

import komm
import numpy as np
import pytest
from hypothesis import given, strategies

import ecc_hdl
from ecc_hdl.models.beats import beats_of
from ecc_hdl.models.convolutional.pieces import Pieces
from ecc_hdl.models.stream import Stream
from ecc_hdl.verify.bench import Frame, StreamBench
from ecc_hdl.verify.frames import frames_of
from sim.helpers import assert_passes, check, design, gaps, played, spoils
from sim.test_readability import assert_readable

ENCODER, DECODER = "stream-encoder", "stream-decoder"
SMALL = {"traceback": 8}


def sweep(*case):
    return pytest.param(*case, marks=pytest.mark.sweep)


def noise(core, rng, steps):
    top = core.takes.strongest
    return frames_of(core, rng.integers(-top, top + 1, (1, steps * core.takes.group)))


@pytest.mark.parametrize(
    "spec, kind, options",
    [
        ("conv:7,5,feedback=7,invert=01", ENCODER, {"width": 3}),
        ("conv:802.11a,rate=3/4", "puncturer", {"width": 4}),
        ("conv:802.11a,rate=3/4", "depuncturer", {"width": 4}),
        sweep("conv:ccsds", ENCODER, {"width": 2}),
        sweep("conv:ccsds,tail=none", ENCODER, {"width": 16}),
        sweep("conv:wspr", ENCODER, {"width": 5, "axis": "strict"}),
        sweep("conv:7,5,tail=biting", ENCODER, {"width": 3, "depth": 16}),
        sweep("conv:m17", "puncturer", {"width": 3}),
        sweep("conv:m17", "depuncturer", {"width": 8}),
        sweep("conv:dvb,rate=7/8", "puncturer", {"width": 32}),
        sweep("conv:dvb,rate=7/8", "depuncturer", {"width": 7, "soft_bits": 1}),
        sweep("conv:7,5,3", "puncturer", {"width": 2}),
        sweep("conv:7,5,3", "depuncturer", {"width": 2}),
        sweep("conv:7,5,tail=none", DECODER, {"width": 3, "soft_bits": 1} | SMALL),
        sweep("conv:7,5,feedback=7", DECODER, {"width": 4} | SMALL),
        sweep("conv:7,5,puncture=11/10", DECODER, {"width": 2, "soft_bits": 1} | SMALL),
        sweep("conv:7,5,tail=biting", DECODER, {"width": 2, "depth": 16} | SMALL),
    ],
)
def test_against_the_model(spec, kind, options):
    check(spec, kind, **options)


@pytest.mark.sweep
@pytest.mark.parametrize("spec, width", [("conv:171,133", 4), ("conv:gsm", 16), ("conv:lte", 2)])
def test_large_decoders(spec, width):
    check(spec, DECODER, "verilator", width=width)


def test_the_encoder_agrees_with_komm_with_no_gap():
    made, rng, frames = design("conv:171,133", ENCODER, width=4), np.random.default_rng(0), []
    for length in 1, 2, 30, 3, 4, 17, 18:
        theirs = komm.TerminatedConvolutionalCode(komm.ConvolutionalCode([[0o117, 0o155]]), length)
        bits = rng.integers(0, 2, length)
        word = beats_of(made.core.gives, theirs.encode(bits))
        frames.append(Frame(beats_of(made.core.takes, bits), word))
    assert gaps(played(made, frames).sent) == 0


@pytest.mark.parametrize("kind, side", [("puncturer", "sent"), ("depuncturer", "taken")])
def test_the_channel_has_no_gap(kind, side):
    made, rng = design("conv:dvb,rate=5/6", kind, width=4), np.random.default_rng(0)
    rows = [rng.integers(0, 2, (1, n * made.core.takes.group)) for n in range(9, 30)]
    record = played(made, [frame for row in rows for frame in frames_of(made.core, row)])
    assert gaps(getattr(record, side)) == 0


def test_lanes_that_are_not_kept_may_lie_anywhere():
    made, rng = design("conv:7,5", ENCODER, width=4), np.random.default_rng(0)
    frames = []
    for _ in range(40):
        beats = [{"data": int(d), "keep": int(k)} for d, k in rng.integers(0, 16, (5, 2))]
        bits = [b["data"] >> lane & 1 for b in beats for lane in range(4) if b["keep"] >> lane & 1]
        frames.append(Frame(beats, frames_of(made.core, np.array([bits]))[0].answer))
    bench = StreamBench(made)
    bench.add("holes", frames, send=0.8, accept=0.7)
    assert_passes(bench)


def frames_that_end_anywhere(core, repeats):
    (length, overlap), rng = core.pieces, np.random.default_rng(0)
    sizes = length - overlap + 1, length + 1, length + overlap, 2 * length - 1, 3 * length + 5, 40
    return [[noise(core, rng, size)[0] for _ in range(repeats)] for size in sizes]


@pytest.mark.parametrize("width, repeats", [(2, 1), sweep(3, 12), sweep(5, 12), sweep(8, 12)])
def test_the_decoder_takes_a_beat_in_every_clock(width, repeats):
    made = design("conv:7,5", DECODER, width=width, **SMALL)
    frames = [frame for run in frames_that_end_anywhere(made.core, repeats) for frame in run]
    rng = np.random.default_rng(1)
    sizes = rng.integers(60, 3 * made.core.pieces.length, 3 * repeats)
    frames += [noise(made.core, rng, size)[0] for size in sizes]
    assert gaps(played(made, frames).taken) == 0


def test_a_piece_with_too_little_overlap_is_caught():
    made = design("conv:7,5", DECODER, width=2, **SMALL)
    frames = noise(made.core, np.random.default_rng(0), 4 * made.core.pieces.length)
    played(made, frames)
    assert spoils(made, "parting <= team_place == 6'd3", "parting <= team_place == 6'd0", frames)


@given(strategies.integers(1, 300), strategies.integers(1, 50), strategies.integers(0, 25))
def test_each_step_belongs_to_one_piece(steps, length, overlap):
    own = [range(steps)[window][own] for window, own in Pieces(length, overlap).of(steps)]
    assert [step for piece in own for step in piece] == list(range(steps))


@pytest.mark.parametrize("width", [4, sweep(16)])
def test_pieces_lose_next_to_nothing_against_komm(width):
    """At this slope, 0.05 dB is a tenth more errors. komm decodes the whole frame, in floats."""
    block, rng = ecc_hdl.code("conv:171,133").as_block(8192), np.random.default_rng(0)
    messages = block.random_messages(rng, 4)
    values = 1 - 2.0 * block.encode(messages) + rng.normal(0, 0.85, (4, block.n))
    values = np.rint(2 * values).clip(-3, 3).astype(int)
    code = komm.TerminatedConvolutionalCode(komm.ConvolutionalCode([[0o117, 0o155]]), block.k)
    best = (komm.ViterbiDecoder(code, "soft").decode(values.astype(float)) != messages).sum()
    core = ecc_hdl.core("conv:171,133", DECODER, width=width)
    assert 300 < (core.reference(Stream.of(values)).values != messages).sum() < 1.1 * best


def test_they_are_readable(tmp_path):
    assert_readable("conv:7,5,puncture=11/10", [], {"width": 2} | SMALL, tmp_path)
