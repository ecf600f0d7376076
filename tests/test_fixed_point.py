"""A core matches its fixed-point model bit for bit, so a fault that both share shows only here."""

import numpy as np
import pytest

import ecc_hdl
from ecc_hdl.algebra.gf2 import split_symbols
from ecc_hdl.link.channels import Channel, Point
from ecc_hdl.models.stream import Stream


def frame_errors(code, ebn0, frames, decode):
    """The noise is the same at any Eb/N0 but for its scale, which steadies the comparison."""
    rng, point = np.random.default_rng(0), Point(ebn0)
    messages = code.random_messages(rng, frames)
    sent = code.in_sending_order(code.encode(messages))
    llrs = code.in_sending_order(Channel().transmit(sent, 1, point, code.rate, rng))
    return int((decode(llrs, point) != messages).any(axis=1).sum())


def loses_at_most(loss, spec, ebn0, frames, options, change=lambda code: None):
    """Whether with `loss` dB more signal, the core does as well as the floating-point model."""
    code = ecc_hdl.code(spec)
    block = code.as_block()
    allowed = frame_errors(block, ebn0, frames, lambda llrs, _: block.decode_soft(llrs).data)
    assert 20 <= allowed <= frames // 2, "the point must lie on the slope of the curve"
    change(code)
    core = ecc_hdl.core(code, "stream-decoder", **options)

    def fixed(llrs, point):
        values = Channel().quantise(llrs, core.takes.soft, point, block.rate)
        found = core.reference(Stream.of(code.for_the_decoder(values)))
        return split_symbols(found.values, core.gives.bits)

    return frame_errors(block, ebn0 + loss, frames, fixed) <= allowed


@pytest.mark.parametrize(
    "loss, spec, ebn0, frames, options",
    [
        (0.15, "turbo:lte,k=1024", 0.55, 200, {}),
        (0.15, "turbo:lte,k=40", 1.5, 1000, {}),
        (0.2, "turbo:7,5,k=200,rate=1/2", 1.5, 300, {}),
        (0.2, "ldpc:802.11n,n=648,rate=5/6", 3.4, 400, {}),
        (0.35, "ldpc:802.11n,n=648,rate=1/2", 1.4, 200, {}),
        (0.15, "ldpc:802.11n,n=648,rate=1/2,decoder=scaled-min-sum", 1.7, 200, {}),
        (0.3, "ldpc:ccsds,n=128", 2.5, 300, {}),
        (0.15, "chase:secded:26,style=extended/positions:4", 3, 2000, {}),
        (0.15, "polar:256,128", 2, 600, {}),
        (0.2, "polar:5g-downlink,list=4", 2, 400, {}),
        (0.3, "conv:171,133", 2.5, 200, {}),
        (0.1, "conv:171,133", 2.5, 200, {"soft_bits": 6}),
        (0.4, "conv:802.11a,rate=3/4", 3.5, 200, {}),
        (0.4, "conv:753,561", 2, 100, {"method": "fano"}),
        (0.4, "concat:rs:15,11/block:4/conv:7,5", 3, 400, {}),
        (0.3, "concat:crc:crc-8/smbus/turbo:lte,k=40/prbs:7", 2.5, 400, {}),
    ],
)
def test_the_loss_against_floating_point(loss, spec, ebn0, frames, options):
    assert loses_at_most(loss, spec, ebn0, frames, options)


def test_that_bound_sees_a_short_turbo_window():
    def shorten(code):
        code.window = 4

    assert not loses_at_most(0.15, "turbo:lte,k=1024", 0.55, 200, {}, shorten)


def test_that_bound_sees_a_short_traceback():
    assert not loses_at_most(0.3, "conv:171,133", 2.5, 200, {"traceback": 16})
