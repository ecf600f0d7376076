import pytest

from ecc_hdl.verify.bench import CycleBench
from sim.helpers import assert_passes, check, design

FORMS = ["internal", "external"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", ["multiplier", "divider"])
@pytest.mark.parametrize("poly, width", [("0x27", 1), ("x^9+x^4+x", 13)])
def test_polynomial_cores(poly, width, kind, form):
    check(f"poly:{poly}", kind, form=form, width=width)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "poly, kind, sent, port, answer, last",
    [
        ("x^4+x^2+x+1", "multiplier", "1010110000", "product", "1001100001", {}),
        ("x^5+x^2+x+1", "divider", "101000111", "quotient", "000001011", {"remainder": 0b10110}),
    ],
)
def test_worked_examples(form, poly, kind, sent, port, answer, last):
    bench = CycleBench(design(f"poly:{poly}", kind, form=form))
    for bit, result in zip(sent, answer, strict=True):
        bench.drive(valid=1, data=int(bit))
        bench.expect("example", {port: int(result)}, after=1)
    bench.expect("example", last, after=1)
    assert_passes(bench)


@pytest.mark.parametrize("kind", ["generator", "checker", "scrambler", "descrambler"])
@pytest.mark.parametrize(
    "spec, width",
    [
        ("prbs:7,seed=0x5", 1),
        ("prbs:15", 20),
        ("prbs:x^58+x^39+1,scrambler=multiplicative", 16),
        pytest.param("prbs:31", 1024, marks=pytest.mark.sweep),
    ],
)
def test_prbs_cores(spec, width, kind):
    check(spec, kind, width=width)


def test_the_checkers_count_saturates():
    check("prbs:9", "checker", width=8, counter_bits=4)
