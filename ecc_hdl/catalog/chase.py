"""Specs of Chase decoders."""

from __future__ import annotations

from ecc_hdl.catalog.chain.concat import parts, setting
from ecc_hdl.catalog.spec import Arguments
from ecc_hdl.errors import UsageError
from ecc_hdl.models.algebraic.reed_solomon import ReedSolomon
from ecc_hdl.models.block.linear import LinearCode
from ecc_hdl.models.chase import Chase, Pyndiah


def parse_chase(arguments: Arguments) -> Chase:
    given = parts(arguments)
    algorithm, positions = setting(given, "algorithm", 3) or 2, setting(given, "positions", 12)
    codes = [arguments.lookup(part) for part in given]
    if len(codes) != 1 or not isinstance(codes[0], LinearCode | ReedSolomon):
        raise arguments.misuse("give one block code with a hard decoder")
    if positions and (algorithm != 2 or positions > codes[0].n):
        raise UsageError("positions: goes with algorithm 2, and is at most the code's length")
    return Chase(codes[0], algorithm, positions)


def parse_pyndiah(arguments: Arguments) -> Pyndiah:
    given = parts(arguments)
    positions, rounds = setting(given, "positions", 8) or 5, setting(given, "rounds", 32) or 8
    codes = [arguments.lookup(part) for part in given]
    if len(codes) != 2 or not all(
        isinstance(code, LinearCode) and not code.inverted and positions <= code.n <= 256
        for code in codes
    ):
        raise arguments.misuse(f"give two binary block codes of {positions} to 256 bits")
    spec = f"pyndiah:{codes[0].spec}/{codes[1].spec}" + (
        f"/positions:{positions}" if positions != 5 else ""
    )
    rows, columns = (Chase(code, 2, positions) for code in codes)
    return Pyndiah(rows, columns, rounds, spec + (f"/rounds:{rounds}" if rounds != 8 else ""))
