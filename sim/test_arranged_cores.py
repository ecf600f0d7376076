"""The cores of masked, reversed and rotated codes."""

import pytest

from ecc_hdl.verify import proof
from ecc_hdl.verify.simulate import simulate
from sim.helpers import broken, check, design
from sim.test_readability import assert_readable
from sim.test_testbench import assert_pass, assert_the_example_is_true
from tests.helpers import assert_refused

SWEEP = pytest.mark.sweep
VARIABLE = {"variable_length": True}
TURNED = "hamming:7,4,rotate=2,reverse=both,xor=0x55"


@pytest.mark.parametrize(
    "spec, kind, options",
    [
        (TURNED, "stream-decoder", {}),
        ("bch:k=5,t=1,erased=ones", "stream-encoder", {"width": 4}),
        *(
            pytest.param(*case, marks=SWEEP)
            for case in [
                (TURNED, "stream-encoder", {"width": 3, "axis": "strict"}),
                (TURNED, "syndrome", {"width": 2}),
                (TURNED, "ram", {"depth": 4, "clear_on_reset": True}),
                (TURNED, "dual-port-ram", {"depth": 4}),
                (TURNED, "fifo", {"depth": 4, "pipeline": "max"}),
                ("rs:7,3,xor=0x9a5", "stream-encoder", VARIABLE),
                ("rs:7,3,xor=0x9a5", "stream-decoder", VARIABLE | {"erasures": True, "width": 2}),
                ("bch:15,7,xor=0xa5", "stream-decoder", VARIABLE),
                ("hamming:7,4,xor=0x5", "syndrome", VARIABLE),
                ("cyclic:rds-a", "stream-encoder", {}),
                ("cyclic:rds-c2", "stream-decoder", {"width": 8, "bit_order": "msb-first"}),
                ("secded:4,reverse=yes,erased=ones", "stream-encoder", {"width": 3}),
                ("secded:4,reverse=both,xor=0x81", "stream-decoder", {"width": 3, "pipeline": 1}),
                ("bch:15,7,extend=yes,rotate=-1", "stream-decoder", {"width": 4}),
                ("rs:7,3,reverse=both,xor=0x1234", "stream-encoder", {"width": 2}),
                ("rs:7,3,reverse=both,xor=0x1234", "stream-decoder", {"erasures": True}),
                ("rm:1,3,rotate=3,reverse=both,xor=0x17", "soft-decoder", {"pipeline": 2}),
                ("ldpc:gallager,n=12,reverse=both,xor=0x123", "stream-encoder", {}),
                ("ldpc:gallager,n=12,reverse=both,xor=0x123", "stream-decoder", {}),
                ("turbo:3,2,k=8,rotate=5,xor=0x9999", "stream-decoder", {"iterations": 1}),
                ("chase:secded:4,rotate=1,xor=0x33", "stream-decoder", {}),
                ("chase:secded:4,reverse=both", "stream-decoder", {}),
                ("concat:hamming:7,4,xor=0x55/block:2", "stream-decoder", {}),
            ]
        ),
    ],
)
def test_cores(spec, kind, options, tmp_path):
    check(spec, kind, **options)
    assert_readable(spec, [kind], options, tmp_path)
    if kind != "fifo":
        assert_the_example_is_true(design(spec, kind, **options))


@pytest.mark.parametrize(
    "spec, kind, options",
    [
        (TURNED, "encoder", {}),
        (TURNED, "decoder", {"pipeline": 1}),
        *(
            pytest.param(*case, marks=SWEEP)
            for case in [
                ("golay:m17", "decoder", {}),
                ("hamming:7,4,systematic=no,reverse=yes,xor=0x61", "decoder", {}),
                ("bch:15,7,erased=ones,reverse=yes", "decoder", {}),
                (TURNED, "stream-encoder", {}),
                (TURNED, "stream-decoder", {}),
                (TURNED, "syndrome", {}),
                ("hamming:7,4,xor=0x5", "stream-decoder", VARIABLE),
                ("cyclic:rds-a", "stream-encoder", {}),
                ("cyclic:rds-a", "stream-decoder", {}),
            ]
        ),
    ],
)
def test_proofs(spec, kind, options):
    verdicts = proof.prove(design(spec, kind, **options))
    assert verdicts and not any(verdict.counterexample for verdict in verdicts)


@SWEEP
def test_a_mask_that_slips_after_a_misframed_block_is_caught():
    made = design("hamming:7,4,xor=0x55", "stream-decoder")
    assert_pass(made)
    slipping = broken(made, "s_axis_tlast ? 3'd0", "mask_place == 3'd6 ? 3'd0")
    assert simulate(slipping).mismatches


def test_a_block_too_long_to_gather(cli):
    line = "generate bch:k=20000,t=2,reverse=yes --core stream-encoder"
    assert_refused(cli(*line.split()), "at most 16,384 bits")
