"""What is claimed of stream cores with blocks of one length."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ecc_hdl.algebra import gf2
from ecc_hdl.algebra.gf2 import Bits
from ecc_hdl.errors import UsageError
from ecc_hdl.flow.verilog import Design
from ecc_hdl.gateware.stream.cores import StreamCore
from ecc_hdl.models.stream import Stream
from ecc_hdl.verify.proof.algebra import Algebra, Form
from ecc_hdl.verify.proof.claim import Verdict
from ecc_hdl.verify.proof.frames import BackToBack, Trial
from ecc_hdl.verify.proof.handshakes import Handshakes

MAX_BITS, MAX_PATTERNS = 512, 2**14
_EVERY_SYNDROME = 12
"""Up to so many check bits, every received word is covered."""


def stream(design: Design, core: StreamCore) -> Iterator[Verdict]:
    takes, gives = core.takes, core.gives
    if not (takes.symbols and gives.symbols) or core.code.flush or core.code.finds_frames:
        raise _refusal(core, "its blocks must have one length, and be coded each by itself")
    if (bits := max(takes.length * takes.bits, gives.length * gives.bits)) > MAX_BITS:
        raise _refusal(core, f"its blocks have {bits:,} bits, and the limit is {MAX_BITS}")
    if core.decodes and (takes.soft or not core.code.has_syndrome_table):
        raise _refusal(core, "a decoder must take hard decisions on a binary linear code")
    claims = _syndrome if gives.flag == "error" else _decoder if core.decodes else _encoder
    yield from claims(design, core)
    yield from Handshakes(design, core).prove()


def _refusal(core: StreamCore, why: str) -> UsageError:
    return UsageError(
        f"there is no proof for the {core.kind} of {core.code.spec}: {why}. Use `sim`."
    )


def _port_bits(symbols: Bits, size: int) -> Bits:
    """Rows of symbols as their bits, lowest first."""
    return np.array([gf2.to_bits(map(int, row), size).ravel() for row in symbols])


def _affine(algebra: Algebra, images: Bits, inputs: list[Form]) -> list[Form]:
    """`images` are those of zero and then of each unit vector."""
    return algebra.linear(gf2.to_ints((images[1:] ^ images[0]).T), inputs, gf2.to_ints(images)[0])


def _units(count: int) -> Bits:
    return np.eye(count + 1, count, -1, np.uint8)


def _encoder(design: Design, core: StreamCore) -> Iterator[Verdict]:
    takes, size = core.takes, core.takes.length * core.takes.bits

    def encoded(bits: Bits) -> Bits:
        symbols = bits.reshape(len(bits), -1, takes.bits) @ 2 ** np.arange(takes.bits)
        return _port_bits(core.reference(Stream.of(symbols)).values, core.gives.bits)

    images, some = encoded(_units(size)), np.random.default_rng(1).integers(0, 2, (64, size))
    if ((some @ (images[1:] ^ images[0]) & 1 ^ images[0]) != encoded(some)).any():
        raise _refusal(core, "its code is not linear")

    def trial(algebra: Algebra) -> Trial:
        message = algebra.variables(size)
        return Trial(message, _affine(algebra, images, message), [])

    claim = f"for all 2^{size} messages, the codeword is the model's"
    yield BackToBack(design, core).prove(claim, trial)


def _codeword(algebra: Algebra, code: Any) -> tuple[list[Form], list[Form]]:
    """Any message, and its codeword."""
    message = algebra.variables(code.k)
    return message, _affine(algebra, code.send(Stream.of(_units(code.k))).values, message)


def _decoder(design: Design, core: StreamCore) -> Iterator[Verdict]:
    code: Any = core.code
    if (count := sum(code.corrected_counts())) > MAX_PATTERNS:
        raise _refusal(core, f"it corrects {count:,} patterns, and the limit is {MAX_PATTERNS:,}")
    proof = BackToBack(design, core)

    def trial(errors: Bits, left: Bits, status: Bits, algebra: Algebra) -> Trial:
        """In each case, an error leaves some of the message wrong, and gives a status."""
        message, word = _codeword(algebra, code)
        return Trial(
            list(map(algebra.xor, word, algebra.by_case(errors))),
            list(map(algebra.xor, message, algebra.by_case(left))),
            algebra.by_case(gf2.to_bits(status.tolist(), 1 + core.gives.count_bits)),
        )

    def holds(claim: str, errors: Bits, left: Bits, status: Bits) -> Verdict:
        bits = (len(errors) - 1).bit_length()
        return proof.prove(claim, partial(trial, errors, left, status), bits)

    patterns = (sum(1 << position for position in at) for at in code.leaders.values())
    errors = code.in_sending_order(gf2.to_bits(patterns, code.n))
    yield holds(
        f"for all 2^{code.k} messages, with no error or any of the {len(errors) - 1:,} that it "
        "corrects, the message, the flag and the count are right",
        errors,
        np.zeros((len(errors), code.k), np.uint8),
        2 * errors.sum(axis=1, dtype=int),
    )
    if len(errors) < 2**code.r <= 2**_EVERY_SYNDROME:
        errors = np.zeros((2**code.r, code.n), np.uint8)
        errors[:, code.check_positions] = gf2.to_bits(range(2**code.r), code.r)
        errors = code.in_sending_order(errors)
        zero = code.send(Stream.of(np.zeros((1, code.k), np.uint8))).values
        found = core.reference(Stream.of(errors ^ zero))
        status = 2 * found.errors.sum(axis=1) + found.flags.any(axis=1)
        claim = f"for all 2^{code.n} words, the message, the flag and the count are the model's"
        yield holds(claim, errors, found.values, status)


def _syndrome(design: Design, core: StreamCore) -> Iterator[Verdict]:
    """Every word is a codeword plus a remainder, in the bits whose syndromes are single ones."""
    code: Any = core.code
    checks = code.n - code.k

    def trial(algebra: Algebra) -> Trial:
        rest, word = algebra.variables(checks), _codeword(algebra, code)[1]
        for j, bit in enumerate(rest):
            place = code.n - 1 - code.columns.index(1 << j)
            word[place] = algebra.xor(word[place], bit)
        return Trial(word, rest, [algebra.invert(algebra.equals(rest, 0))])

    claim = f"for all 2^{code.n} words, the output is the remainder, flagged unless it is zero"
    yield BackToBack(design, core).prove(claim, trial)
