"""One decoder for BCH or Reed-Solomon codes of one field, which differ in t and in length."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from amaranth import Module

from ecc_hdl.gateware.algebraic.decoder import describe_blocks
from ecc_hdl.gateware.algebraic.stages import Stages
from ecc_hdl.gateware.algebraic.variable_decoder import AnyLength
from ecc_hdl.gateware.core import bits_for
from ecc_hdl.gateware.stream.cores import block_formats
from ecc_hdl.gateware.stream.framer import framed
from ecc_hdl.gateware.stream.outbox import Outbox
from ecc_hdl.gateware.stream.packer import only_kept
from ecc_hdl.gateware.stream.ports import Flow
from ecc_hdl.gateware.stream.sets import Member, Plural
from ecc_hdl.models.algebraic.bch import Bch
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon
from ecc_hdl.models.stream import Format

Algebraic = Bch | ReedSolomon
_HANDING_OVER = 4
"""Clocks between one block's solving and the next's."""


def share_their_roots(codes: Sequence[Algebraic]) -> bool:
    """Whether each has the first few roots of the strongest, and corrects all that they allow."""

    def rest(code: Algebraic) -> object:
        roots = code.roots
        return roots.field.poly, roots.first, roots.spacing, code.wire_basis()

    return all(
        rest(code) == rest(codes[0])
        and code.radius == code.roots.count // 2 > 0
        and code.bounded_distance
        and not code.extended
        for code in codes
    )


class SetDecoder(Plural):
    """That of the strongest code, for any length. For a weaker one its solver stops sooner."""

    def __init__(self, codes: Sequence[Algebraic], lanes: int, erasures: bool) -> None:
        self._codes, self._erasures, self._lanes = codes, erasures, lanes
        self._longest = max(code.n for code in codes)
        block = Format(None, codes[0].symbol_bits, lanes)
        strongest = max(codes, key=lambda code: code.roots.count)
        clocks = block.beats_for(min(code.n for code in codes)) - _HANDING_OVER
        counts = [code.roots.count for code in codes]
        self._stages = stages = Stages(strongest, block, erasures, clocks, counts)
        self._least = max(stages.solving + 2, stages.lag)
        self.keeps_up = self._least <= block.beats_for(self._longest)
        summary = "A decoder, with one solver and one search for all its codes."
        super().__init__([*map(self._member, codes)], summary)

    def _member(self, code: Algebraic) -> Member:
        stages, (message, block) = self._stages, block_formats(code, self._lanes)
        takes = replace(block, erasures=self._erasures)
        gives = replace(message, flag="uncorrectable", count_bits=bits_for(stages.most))
        latency, period = 2 * block.beats + stages.lag, max(self._least, block.beats)
        sheet = describe_blocks(code, takes, gives, code.promise(), latency, period)
        return Member(
            code, (takes, gives), replace(sheet, latency_spread=stages.solving + Outbox.latency)
        )

    def build(self) -> Module:
        m, checks = Module(), [code.n - code.k for code in self._codes]
        outbox = Outbox(
            self.gives, self._longest, min(checks), self.datasheet.worst_latency, checks
        )
        framer = framed(m, self)
        block = Flow.of(framer.o)
        if len(block.keep):
            block.data = only_kept(block.data, block.keep)
            block.erased = (block.erased & block.keep)[: len(block.erased)]
        outbox.stores(m, framer).into(m, self.o)
        AnyLength(self._stages, outbox, self.takes.beats_for(self._longest)).build(m, framer, block)
        return m
