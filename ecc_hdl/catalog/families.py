"""One entry for each family: how its spec is read, and which cores its models have."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ecc_hdl.algebra import polynomial
from ecc_hdl.catalog import algebraic, block, chase, convolutional, cyclic, ldpc, turbo
from ecc_hdl.catalog.chain import concat, presets
from ecc_hdl.catalog.lfsr import crc, prbs
from ecc_hdl.catalog.spec import Arguments
from ecc_hdl.gateware.algebraic.decoder import bch_decoder, reed_solomon_decoder
from ecc_hdl.gateware.algebraic.encoder import bch_encoder, reed_solomon_encoder
from ecc_hdl.gateware.algebraic.word import bch_word_decoder
from ecc_hdl.gateware.block.decoder import TableDecoder
from ecc_hdl.gateware.block.encoder import WordEncoder
from ecc_hdl.gateware.block.hadamard import HadamardDecoder
from ecc_hdl.gateware.block.majority import reed_muller_decoder, repetition_decoder
from ecc_hdl.gateware.chase import ChaseDecoder
from ecc_hdl.gateware.convolutional.encoder import ConvolutionalEncoder
from ecc_hdl.gateware.convolutional.puncture import Depuncturer, Puncturer
from ecc_hdl.gateware.core import Core
from ecc_hdl.gateware.cyclic.decoder import SerialDecoder
from ecc_hdl.gateware.cyclic.encoder import CyclicEncoder
from ecc_hdl.gateware.cyclic.syndrome import SyndromeCalculator
from ecc_hdl.gateware.ldpc.encoder import LdpcEncoder
from ecc_hdl.gateware.lfsr.crc.append import CrcAppend
from ecc_hdl.gateware.lfsr.crc.check import CrcCheck
from ecc_hdl.gateware.lfsr.crc.engine import CrcEngine, NextState
from ecc_hdl.gateware.lfsr.polynomial import Divider, Multiplier
from ecc_hdl.gateware.lfsr.prbs import Checker, Descrambler, Generator, Scrambler
from ecc_hdl.gateware.turbo.decoder import TurboDecoder
from ecc_hdl.gateware.turbo.encoder import TurboEncoder
from ecc_hdl.models.algebraic.bch import Bch
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon
from ecc_hdl.models.block.linear import LinearCode
from ecc_hdl.models.block.reed_muller import ReedMuller
from ecc_hdl.models.block.simple import Repetition
from ecc_hdl.models.chase import Chase
from ecc_hdl.models.code import Code
from ecc_hdl.models.convolutional import Convolutional
from ecc_hdl.models.cyclic.code import CyclicCode
from ecc_hdl.models.ldpc.code import Ldpc
from ecc_hdl.models.lfsr.crc import Crc
from ecc_hdl.models.lfsr.polynomial import PolynomialCode
from ecc_hdl.models.lfsr.prbs import Prbs
from ecc_hdl.models.turbo import Turbo

Builder = Callable[..., Core]


@dataclass(frozen=True)
class Family:
    summary: str
    examples: tuple[str, ...]
    parse: Callable[[Arguments], Code]
    usual_cores: tuple[str, ...]
    presets: Callable[[], list[str]] = list
    """The specs of the standards that it knows by name."""


_WORD = ("encoder", "decoder")
_STREAM = ("stream-encoder", "stream-decoder")

FAMILIES = {
    "hamming": Family(
        "Hamming codes, whole or shortened",
        ("hamming:15,11", "hamming:7,4,layout=positional"),
        block.parse_hamming,
        _WORD,
    ),
    "secded": Family(
        "Correct one error and detect two, at any data width",
        ("secded:64", "secded:32,style=hsiao,invert=yes", "secded:11,style=extended"),
        block.parse_secded,
        _WORD,
    ),
    "parity": Family("One parity bit", ("parity:8",), block.parse_parity, _WORD),
    "repetition": Family(
        "Copies and a majority vote",
        ("repetition:5", "repetition:3,k=8"),
        block.parse_repetition,
        _WORD,
    ),
    "linear": Family(
        "Your own matrix, from linear:h=FILE or linear:g=FILE",
        ("linear:n=7,h=0x69/0x3a/0x74",),
        block.parse_linear,
        _WORD,
    ),
    "cyclic": Family(
        "Any cyclic code, whole or shortened",
        ("cyclic:15,poly=0x1d1", "cyclic:7,poly=x^3+x+1,systematic=no"),
        cyclic.parse_cyclic,
        _STREAM,
        lambda: [f"cyclic:{name}" for name in cyclic.DIFFERENCE_SETS],
    ),
    "golay": Family("The Golay codes", ("golay:23", "golay:24"), cyclic.parse_golay, _WORD),
    "fire": Family("Fire codes, for bursts", ("fire:gsm",), cyclic.parse_fire, _STREAM),
    "rm": Family("Reed-Muller codes", ("rm:1,5",), block.parse_reed_muller, _WORD),
    "bch": Family(
        "Binary BCH codes",
        ("bch:255,239", "bch:k=64,t=2,extend=yes"),
        algebraic.parse_bch,
        _STREAM,
        lambda: ["bch:pocsag"],
    ),
    "rs": Family(
        "Reed-Solomon codes",
        ("rs:255,239", "rs:15,9,field=0x13,fcr=1"),
        algebraic.parse_rs,
        _STREAM,
        lambda: [f"rs:{name}" for name in algebraic.RS_PRESETS],
    ),
    "conv": Family(
        "Convolutional codes",
        ("conv:171,133", "conv:802.11a,rate=3/4"),
        convolutional.parse_conv,
        _STREAM,
        lambda: [f"conv:{name}" for name in convolutional.PRESETS],
    ),
    "ldpc": Family(
        "Low-density parity-check codes; your own from ldpc:h=FILE",
        ("ldpc:802.11n,n=648,rate=5/6", "ldpc:gallager,n=96,column=3,row=6,seed=1"),
        ldpc.parse_ldpc,
        _STREAM,
        ldpc.ldpc_presets,
    ),
    "turbo": Family(
        "Turbo codes",
        ("turbo:lte,k=40", "turbo:7,5,k=100,seed=1,rate=1/2"),
        turbo.parse_turbo,
        _STREAM,
        lambda: ["turbo:lte,k=6144"],
    ),
    "chase": Family(
        "Soft decoding around a hard decoder",
        ("chase:secded:26/positions:4", "chase:bch:31,21/algorithm:3"),
        chase.parse_chase,
        _STREAM,
    ),
    "pyndiah": Family(
        "Soft decoding of a product code", ("pyndiah:secded:11/secded:11",), chase.parse_pyndiah, ()
    ),
    "concat": Family(
        "Codes and interleavers in a row",
        ("concat:rs:15,11/block:4/conv:7,5",),
        concat.parse_concat,
        _STREAM,
    ),
    "product": Family(
        "Product codes", ("product:hamming:15,11/secded:11",), concat.parse_product, _STREAM
    ),
    "chain": Family(
        "Whole systems",
        ("chain:ccsds,depth=1", "chain:gsm,channel=control"),
        presets.parse_chain,
        _STREAM,
        lambda: [f"chain:{name}" for name in presets.CHAINS],
    ),
    "poly": Family(
        "Multiply and divide by a polynomial",
        ("poly:x^4+x^2+x+1",),
        lambda arguments: PolynomialCode(polynomial.parse(arguments.take("a polynomial"))),
        ("multiplier", "divider"),
    ),
    "prbs": Family(
        "Test patterns and scramblers",
        ("prbs:31", "prbs:x^58+x^39+1,scrambler=multiplicative"),
        prbs.parse_prbs,
        ("generator", "checker"),
        lambda: [f"prbs:{order}" for order in prbs.PATTERNS],
    ),
    "crc": Family(
        "Any CRC, by name or by parameters",
        ("crc:crc-32/iso-hdlc", "crc:width=5,poly=0x05,init=0x1f,refin=yes,xorout=0x1f"),
        crc.parse_crc,
        ("engine",),
        lambda: [entry.spec for entry in crc.catalogue()],
    ),
}

CORES: dict[type[Code], dict[str, Builder]] = {
    LinearCode: {"encoder": WordEncoder, "decoder": TableDecoder},
    CyclicCode: {
        "stream-encoder": CyclicEncoder,
        "stream-decoder": SerialDecoder,
        "syndrome": SyndromeCalculator,
    },
    Repetition: {"decoder": repetition_decoder},
    ReedMuller: {"decoder": reed_muller_decoder, "soft-decoder": HadamardDecoder},
    Bch: {
        "decoder": bch_word_decoder,
        "stream-encoder": bch_encoder,
        "stream-decoder": bch_decoder,
    },
    ReedSolomon: {"stream-encoder": reed_solomon_encoder, "stream-decoder": reed_solomon_decoder},
    Convolutional: {
        "stream-encoder": ConvolutionalEncoder,
        "stream-decoder": convolutional.stream_decoder,
        "puncturer": Puncturer,
        "depuncturer": Depuncturer,
    },
    Ldpc: {"stream-encoder": LdpcEncoder, "stream-decoder": ldpc.ldpc_decoder},
    Turbo: {"stream-encoder": TurboEncoder, "stream-decoder": TurboDecoder},
    Chase: {"stream-decoder": ChaseDecoder},
    PolynomialCode: {"multiplier": Multiplier, "divider": Divider},
    Crc: {"engine": CrcEngine, "next-state": NextState, "append": CrcAppend, "check": CrcCheck},
    Prbs: {
        "generator": Generator,
        "checker": Checker,
        "scrambler": Scrambler,
        "descrambler": Descrambler,
    },
}
"""A model has the cores of its class and of its base classes; the nearest wins."""
