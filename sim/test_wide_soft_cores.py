"""Turbo decoders of several units, and turbo and LDPC encoders of several bits a clock."""

import numpy as np
import pytest

import ecc_hdl
from ecc_hdl.models.stream import Stream
from ecc_hdl.verify.frames import frames_of
from sim.helpers import check, design, gaps, played, spoils
from sim.test_readability import assert_readable

ENCODER, DECODER = "stream-encoder", "stream-decoder"
SHORT = "turbo:lte,k=64,iterations=2"


def sweep(*case):
    return pytest.param(*case, marks=pytest.mark.sweep)


ENCODERS = [
    ("turbo:7,5,k=21,rate=1/2", 3),
    ("ldpc:ccsds,n=128", 5),
    sweep("turbo:lte,k=40", 2),
    sweep("turbo:lte,k=40", 12),
    sweep("turbo:23,35,k=9", 6),
    sweep("turbo:lte,k=1024", 8),
    sweep("ldpc:gallager,n=24,column=3,row=6", 4),
    sweep("ldpc:ccsds,n=128", 32),
    sweep("ldpc:802.11n,n=648,rate=5/6", 8),
    sweep("ldpc:802.11n,n=648,rate=1/2", 27),
]


@pytest.mark.parametrize("spec, width", ENCODERS)
def test_an_encoder_sends_a_beat_in_every_clock(spec, width):
    made = design(spec, ENCODER, width=width)
    messages = made.core.code.random_messages(np.random.default_rng(0), 8)
    assert gaps(played(made, frames_of(made.core, messages)).sent[made.core.gives.beats :]) == 0
    assert "with no gap" in made.core.datasheet.throughput_note


@pytest.mark.sweep
@pytest.mark.parametrize("spec, width", [*ENCODERS, ("turbo:23,35,k=9", 64)])
def test_an_encoder_against_the_model(spec, width):
    check(spec, ENCODER, width=width)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "spec, options",
    [
        (SHORT, {"parallel": 2}),
        ("turbo:lte,k=120,rate=1/2,iterations=3", {"parallel": 3, "width": 5, "soft_bits": 4}),
        ("turbo:lte,k=264,rate=1/2,iterations=2", {"parallel": 8, "width": 2, "soft_bits": 1}),
        ("turbo:lte,k=6144", {"parallel": 8, "width": 8}),
    ],
)
def test_a_parallel_decoder_against_the_model(spec, options):
    check(spec, DECODER, "verilator", **options)


def noisy(core, count, ebn0):
    code, rng = core.code, np.random.default_rng(0)
    messages = code.random_messages(rng, count)
    noise = rng.normal(0, (2 * code.rate * 10 ** (ebn0 / 10)) ** -0.5, (count, code.n))
    return messages, np.rint(8 * (1 - 2.0 * code.encode(messages) + noise)).clip(-31, 31).astype(
        int
    )


def test_two_units_keep_their_rate_and_a_wrong_bank_is_caught():
    made = design(SHORT, DECODER, parallel=2, width=4)
    core, beats = made.core, made.core.gives.beats
    frames = frames_of(core, noisy(core, 4, 0)[1])
    sent = played(made, frames).sent
    assert (sent[-1] - sent[beats - 1]) / 3 <= core.code.k / core.datasheet.bits_per_clock
    assert spoils(made, "pass_bank1 <= ", "pass_bank1 <= ~", frames[:1])


@pytest.mark.sweep
def test_eight_units_stay_under_the_published_curve():
    """AFF3CT's decoder of 8 bits has a frame error rate of 3.8e-2 at 0.7 dB."""
    core = ecc_hdl.core("turbo:lte,k=6144", DECODER, parallel=8)
    messages, values = noisy(core, 400, 0.75)
    wrong = (core.reference(Stream.of(values)).values != messages).any(axis=1)
    assert wrong.mean() < 3.8e-2


def test_parallel_changes_no_port():
    for options in {}, {"width": 7}:
        one, two = (ecc_hdl.core(SHORT, DECODER, parallel=n, **options) for n in (1, 2))
        assert (one.takes, one.gives) == (two.takes, two.gives)


@pytest.mark.parametrize(
    "spec, units, reason",
    [
        ("turbo:lte,k=6144", 5, "equal sections of at least 32. It takes 1, 2, 3, 4, 6, 8, 12, 16"),
        ("turbo:lte,k=40", 2, "at least 32. It takes 1."),
        ("turbo:7,5,k=256", 2, "not contention-free"),
        ("turbo:lte,k=6144", 64, "from 1 to 32"),
    ],
)
def test_a_count_of_units_that_cannot_work_is_refused(cli, spec, units, reason):
    outcome = cli("generate", spec, "--parallel", units)
    assert outcome.status == 2 and reason in outcome.err


def test_they_are_readable(tmp_path):
    assert_readable(SHORT, [], {"width": 2, "parallel": 2}, tmp_path)
    assert_readable("ldpc:ccsds,n=128", [ENCODER], {"width": 3}, tmp_path)
