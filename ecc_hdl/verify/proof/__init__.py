"""Formal proofs on generated Verilog.

SAT solvers are poor at XOR, and these cores are little else. So the Verilog is reduced to gates and
evaluated symbolically, in an algebra where XORs cancel exactly. Whatever does not cancel goes to
Yosys's SAT solver.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from typing import Any

from ecc_hdl.errors import UsageError
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.block.decoder import WordDecoder
from ecc_hdl.gateware.block.encoder import WordEncoder
from ecc_hdl.gateware.core import Core
from ecc_hdl.gateware.lfsr.crc.engine import CrcEngine, NextState
from ecc_hdl.gateware.lfsr.crc.packets import PacketCore
from ecc_hdl.gateware.lfsr.polynomial import Divider, Multiplier
from ecc_hdl.gateware.lfsr.prbs import Generator, Scrambler
from ecc_hdl.gateware.lfsr.stream import StreamScrambler
from ecc_hdl.gateware.stream.cores import Shell, StreamCore
from ecc_hdl.verify.proof import crc, packets, shift, stream, word
from ecc_hdl.verify.proof.claim import Verdict, reset_claims

_DEEPEST = 1_000_000
_PROOFS: dict[Any, Callable[..., Iterator[Verdict]]] = {
    WordEncoder: word.encoder,
    WordDecoder: word.decoder,
    CrcEngine: crc.engine,
    NextState: crc.next_state,
    Multiplier: shift.multiplier,
    Divider: shift.divider,
    Generator: shift.pattern,
    Scrambler: shift.pattern,
    PacketCore: packets.crc,
    StreamScrambler: packets.scrambler,
    StreamCore: stream.stream,
}


def _proof_for(core: Core) -> Callable[..., Iterator[Verdict]]:
    inner = core
    while isinstance(inner, Shell):
        inner = inner.inner
    for cls in (*type(inner).__mro__, *type(core).__mro__):
        if cls in _PROOFS:
            return _PROOFS[cls]
    raise UsageError(f"there is no proof for the {core.kind} of {core.code.spec}. Use `sim`.")


def prove(design: Design) -> list[Verdict]:
    # A net's value is found from those before it, back through every clock.
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST))
    try:
        return [*_proof_for(design.core)(design, design.core), *reset_claims(design)]
    finally:
        sys.setrecursionlimit(limit)
