import pytest

from ecc_hdl.models.beats import pack
from ecc_hdl.verify.bench import Frame, StreamBench
from ecc_hdl.verify.simulate import simulate
from sim.helpers import assert_passes, broken, check, design
from tests.soft_vectors import soft_vectors

SWEEP = pytest.mark.sweep
WIFI = "ldpc:802.11n,n=648,rate=5/6"


@pytest.mark.parametrize(
    "spec", [WIFI, "ldpc:ccsds", "ldpc:gallager,n=24", "turbo:lte,k=40", "turbo:7,5,k=21,rate=1/2"]
)
def test_encoders(spec):
    check(spec, "stream-encoder")


@pytest.mark.parametrize(
    "spec, options",
    [
        pytest.param(WIFI, {}, marks=SWEEP),
        ("ldpc:gallager,n=24", {"soft_bits": 3, "iterations": 1}),
        ("ldpc:gallager,n=24", {"soft_bits": 8}),
        ("ldpc:gallager,n=24", {"method": "bit-flipping"}),
        pytest.param("ldpc:ccsds", {"method": "bit-flipping"}, marks=SWEEP),
        ("turbo:7,5,k=21,rate=1/2", {"soft_bits": 3, "iterations": 2}),
        ("turbo:3,2,k=8", {"iterations": 1}),
        ("chase:secded:26,style=extended/positions:4", {}),
        ("chase:secded:5/positions:1", {"soft_bits": 2}),
        ("chase:hamming:7,4,layout=positional", {"soft_bits": 8}),
        pytest.param("ldpc:ccsds", {}, marks=SWEEP),
        pytest.param("ldpc:802.11n,n=1944,rate=1/2", {}, marks=SWEEP),
        pytest.param("turbo:23,35,k=130", {"soft_bits": 8, "iterations": 2}, marks=SWEEP),
        pytest.param("turbo:lte,k=40", {}, marks=SWEEP),
        pytest.param("turbo:lte,k=1056", {}, marks=SWEEP),
    ],
)
def test_decoders(spec, options):
    check(spec, "stream-decoder", **options)


@pytest.mark.parametrize("kind", ["stream-encoder", "stream-decoder"])
@pytest.mark.parametrize("sent", ["0 1 1 1 1 1", "1 1 1 1 1 0"])
def test_punctured_columns(tmp_path, kind, sent):
    rows = "1 2 0 0 -1 -1\n3 -1 4 0 0 -1\n0 1 2 -1 0 0"
    (tmp_path / "h.qc").write_text(f"6 3 5\n{rows}\n{sent}\n")
    check(f"ldpc:h={tmp_path}/h.qc", kind)


@pytest.mark.sweep
def test_outside_vectors_through_the_encoders(shared):
    for spec, messages, words in soft_vectors(shared):
        bench = StreamBench(design(spec, "stream-encoder"))
        pairs = zip(messages, words, strict=True)
        bench.add("vectors", [Frame(pack(message, 1), pack(word, 1)) for message, word in pairs])
        assert_passes(bench)


@pytest.mark.parametrize(
    "spec, wire",
    [
        pytest.param("turbo:lte,k=40", "at_border", marks=pytest.mark.sweep),
        ("chase:secded:11", "lower1"),
    ],
)
def test_the_bench_sees_a_stuck_wire(spec, wire):
    made = design(spec, "stream-decoder")
    assert simulate(broken(made, f"wire {wire} = ", f"wire {wire} = 1'b0 && ")).mismatches


@SWEEP
def test_the_rtl_engine_takes_wide_beats(cli):
    arguments = "--engine", "rtl", "--ebn0", 4, "--max-bits", "1e6", "--json"
    [point] = cli("ber", WIFI, *arguments).json["curves"][0]["points"]
    assert 0 < point["fer"] <= 2.5e-2


@pytest.mark.parametrize(
    "spec", ["turbo:7,5,k=16,iterations=2", pytest.param(f"{WIFI},iterations=2", marks=SWEEP)]
)
def test_the_self_test(cli, spec):
    assert cli("board", "--simulate", spec, "--words", 3, "--seconds", 0.5, "--json").json["passed"]
