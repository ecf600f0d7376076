"""A convolutional code that runs on from frame to frame."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from amaranth import Cat, Const, Module

from ecc_hdl.algebra.gf2 import ones
from ecc_hdl.gateware.chain.coding import through_cores
from ecc_hdl.gateware.chain.context import Context
from ecc_hdl.gateware.convolutional.pattern import scheduled, sent_in_beats, switched
from ecc_hdl.gateware.convolutional.wide_encoder import encoded
from ecc_hdl.gateware.core import register, wire, words
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.gateware.stream.lanes import Layout
from ecc_hdl.gateware.stream.ports import Flow, registered
from ecc_hdl.gateware.stream.relay import relay
from ecc_hdl.models.chain.coding import Convolve, Deconvolve
from ecc_hdl.models.convolutional import Convolutional


def steps_a_beat(code: Convolutional, lanes: int) -> int:
    """That fill so many lanes of the channel."""
    return math.ceil(lanes * code.rate)


def lag_of(cores: list[StreamCore]) -> int:
    """Beyond what they hold, decoders need a while to leave the paths of an old phase."""
    return 4 * sum(core.holds or core.datasheet.latency for core in cores) // 3


def convolve(m: Module, step: Convolve, source: Flow, context: Context) -> Flow:
    """A wide puncturer would keep the end of a frame back, so this gives each beat as it comes."""
    if context.lanes == 1:
        return through_cores(m, source, context.parts(step), None).plain()
    code, steps = step.code, len(source.data)
    outputs = wire(
        m, "outputs", encoded(m, code.trellis, source.data, Const(ones(steps)), source.moves)
    )
    sent = [np.flatnonzero(row).tolist() for row in sent_in_beats(code, steps)]
    routes = [places + [None] * (len(outputs) - len(places)) for places in sent]
    data = Cat(switched(m, routes, words(outputs, 1), source.moves, Const(0)))
    [keep] = scheduled(
        m, {"keep": [ones(len(row)) for row in sent]}, source.moves, Const(0), "pace"
    )
    keep = Cat(keep, Const(0, len(data)))[: len(data)]
    return registered(m, "coded", Flow(source.valid, data, ready=source.ready, keep=keep))


def deconvolve(m: Module, step: Deconvolve, source: Flow, context: Context) -> Flow:
    lanes, cores = context.lanes, context.parts(step)
    slipping = register("slipping", note="Drop a value, to try the next phase.")
    if lanes == 1:
        m.d.sync += slipping.eq(context.lost | slipping & ~source.valid)
        kept = Flow(source.valid & ~slipping, source.data)
        m.d.comb += source.ready.eq(kept.ready | slipping)
    else:
        m.d.sync += slipping.eq(context.lost | slipping & ~source.moves)
        kept = relay(m, source, Layout(lanes, ()), Layout(lanes, (lanes,)), slipping)
        kept = replace(kept, keep=Const(ones(lanes)))
    context.lag = lag_of(cores)
    return through_cores(m, kept, cores, None, lanes, soft=step.soft).plain()
