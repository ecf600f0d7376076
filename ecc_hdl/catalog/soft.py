"""Specs of LDPC and turbo codes, and of Chase decoders."""

from __future__ import annotations

import random
import re
from pathlib import Path

from ecc_hdl import textfile
from ecc_hdl.catalog import standard_tables
from ecc_hdl.catalog.block import read_matrix
from ecc_hdl.catalog.compose import parts, setting
from ecc_hdl.catalog.convolutional import octal
from ecc_hdl.catalog.matrix_files import MAX_COLUMNS, Matrix
from ecc_hdl.catalog.spec import Arguments
from ecc_hdl.errors import UsageError, check_range, quote, unknown
from ecc_hdl.gateware.core import Core
from ecc_hdl.gateware.soft.flipping import FlippingDecoder
from ecc_hdl.gateware.soft.layered import LayeredDecoder
from ecc_hdl.models.linear import LinearCode
from ecc_hdl.models.reed_solomon import ReedSolomon
from ecc_hdl.models.soft.base import MAX_ITERATIONS
from ecc_hdl.models.soft.chase import Chase, Pyndiah
from ecc_hdl.models.soft.ldpc import DECODERS, Ldpc, gallager
from ecc_hdl.models.soft.turbo import Turbo

_LTE = {
    int(k): (int(f1), int(f2))
    for k, f1, f2 in (entry.split(":") for entry in standard_tables.LTE.split())
}
_MAX_TURBO = 16384
_MAX_EDGES = 2**20


def ldpc_presets() -> list[str]:
    wifi = [f"ldpc:802.11n,n={n},rate={rate}" for n, rate in standard_tables.WIFI]
    return wifi + [f"ldpc:ccsds,n={n}" for n in standard_tables.CCSDS]


def _expand(text: str, n: int) -> Matrix:
    base = [line.split() for line in text.strip().splitlines()]
    size = n // len(base[0])
    rows = [
        sum(
            1 << j * size + (i + int(shift)) % size
            for j, block in enumerate(blocks)
            for shift in re.findall("[0-9]+", block)
        )
        for blocks in base
        for i in range(size)
    ]
    return Matrix(rows, n)


def _matrix(arguments: Arguments) -> tuple[str, Matrix]:
    if source := arguments.verbatim("h"):
        name, matrix = read_matrix(source, arguments)
        return f"h={name}", matrix
    name = arguments.take("a standard, gallager or h=FILE")
    if name == "802.11n":
        n = int(arguments.choice("n", ("648", "1296", "1944")))
        rate = arguments.choice("rate", ("1/2", "2/3", "3/4", "5/6"))
        return f"{name},n={n},rate={rate}", _expand(standard_tables.WIFI[n, rate], n)
    if name == "ccsds":
        n = int(arguments.choice("n", map(str, standard_tables.CCSDS)))
        return f"{name},n={n}", _expand(standard_tables.CCSDS[n], n)
    if name != "gallager":
        raise unknown("LDPC code", name, ("802.11n", "ccsds", "gallager"))
    n, j = arguments.number("n", 96, 4, MAX_COLUMNS), arguments.number("column", 3, 2, 16)
    k, seed = arguments.number("row", 6, j + 1, 64), arguments.number("seed", 1, 0, 2**63)
    if n % k:
        raise UsageError(f"n={n} must be a multiple of the row weight, {k}")
    return f"{name},n={n},column={j},row={k},seed={seed}", Matrix(gallager(n, j, k, seed), n)


def parse_ldpc(arguments: Arguments) -> Ldpc:
    name, matrix = _matrix(arguments)
    check_range("the number of ones in H", sum(map(int.bit_count, matrix.rows)), 1, _MAX_EDGES)
    decoder = arguments.choice("decoder", DECODERS)
    iterations = arguments.number("iterations", 10, 1, MAX_ITERATIONS)
    spec = f"ldpc:{name}" + f",decoder={decoder}" * (decoder != DECODERS[0])
    spec += f",iterations={iterations}" * (iterations != 10)
    return Ldpc(*matrix, spec=spec, decoder=decoder, iterations=iterations)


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
        raise UsageError("--soft-bits does not apply to bit flipping")
    return FlippingDecoder(code, iterations)


def _positions(line: str) -> list[int]:
    """Whole numbers, also as spreadsheets and `np.savetxt` write them."""
    words = re.findall(r"[^\s,;\[\]\"]+", line)
    for word in words:
        if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?([eE]\+?0?[0-9])?", word) or float(word) % 1:
            raise UsageError(f"a position must be a whole number, not {quote(word)}")
    return [int(float(word)) for word in words]


def _read_permutation(source: str, arguments: Arguments) -> tuple[str, list[int]]:
    """Numbers with plus signs between them, or a file of numbers. They may start from 0 or 1."""
    if re.fullmatch(r"[0-9]+(\+[0-9]+)+", source):
        name, lines = source, [_positions(source.replace("+", " "))]
    else:
        name = arguments.file_name(source)
        lines = textfile.parse_lines(Path(source), _positions, "#|%|//")
    numbers = [number for line in lines for number in line]
    check_range("the length of the permutation", len(numbers), 8, _MAX_TURBO)
    first = min(1, *numbers)
    return name, [number - first for number in numbers]


def _interleaver(arguments: Arguments) -> tuple[str, list[int]]:
    if source := arguments.verbatim("permutation"):
        name, table = _read_permutation(source, arguments)
        if sorted(table) != list(range(len(table))):
            raise UsageError(f"{quote(source)} must hold each of {len(table)} positions once")
        return f"permutation={name}", table
    k, seed = arguments.number("k", 1024, 8, _MAX_TURBO), arguments.number("seed", 1, 0, 2**63)
    rng = random.Random(seed)
    return f"k={k},seed={seed}", sorted(range(k), key=lambda _: rng.random())


def parse_turbo(arguments: Arguments) -> Turbo:
    name = arguments.take("lte, or the feedback and parity polynomials")
    if name == "lte":
        k, feedback, parity = arguments.number("k", 6144, 40, 6144), 0o13, 0o15
        if k not in _LTE:
            raise UsageError(f"LTE has no size {k}; the next is {min(s for s in _LTE if s > k)}")
        name, table = f"lte,k={k}", [(_LTE[k][0] + _LTE[k][1] * i) * i % k for i in range(k)]
    else:
        feedback, parity = octal(name), octal(arguments.take("the parity polynomial"))
        check_range("the constraint length", feedback.bit_length(), 2, 5)
        if not feedback & 1 or parity.bit_length() > feedback.bit_length() or parity == feedback:
            raise arguments.misuse(
                "give an odd feedback, then another polynomial no longer than it"
            )
        name, table = _interleaver(arguments)
        name = f"{feedback:o},{parity:o},{name}"
    halved = arguments.choice("rate", ("1/3", "1/2")) == "1/2"
    iterations = arguments.number("iterations", 6, 1, MAX_ITERATIONS)
    spec = f"turbo:{name}" + ",rate=1/2" * halved + f",iterations={iterations}" * (iterations != 6)
    return Turbo(feedback, parity, table, halved=halved, spec=spec, iterations=iterations)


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
    spec = f"pyndiah:{codes[0].spec}/{codes[1].spec}" + f"/positions:{positions}" * (positions != 5)
    rows, columns = (Chase(code, 2, positions) for code in codes)
    return Pyndiah(rows, columns, rounds, spec + f"/rounds:{rounds}" * (rounds != 8))
