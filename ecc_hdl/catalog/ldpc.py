"""Specs of LDPC codes."""

from __future__ import annotations

import re
from dataclasses import replace

from ecc_hdl.catalog.block import read_matrix
from ecc_hdl.catalog.building import soft_or_hard
from ecc_hdl.catalog.family import Builders, Family, Recipe
from ecc_hdl.catalog.matrix_files import MAX_COLUMNS, Matrix
from ecc_hdl.catalog.spec import Arguments
from ecc_hdl.errors import UsageError, check_range, option, unknown
from ecc_hdl.gateware.core import Core
from ecc_hdl.gateware.ldpc.encoder import LdpcEncoder
from ecc_hdl.gateware.ldpc.flipping import FlippingDecoder
from ecc_hdl.gateware.ldpc.layered import LayeredDecoder
from ecc_hdl.gateware.ldpc.wide_encoder import WideLdpcEncoder, widest
from ecc_hdl.models.ldpc.circulants import BaseGraph
from ecc_hdl.models.ldpc.code import DECODERS, Ldpc, gallager
from ecc_hdl.models.soft import MAX_ITERATIONS
from ecc_hdl.standards import tables

_MAX_EDGES = 2**20


def ldpc_presets() -> list[str]:
    names = "802.11n", "ccsds"
    return [f"ldpc:{name},{size}" for name in names for size in tables(f"ldpc-{name}")]


def _expand(text: str, n: int) -> tuple[Matrix, BaseGraph]:
    blocks = [
        [[int(shift) for shift in re.findall("[0-9]+", block)] for block in line.split()]
        for line in text.strip().splitlines()
    ]
    graph = BaseGraph(blocks, n // len(blocks[0]))
    return Matrix(graph.rows(), n), graph


def _matrix(arguments: Arguments) -> tuple[str, Matrix, BaseGraph | None]:
    if source := arguments.verbatim("h"):
        name, matrix = read_matrix(source, arguments)
        return f"h={name}", matrix, None
    name = arguments.take("a standard, gallager or h=FILE")
    if name == "802.11n":
        n = int(arguments.choice("n", ("648", "1296", "1944")))
        rate = arguments.choice("rate", ("1/2", "2/3", "3/4", "5/6"))
        size = f"n={n},rate={rate}"
        return f"{name},{size}", *_expand(tables("ldpc-802.11n")[size], n)
    if name == "ccsds":
        n = int(arguments.choice("n", ("128", "256", "512")))
        return f"{name},n={n}", *_expand(tables("ldpc-ccsds")[f"n={n}"], n)
    if name != "gallager":
        raise unknown("LDPC code", name, ("802.11n", "ccsds", "gallager"))
    n, j = arguments.number("n", 96, 4, MAX_COLUMNS), arguments.number("column", 3, 2, 16)
    k, seed = arguments.number("row", 6, j + 1, 64), arguments.number("seed", 1, 0, 2**63)
    if n % k:
        raise UsageError(f"n={n} must be a multiple of the row weight, {k}")
    return f"{name},n={n},column={j},row={k},seed={seed}", Matrix(gallager(n, j, k, seed), n), None


def parse_ldpc(arguments: Arguments) -> Ldpc:
    name, matrix, graph = _matrix(arguments)
    check_range("the number of ones in H", sum(map(int.bit_count, matrix.rows)), 1, _MAX_EDGES)
    decoder = arguments.choice("decoder", DECODERS)
    iterations = arguments.number("iterations", 10, 1, MAX_ITERATIONS)
    spec = f"ldpc:{name}" + (f",decoder={decoder}" if decoder != DECODERS[0] else "")
    spec += f",iterations={iterations}" if iterations != 10 else ""
    return Ldpc(*matrix, spec=spec, decoder=decoder, iterations=iterations, graph=graph)


def ldpc_decoder(
    code: Ldpc, *, method: str = "", soft_bits: int | None = None, iterations: int | None = None
) -> Core:
    method = method.lower() or ("bit-flipping" if code.decoder == "bit-flipping" else "min-sum")
    iterations = code.iterations if iterations is None else iterations
    if method == "min-sum":
        return LayeredDecoder(code, 5 if soft_bits is None else soft_bits, iterations)
    if method != "bit-flipping":
        raise unknown("method", method, ("min-sum", "bit-flipping"))
    if soft_bits is not None:
        raise UsageError(f"{option('soft_bits')} does not apply to bit flipping")
    return FlippingDecoder(code, iterations)


def ldpc_encoder(code: Ldpc, *, width: int = 1) -> Core:
    return WideLdpcEncoder(code, width) if width > 1 else LdpcEncoder(code)


def _cores(code: Ldpc) -> Builders:
    return {
        "stream-encoder": replace(Recipe.of(ldpc_encoder), widest=widest(code)),
        "stream-decoder": soft_or_hard(ldpc_decoder),
    }


FAMILIES = {
    "ldpc": Family(
        "Low-density parity-check codes; your own from ldpc:h=FILE",
        ("ldpc:802.11n,n=648,rate=5/6", "ldpc:gallager,n=96,column=3,row=6,seed=1"),
        parse_ldpc,
        cores={Ldpc: _cores},
        presets=ldpc_presets,
    )
}
