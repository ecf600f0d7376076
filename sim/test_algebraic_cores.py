import json

import numpy as np
import pytest

import ecc_hdl
from ecc_hdl.algebra import gf2
from ecc_hdl.models.beats import beats_of
from ecc_hdl.verify.bench import Frame, StreamBench
from ecc_hdl.verify.frames import frames_of
from ecc_hdl.verify.simulate import simulate
from sim.helpers import assert_passes, broken, check, design

SWEEP = pytest.mark.sweep


@pytest.mark.parametrize("kind", ["stream-encoder", "stream-decoder"])
@pytest.mark.parametrize(
    "spec, options",
    [
        ("rs:7,3", {}),
        ("rs:15,10,fcr=3,prim=2", {}),
        ("bch:28,13", {"width": 3}),
        ("bch:pocsag", {}),
        ("bch:pocsag", {"width": 5}),
        ("bch:15,11", {"width": 16}),
        pytest.param("rs:12,8,m=11", {}, marks=SWEEP),
        pytest.param("rs:255,239", {}, marks=SWEEP),
        pytest.param("rs:ccsds", {}, marks=SWEEP),
        pytest.param("bch:255,239", {}, marks=SWEEP),
        pytest.param("bch:31,16,correct=2", {"width": 2}, marks=SWEEP),
        pytest.param("bch:k=50,t=3,extend=yes", {"width": 32}, marks=SWEEP),
        pytest.param("bch:k=4096,t=8", {"width": 8}, marks=SWEEP),
    ],
)
def test_stream_cores(spec, options, kind):
    check(spec, kind, **options)


@pytest.mark.parametrize("spec", ["rs:13,8", pytest.param("rs:dvb", marks=SWEEP)])
def test_erasures(spec):
    assert check(spec, "stream-decoder", erasures=True).checks["errors and erasures, back to back"]


@pytest.mark.parametrize(
    "spec, options",
    [
        ("bch:k=12,t=2,extend=yes", {"pipeline": 2}),
        ("bch:13,5", {}),
        pytest.param("bch:k=64,t=2,extend=yes", {}, marks=SWEEP),
    ],
)
def test_word_decoders(spec, options):
    check(spec, "decoder", **options)


@pytest.mark.parametrize(
    "spec", ["rs:255,239", "rs:255,223", "rs:dvb", "rs:kp4", "bch:255,239", "bch:k=4096,t=8"]
)
def test_usual_codes_leave_no_gap(spec):
    assert "no gap" in ecc_hdl.core(spec, "stream-decoder").datasheet.throughput_note


@pytest.mark.parametrize(
    "spec, kind",
    [
        ("bch:15,7,shorten=2", "stream-decoder"),
        ("bch:15,7,extend=yes,shorten=2", "decoder"),
        ("bch:15,7,extend=yes,shorten=2", "stream-encoder"),
    ],
)
def test_a_bch_code_with_shorten(spec, kind):
    check(spec, kind)


def test_a_root_in_the_shortened_part_is_refused():
    """The tail of a longer codeword is one error from it, but that error is not in the block."""
    bench = StreamBench(made := design("rs:12,8", "stream-decoder"))
    word = ecc_hdl.code("rs:15,11").encode([0, 0, 9, *range(8)])[3:]
    [frame] = frames_of(made.core, word[None])
    assert frame.answer[-1]["user"] == 1
    bench.add("shortened", [frame])
    assert_passes(bench)


def test_the_bench_sees_a_decoder_that_does_not_count_roots():
    made = design("rs:7,3", "stream-decoder")
    assert simulate(broken(made, "engine_found != engine_wanted[2:1]", "1'b0")).mismatches


@pytest.mark.parametrize("old, new", [(" | framer_wrong_keep", ""), ("framer_holed | (", "(")])
def test_the_bench_sees_a_decoder_that_ignores_tkeep(old, new):
    made = design("bch:15,7", "stream-decoder", width=4)
    assert {found.check for found in simulate(broken(made, old, new)).mismatches} == {
        "a wrong tkeep"
    }


def outside_codewords(shared):
    """Spec -> whole codewords, in the order sent."""
    ccsds, qr, kp4, pocsag = (
        json.loads(shared(f"data/vectors/{name}.json").read_text())
        for name in ("ccsds_tm", "qr", "rs544_third_party", "pocsag")
    )

    def bits(words, n):
        return gf2.to_bits(words, n)[:, ::-1]

    deep = bytes.fromhex(ccsds["rs_dual_depth5_hex"])
    return {
        "rs:ccsds,basis=conventional": [list(bytes.fromhex(ccsds["rs_conventional_hex"]))],
        "rs:ccsds": [
            list(word)
            for word in (bytes.fromhex(ccsds["rs_dual_hex"]), *(deep[i::5] for i in range(5)))
        ],
        "rs:26,16,m=8": [list(bytes.fromhex(qr["rs"][0]["data_hex"] + qr["rs"][0]["parity_hex"]))],
        "rs:50,32,m=8": [list(bytes.fromhex(qr["rs"][1]["data_hex"] + qr["rs"][1]["parity_hex"]))],
        "rs:kp4": [[(19 + 73 * i) % 1024 for i in range(514)] + kp4["parity"]],
        "bch:pocsag": bits([int(entry["word"], 16) for entry in pocsag["words"].values()], 32),
        "bch:15,5": bits([word ^ 0x5412 for word in qr["format_words_masked"]], 15),
        "cyclic:18,poly=0x1f25": bits(qr["version_words"], 18),
    }


@pytest.mark.parametrize(
    "index", [2, 5, 6, 7, *(pytest.param(i, marks=pytest.mark.sweep) for i in (0, 1, 3, 4))]
)
def test_outside_vectors_in_model_and_hardware(shared, index):
    spec, words = list(outside_codewords(shared).items())[index]
    encoder, decoder = (
        StreamBench(design(spec, kind)) for kind in ("stream-encoder", "stream-decoder")
    )
    core = encoder.design.core
    code, words = core.code, core.code.in_sending_order(np.array(words))
    messages = code.in_sending_order(code.in_sending_order(words)[:, : code.k])
    assert np.array_equal(code.encode(messages), words)
    pairs = zip(*map(code.in_sending_order, (messages, words)), strict=True)
    encoder.add(
        "vectors",
        [Frame(beats_of(core.takes, m), beats_of(core.gives, w)) for m, w in pairs],
    )
    damaged = words[-2:] ^ code.random_errors(
        np.random.default_rng(0), [code.radius] * len(words[-2:])
    )
    assert np.array_equal(code.decode(damaged).data, messages[-2:])
    decoder.add("vectors", frames_of(decoder.design.core, code.in_sending_order(damaged)))
    assert_passes(encoder)
    assert_passes(decoder)


@pytest.mark.sweep
def test_the_dvb_self_test_builds_for_an_icebreaker(cli):
    assert cli("bitstream", "rs:dvb", "--board", "icebreaker").status == 0


@pytest.mark.parametrize("arguments", ["rs:7,3", "bch:pocsag --width 5"])
def test_the_self_test_needs_no_code_of_its_own(cli, arguments):
    report = cli(
        "board", "--simulate", *arguments.split(), "--words", 5, "--seconds", 0.2, "--json"
    ).json
    assert report["passed"] and report["corrected"] == report["blocks"] > 0
