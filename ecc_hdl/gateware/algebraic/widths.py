"""Which core a width calls for, and how wide a code's cores can be by themselves."""

from __future__ import annotations

from collections.abc import Sequence

from ecc_hdl.gateware.algebraic.decoder import AlgebraicDecoder
from ecc_hdl.gateware.algebraic.encoder import AlgebraicEncoder
from ecc_hdl.gateware.algebraic.set_decoder import SetDecoder, share_their_roots
from ecc_hdl.gateware.algebraic.variable_decoder import VariableAlgebraicDecoder
from ecc_hdl.gateware.algebraic.wide_decoder import WideDecoder
from ecc_hdl.gateware.algebraic.wide_encoder import WideEncoder
from ecc_hdl.gateware.algebraic.wide_variable_decoder import WideVariableDecoder
from ecc_hdl.gateware.stream.cores import StreamCore, StreamDecoder, StreamEncoder
from ecc_hdl.models.algebraic.bch import Bch
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon

MOST_SYMBOLS, MOST_BITS = 128, 256
_LARGEST_MATRIX = 2**20
"""The entries of the matrix that takes a beat to the syndromes, or a locator to a beat's values."""
_MOST_PROCESSORS = 1024
_WIDEST_DIVIDER = 32
"""In bits. Past that, a divider's loop is slower than the decoder."""
_WIDEST_LIST = 32
"""A list of the beats that have errors is smaller than a RAM of all beats, up to so many lanes."""


def widest_encoder(code: Bch | ReedSolomon) -> int:
    roots, most = code.roots, MOST_BITS if code.symbol_bits == 1 else MOST_SYMBOLS
    return max(1, min(most, _LARGEST_MATRIX // (roots.count * roots.field.m**2)))


def widest_decoder(code: Bch | ReedSolomon) -> int:
    """A block takes so many updates of a solver's term, and a processor makes one a clock."""
    count = code.roots.count
    updates = (count + count // 2 + 1) * (count + 2)
    beats = -(-updates // _MOST_PROCESSORS)
    widest = widest_encoder(code)
    return widest if beats == 1 else max(1, min(widest, (code.n - 1) // (beats - 1)))


def algebraic_encoder(code: Bch | ReedSolomon, *, width: int = 1) -> StreamEncoder:
    wide = width * code.symbol_bits > _WIDEST_DIVIDER
    return (WideEncoder if wide else AlgebraicEncoder)(code, width)


def bch_decoder(code: Bch, *, width: int = 1) -> StreamDecoder:
    if width <= _WIDEST_LIST:
        listing = AlgebraicDecoder(code, width, erasures=False)
        if width == 1 or listing.keeps_up:
            return listing
    return WideDecoder(code, width, erasures=False)


def reed_solomon_decoder(
    code: ReedSolomon, *, width: int = 1, erasures: bool = False
) -> StreamDecoder:
    return (WideDecoder if width > 1 else AlgebraicDecoder)(code, width, erasures)


def set_decoder(
    codes: Sequence[Bch | ReedSolomon], *, width: int = 1, erasures: bool = False
) -> StreamCore | None:
    """If one solver suits the codes, and keeps up at this width."""
    if not share_their_roots(codes) or not 1 <= width <= min(map(widest_decoder, codes)):
        return None
    shared = SetDecoder(codes, width, erasures)
    if width == 1 or shared.keeps_up:
        return shared
    return None


def variable_decoder(
    code: Bch | ReedSolomon, *, width: int = 1, erasures: bool = False
) -> StreamDecoder:
    """With one solver, if that keeps up with the longest blocks."""
    single = VariableAlgebraicDecoder(code, width, erasures)
    if width == 1 or single.clocks(code.n, code.k) == single.takes.beats_for(code.n):
        return single
    return WideVariableDecoder(code, width, erasures)
