"""One bench for each kind of port list. A core that shares its ports with another needs none."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ecc_hdl.gateware.block.decoder import WordDecoder
from ecc_hdl.gateware.block.encoder import WordEncoder
from ecc_hdl.gateware.block.hadamard import HadamardDecoder
from ecc_hdl.gateware.chain.cores import Receiver, Transmitter
from ecc_hdl.gateware.convolutional.base import ConvolutionalDecoder
from ecc_hdl.gateware.convolutional.encoder import ConvolutionalEncoder
from ecc_hdl.gateware.convolutional.puncture import Depuncturer, Puncturer
from ecc_hdl.gateware.core import Core
from ecc_hdl.gateware.cyclic.syndrome import SyndromeCalculator
from ecc_hdl.gateware.lfsr.crc.append import CrcAppend
from ecc_hdl.gateware.lfsr.crc.check import CrcCheck
from ecc_hdl.gateware.lfsr.crc.engine import CrcEngine, NextState
from ecc_hdl.gateware.lfsr.polynomial import Divider, Multiplier
from ecc_hdl.gateware.lfsr.prbs import Checker, Descrambler, Generator, Scrambler
from ecc_hdl.gateware.memory.ram import EccRam
from ecc_hdl.gateware.soft import FrameDecoder
from ecc_hdl.gateware.stream.ports import StreamDecoder, StreamEncoder
from ecc_hdl.verify.bench import CycleBench, StreamBench
from ecc_hdl.verify.benches import block, chain, convolutional, memory, soft, stream
from ecc_hdl.verify.benches.lfsr import crc, prbs, shift

BenchMaker = Callable[..., CycleBench | StreamBench]
"""Takes the design, its core and a random generator."""

_BENCHES: dict[Any, BenchMaker] = {
    WordEncoder: block.encoder,
    WordDecoder: block.decoder,
    HadamardDecoder: block.soft_decoder,
    EccRam: memory.RamBench,
    StreamEncoder: stream.encoder,
    StreamDecoder: stream.decoder,
    SyndromeCalculator: stream.syndrome,
    ConvolutionalEncoder: convolutional.encoder,
    ConvolutionalDecoder: convolutional.decoder,
    Puncturer: convolutional.puncturer,
    Depuncturer: convolutional.depuncturer,
    Transmitter: chain.transmitter,
    Receiver: chain.receiver,
    FrameDecoder: soft.decoder,
    Multiplier: shift.multiplier,
    Divider: shift.divider,
    Generator: prbs.generator,
    Checker: prbs.checker,
    Scrambler: prbs.scrambler,
    Descrambler: prbs.descrambler,
    CrcEngine: crc.engine,
    NextState: crc.next_state,
    CrcAppend: crc.append,
    CrcCheck: crc.check,
}


def bench_for(core: Core) -> BenchMaker:
    return next(_BENCHES[cls] for cls in type(core).__mro__ if cls in _BENCHES)
