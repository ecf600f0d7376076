"""The ports and the pipeline that word cores share."""

from __future__ import annotations

from amaranth import Module, Signal
from amaranth.lib.wiring import In, Member, Out

from ecc_hdl.errors import UsageError
from ecc_hdl.gateware.core import Core, Datasheet
from ecc_hdl.gateware.example import Example
from ecc_hdl.gateware.xor import Levels
from ecc_hdl.gateware.xor.levels import balanced_cuts, stage_count
from ecc_hdl.models.block.linear import LinearCode

MAX_LENGTH = 4200


def check_length(code: LinearCode) -> None:
    if code.n > MAX_LENGTH:
        raise UsageError(
            f"a word core takes at most {MAX_LENGTH} bits, and {code.spec} has {code.n}"
        )


class WordCore(Core):
    """Combinational, or with `pipeline` register stages that move on each clock with `ce` set."""

    code: LinearCode
    ce: Signal
    valid: Signal
    out_valid: Signal

    def __init__(
        self, code: LinearCode, members: dict[str, Member], *, depth: int, pipeline: int | str
    ) -> None:
        self.code, self._depth = code, depth
        self.stages = stage_count(pipeline, depth)
        if self.stages:
            members = {"ce": In(1), "valid": In(1), **members, "out_valid": Out(1)}
        super().__init__(members)

    def _describe(self, summary: str, ports: dict[str, str]) -> Datasheet:
        where = self.code.message_bits()
        return Datasheet(
            summary=summary,
            bit_order="bit i of a codeword is column i of H, or the coefficient of x^i in a cyclic "
            "code." + (f" The data is in bits {where}." if where else ""),
            latency=self.stages,
            latency_note="with ce set." if self.stages else "",
            bits_per_clock=self.code.k,
            throughput_note="a word a clock.",
            ports={
                "ce": "clock enable; while it is low, every stage holds",
                "valid": "travels with the word, and affects nothing else",
                "out_valid": "valid, as many stages later; a reset clears only this",
            }
            | ports,
            after_reset={"out_valid": 0} if self.stages else {},
        )

    def _example(
        self, story: str, inputs: dict[str, list[int]], outputs: dict[str, list[int]]
    ) -> Example:
        return Example(story, inputs, outputs, steady={"ce": 1} if self.stages else {})

    def _levels(self, m: Module) -> Levels:
        if not self.stages:
            return Levels(m)
        levels = Levels(m, cuts=balanced_cuts(self._depth, self.stages), enable=self.ce)
        valid = levels.carry("valid", self.valid, 0, self._depth, "A word is there.", reset=0)
        m.d.comb += self.out_valid.eq(valid)
        return levels
