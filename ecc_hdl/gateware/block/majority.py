"""Word decoders that vote: repetition and Reed-Muller codes."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.algebra import gf2
from ecc_hdl.errors import UsageError
from ecc_hdl.gateware.arithmetic import count_ones
from ecc_hdl.gateware.block.decoder import TableDecoder, WordDecoder
from ecc_hdl.gateware.core import Core, wire
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.models.block.reed_muller import ReedMuller
from ecc_hdl.models.block.simple import Repetition

MAX_REED_MULLER = 128


def _majority(m: Module, name: str, votes: Value) -> Value:
    """More than half."""
    if len(votes) == 3:
        return votes[0] & votes[1] | votes[2] & (votes[0] | votes[1])
    return count_ones(m, name, votes) > len(votes) // 2


class Voter(WordDecoder):
    code: Repetition

    def __init__(self, code: Repetition, *, pipeline: int | str = 0) -> None:
        super().__init__(code, "A voter.", depth=2, pipeline=pipeline)

    def build(self) -> Module:
        m = Module()
        code, levels = self.code, self._levels(m)
        ballots = [self.codeword[i :: code.k] for i in range(code.k)]
        ties: Value = Const(0, 1)
        if code.copies % 2:
            voted: Value = Cat(_majority(m, f"bit{i}", votes) for i, votes in enumerate(ballots))
        else:
            counts = [count_ones(m, f"bit{i}", votes) for i, votes in enumerate(ballots)]
            voted = Cat(count > code.copies // 2 for count in counts)
            ties = wire(m, "ties", Cat(count == code.copies // 2 for count in counts))
            ties = levels.carry("ties", ties, 0, 1, "The bits whose vote is tied.")
        note = "The majority of each bit."
        voted = levels.carry("voted", wire(m, "voted", voted, note), 0, 1, note)
        syndrome = self._syndrome(m, levels, 1)
        repaired, tied = voted.replicate(code.copies), ties.any()
        if not code.copies % 2:
            repaired = Mux(
                tied,
                levels.carry("codeword", self.codeword, 0, 1, "The word as received."),
                repaired,
            )
        self._finish(m, levels, repaired, Cat(syndrome.any() & ~tied, tied), syndrome)
        return m


class ReedDecoder(WordDecoder):
    """Votes on the coefficients of the highest degree, takes their terms out, and so on down.

    What is left is the error, which is believed if it is within the radius.
    """

    code: ReedMuller

    def __init__(self, code: ReedMuller, *, pipeline: int | str = 0) -> None:
        if code.n > MAX_REED_MULLER:
            raise UsageError(
                f"a Reed-Muller decoder takes at most {MAX_REED_MULLER} bits, not {code.n}"
            )
        depth = 2 * code.order + 4
        super().__init__(code, "A majority-logic decoder.", depth=depth, pipeline=pipeline)

    def build(self) -> Module:
        m = Module()
        code, levels, flat = self.code, self._levels(m), Levels(m)
        rest: Value = self.codeword
        level = 0
        for degree, layer in zip(range(code.order, -1, -1), code.layers(), strict=True):
            rows = [row for j in layer for row in code.ballots(j)]
            cast = wire(m, f"votes{degree}", flat.xor(f"vote{degree}", rest, rows))
            each = len(rows) // len(layer)
            found: Value = Cat(
                _majority(m, f"votes{degree}_{j}", cast.word_select(j, each))
                for j in range(len(layer))
            )
            note = f"The coefficients of degree {degree}."
            found = levels.carry(
                f"found{degree}", wire(m, f"found{degree}", found, note), level, level + 1, note
            )
            rest = levels.carry(
                f"before{degree}", rest, level, level + 1, "The word that was voted on."
            )
            terms = gf2.transpose([code.rows[j] for j in layer], code.n)
            rest = wire(m, f"rest{degree}", rest ^ flat.xor(f"terms{degree}", found, terms))
            note = f"The word without its terms of degree {degree} and up."
            rest, level = levels.carry(f"rest{degree}", rest, level + 1, level + 2, note), level + 2
        believed: Value = wire(m, "believed", count_ones(m, "errors", rest) <= code.radius)
        believed = levels.carry(
            "believed", believed, level, level + 1, "The error is within the radius."
        )
        error = levels.carry(
            "error", rest, level, level + 1, "What no term explains: the bits to flip."
        )
        received = levels.carry("codeword", self.codeword, 0, level + 1, "The word as received.")
        syndrome: Value = wire(m, "parity", flat.xor("parity", self.codeword, code.parity_checks))
        syndrome = levels.carry("parity", syndrome, 0, level + 1, "The syndrome.")
        repaired = wire(m, "fixed", Mux(believed, received ^ error, received))
        self._finish(m, levels, repaired, Cat(believed & error.any(), ~believed), syndrome)
        return m


def repetition_decoder(code: Repetition, *, pipeline: int | str = 0) -> Core:
    return (Voter if code.votes else TableDecoder)(code, pipeline=pipeline)


def reed_muller_decoder(code: ReedMuller, *, pipeline: int | str = 0) -> Core:
    by_table = code.complete or code.radius <= 1
    return (TableDecoder if by_table else ReedDecoder)(code, pipeline=pipeline)
