"""One bench for each kind of port list. A core that shares its ports with another needs none."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ecc_hdl.gateware.compose.cores import Receiver, Transmitter
from ecc_hdl.gateware.convolutional.base import ConvolutionalDecoder
from ecc_hdl.gateware.convolutional.encoder import ConvolutionalEncoder
from ecc_hdl.gateware.convolutional.puncture import Depuncturer, Puncturer
from ecc_hdl.gateware.core import Core
from ecc_hdl.gateware.crc.append import CrcAppend
from ecc_hdl.gateware.crc.check import CrcCheck
from ecc_hdl.gateware.crc.engine import CrcEngine, NextState
from ecc_hdl.gateware.cyclic.syndrome import SyndromeCalculator
from ecc_hdl.gateware.polynomial import Divider, Multiplier
from ecc_hdl.gateware.prbs import Checker, Descrambler, Generator, Scrambler
from ecc_hdl.gateware.soft.frame import FrameDecoder
from ecc_hdl.gateware.streams import StreamDecoder, StreamEncoder
from ecc_hdl.gateware.word.decoder import WordDecoder
from ecc_hdl.gateware.word.encoder import WordEncoder
from ecc_hdl.gateware.word.hadamard import HadamardDecoder
from ecc_hdl.gateware.word.ram import EccRam
from ecc_hdl.verify.bench import CycleBench, StreamBench
from ecc_hdl.verify.benches import blocks, chains, convolutional, crc, prbs, ram, shift, soft, word

BenchMaker = Callable[..., CycleBench | StreamBench]
"""Takes the design, its core and a random generator."""

_BENCHES: dict[Any, BenchMaker] = {
    WordEncoder: word.encoder,
    WordDecoder: word.decoder,
    HadamardDecoder: word.soft_decoder,
    EccRam: ram.RamBench,
    StreamEncoder: blocks.encoder,
    StreamDecoder: blocks.decoder,
    SyndromeCalculator: blocks.syndrome,
    ConvolutionalEncoder: convolutional.encoder,
    ConvolutionalDecoder: convolutional.decoder,
    Puncturer: convolutional.puncturer,
    Depuncturer: convolutional.depuncturer,
    Transmitter: chains.transmitter,
    Receiver: chains.receiver,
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
