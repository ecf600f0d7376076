"""The specs of the standards' LDPC codes. Each parser gives its spelling, and a structure."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from ecc_hdl.catalog.spec import Arguments
from ecc_hdl.errors import UsageError, check_range
from ecc_hdl.models.ldpc import nr
from ecc_hdl.models.ldpc.circulants import BaseGraph, blocks_of
from ecc_hdl.models.ldpc.dvb_s2 import dvb_s2
from ecc_hdl.models.ldpc.structure import Structure
from ecc_hdl.models.ldpc.telemetry import ar4ja, c2
from ecc_hdl.standards import tables

MAX_SENT = 2**21
"""The bits of a rate-matched word."""
_MODULATIONS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
_AR4JA_SIZES, _AR4JA_RATES = ("1024", "4096", "16384"), ("1/2", "2/3", "4/5")


def _expanded(standard: str, size: str, n: int) -> tuple[str, Structure]:
    blocks = blocks_of(tables(f"ldpc-{standard}")[size])
    graph = BaseGraph(blocks, n // len(blocks[0]))
    return f"{standard},{size}", Structure.of_checks(graph.checks(), n, size=graph.size)


def _wifi(arguments: Arguments) -> tuple[str, Structure]:
    n = int(arguments.choice("n", ("648", "1296", "1944")))
    rate = arguments.choice("rate", ("1/2", "2/3", "3/4", "5/6"))
    return _expanded("802.11n", f"n={n},rate={rate}", n)


def _telecommand(arguments: Arguments) -> tuple[str, Structure]:
    n = int(arguments.choice("n", ("128", "256", "512")))
    return _expanded("ccsds", f"n={n}", n)


def dvb_s2_size(arguments: Arguments) -> tuple[int, str]:
    n = arguments.choice("n", ("64800", "16200"))
    rates = (size.partition("rate=")[2] for size in tables("ldpc-dvb-s2") if f"n={n}," in size)
    return int(n), arguments.choice("rate", dict.fromkeys(("1/2", *rates)))


def _dvb_s2(arguments: Arguments) -> tuple[str, Structure]:
    n, rate = dvb_s2_size(arguments)
    return f"dvb-s2,n={n},rate={rate}", dvb_s2(n, rate)


def _ar4ja(arguments: Arguments) -> tuple[str, Structure]:
    k, rate = arguments.choice("k", _AR4JA_SIZES), arguments.choice("rate", _AR4JA_RATES)
    return f"ar4ja,k={k},rate={rate}", ar4ja(int(k), rate)


def _c2(arguments: Arguments) -> tuple[str, Structure]:
    shortened = arguments.choice("n", ("8176", "8160")) == "8160"
    return "c2" + ",n=8160" * shortened, c2(shortened=shortened)


def nr_shape(arguments: Arguments, payload: int, rate: float) -> nr.Shape:
    return nr.SHAPES[arguments.number("graph", nr.usual_shape(payload, rate).number, 1, 2)]


def nr_matching(arguments: Arguments, n: int) -> tuple[str, nr.Matching]:
    """With the spelling of those of its arguments that are not the usual."""
    version, modulation = (
        arguments.number("rv", 0, 0, 3),
        arguments.choice("modulation", _MODULATIONS),
    )
    buffer, bits = arguments.integer("buffer"), _MODULATIONS[modulation]
    if n % bits:
        raise UsageError(f"n={n} must be a multiple of {bits}, the bits of a {modulation} symbol")
    text = f",rv={version}" * bool(version) + f",modulation={modulation}" * (bits > 1)
    return text + f",buffer={buffer}" * (buffer is not None), nr.Matching(n, version, bits, buffer)


class NrBlock(NamedTuple):
    name: str
    """With the message less its CRC."""
    inner_name: str
    structure: Callable[[], Structure]


def nr_block(arguments: Arguments, added: int = 0) -> NrBlock:
    """Its message has `added` bits of CRC."""
    arguments.offer("z", nr.SIZES)
    size, payload, n = (arguments.integer(key) for key in ("z", "k", "n"))
    if size is not None and size not in nr.SIZES:
        _, nearest = min((abs(each - size), each) for each in nr.SIZES)
        raise UsageError(f"5G has no lifting size z={size}; the nearest is {nearest}")
    if payload is None:
        shape, size = nr_shape(arguments, MAX_SENT, 1), size or max(nr.SIZES)
        payload = shape.message * size - added
    else:
        shape = nr_shape(arguments, payload, payload / n if n else 1 / 3)
    k, most = payload + added, shape.message * (size or max(nr.SIZES))
    if not added < k <= most:
        raise UsageError(
            f"a block of graph {shape.number} holds 1 to {most - added:,} bits here, not "
            f"{payload:,}; for more, use ldpc:5g-transport"
        )
    size, matching, rest = size or shape.size_for(k, k), None, ""
    if n is not None:
        rest, matching = nr_matching(arguments, check_range("n", n, k + 1, MAX_SENT))
        rest = f",n={n}{rest}"
    elif given := arguments.keys_among(("rv", "modulation", "buffer")):
        raise UsageError(f"{given[0]}= is for rate matching, so it needs n=, the bits to send")
    head, full = f"5g,graph={shape.number},z={size}", k == shape.message * size
    names = (head + f",k={bits}" * (not full or bool(added)) + rest for bits in (payload, k))
    return NrBlock(next(names), next(names), partial(nr.nr, shape, size, k, matching))


STANDARDS: dict[str, Callable[[Arguments], tuple[str, Structure]]] = {
    "802.11n": _wifi,
    "ccsds": _telecommand,
    "dvb-s2": _dvb_s2,
    "ar4ja": _ar4ja,
    "c2": _c2,
}


def presets() -> Iterable[str]:
    for name in "802.11n", "ccsds", "dvb-s2":
        yield from (f"ldpc:{name},{size}" for size in tables(f"ldpc-{name}"))
    yield from (f"ldpc:5g,graph={number},z={max(nr.SIZES)}" for number in nr.SHAPES)
    yield from (f"ldpc:ar4ja,k={k},rate={rate}" for k in _AR4JA_SIZES for rate in _AR4JA_RATES)
    yield from ("ldpc:c2", "ldpc:c2,n=8160")
