"""One bench for each kind of port list. A core that shares its ports with another needs none."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ecc_hdl.gateware.arq.link import Link
from ecc_hdl.gateware.block.decoder import WordDecoder
from ecc_hdl.gateware.block.encoder import WordEncoder
from ecc_hdl.gateware.block.hadamard import HadamardDecoder
from ecc_hdl.gateware.core import Core
from ecc_hdl.gateware.lfsr.crc.engine import CrcEngine, NextState
from ecc_hdl.gateware.lfsr.polynomial import Divider, Multiplier
from ecc_hdl.gateware.lfsr.prbs import Checker, Descrambler, Generator, Scrambler
from ecc_hdl.gateware.memory.dual_port import DualPortRam
from ecc_hdl.gateware.memory.fifo import EccFifo
from ecc_hdl.gateware.memory.ram import EccRam
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.verify.bench import CycleBench, StreamBench
from ecc_hdl.verify.benches import block
from ecc_hdl.verify.benches.arq import LinkBench
from ecc_hdl.verify.benches.lfsr import crc, prbs, shift, streams
from ecc_hdl.verify.benches.memory.dual_port import DualPortBench
from ecc_hdl.verify.benches.memory.fifo import FifoBench
from ecc_hdl.verify.benches.memory.ram import RamBench

Bench = CycleBench | StreamBench | LinkBench
BenchMaker = Callable[..., Bench]
"""Takes the design, its core and a random generator."""

_BENCHES: dict[Any, BenchMaker] = {
    WordEncoder: block.encoder,
    WordDecoder: block.decoder,
    HadamardDecoder: block.soft_decoder,
    EccRam: RamBench,
    DualPortRam: DualPortBench,
    EccFifo: FifoBench,
    Link: LinkBench,
    StreamCore: streams.bench,
    Multiplier: shift.multiplier,
    Divider: shift.divider,
    Generator: prbs.generator,
    Checker: prbs.checker,
    Scrambler: prbs.scrambler,
    Descrambler: prbs.descrambler,
    CrcEngine: crc.engine,
    NextState: crc.next_state,
}


def bench_for(core: Core) -> BenchMaker:
    return next(_BENCHES[cls] for cls in type(core).__mro__ if cls in _BENCHES)
