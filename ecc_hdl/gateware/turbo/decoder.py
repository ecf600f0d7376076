"""The turbo decoder: one max-log-MAP unit that serves each of the two encoders in turn."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Value
from amaranth.lib import data

from ecc_hdl.algebra.gf2 import Bits, ones
from ecc_hdl.gateware.arithmetic import extended
from ecc_hdl.gateware.core import check_soft_bits, wire
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.pipeline import Pipeline, Staged
from ecc_hdl.gateware.soft import FrameDecoder, Phases, check_iterations
from ecc_hdl.gateware.turbo.encoder import Slots
from ecc_hdl.gateware.turbo.max_log_map import MaxLogMap
from ecc_hdl.models.turbo import Turbo

_FETCH = "address", "read", "select"
"""The stages that decoding and sending share, since they read the same RAMs."""


class TurboDecoder(FrameDecoder):
    """A trellis step a clock. A pass serves one encoder, and leaves what it learnt for the other.

    | Stage   | Does                                                                 |
    |---------|----------------------------------------------------------------------|
    | count   | Counts the steps of a pass, and reads the permutation                |
    | permute | Waits for that table, which is a slow block RAM                      |
    | address | Picks the step's message bit: in order, or permuted                  |
    | read    | Reads the channel's values, and what the last pass learnt            |
    | select  | Picks this encoder's parity                                          |
    | add     | Adds the channel and what was learnt: all that is known of the bit   |
    | ...     | The stages of `MaxLogMap`, which give what is learnt of the bit      |
    | write   | Stores it, with the decision                                         |
    """

    def __init__(self, code: Turbo, *, soft_bits: int = 6, iterations: int | None = None) -> None:
        super().__init__(code, check_soft_bits(soft_bits, least=3))
        self.iterations = check_iterations(code.iterations if iterations is None else iterations)
        self._learnt = data.StructLayout({"extrinsic": soft_bits + 1, "decision": 1})
        self._unit = MaxLogMap(code, soft_bits, code.sections(1))
        self._stages = ["count", "permute", *_FETCH, "add", *self._unit.stages, "write"]
        # A pass ends as its last step is written, so that the next one reads only finished values.
        self._pass = self._unit.clocks + len(self._stages) - 1
        self.datasheet = self._describe(
            f"A max-log-MAP decoder, scaled by 3/4, with windows of {code.window} steps and "
            f"{self.iterations} iterations.",
            2 * self.iterations * self._pass,
            "",
        )

    def decide(self, llrs: Bits) -> tuple[Bits, Bits]:
        return self.code.fixed_point(llrs, self.soft_bits, self.iterations)

    def build(self) -> Module:
        m = Module()
        phases, pipe = Phases(m, self, _FETCH), Pipeline(m, "pass", self._stages)
        counter, turn = self._unit.count_passes(m, phases, self._pass, self.iterations)
        step = pipe["count"].put("step", counter, "The trellis step.", reset=True)

        note = "For each message bit, what the last pass learnt of it, under the decision."
        learnt = Store(m, "learnt", self._learnt.size, self.code.k, note=note)
        known, parity, address = self._fetch(m, phases, pipe, step, turn, learnt)
        result, bit, valid = self._unit.build(m, pipe, step, turn, known, parity, address)
        write = pipe["write"]
        learnt.write(write[bit].address, write[result], write[valid])
        return m

    def _load(self, m: Module, phases: Phases) -> list[Store]:
        """RAMs of the channel's values by step: the message's, and then the parities'."""
        code, slots = self.code, Slots(m, self.code, phases.taken)
        # In the tails every parity comes in slot 1, so the second RAM takes that slot too.
        fills = {"systematic": slots.slot == 0, "parity1": slots.slot == 1}
        if not code.halved:
            fills["parity2"] = slots.slot != 0
        stores = []
        for name, filling in fills.items():
            note = f"The channel's {name} values, by step."
            stores.append(Store(m, name, self.soft_bits, code.k + 2 * code.memory, note=note))
            stores[-1].write(slots.step, phases.value, phases.taken & filling)
        return stores

    def _fetch(
        self, m: Module, phases: Phases, pipe: Pipeline, step: Staged, turn: Value, learnt: Store
    ) -> tuple[Staged, Staged, Staged]:
        """What is known of a step's message bit, the value of its parity, and the bit's address."""
        code, soft, second = self.code, self.soft_bits, turn[0]
        count, address, read, select, add = (pipe[name] for name in ["count", *_FETCH, "add"])
        systematic, *parities = self._load(m, phases)

        # The second encoder's tail is stored after the first one's.
        order = [*code.permutation.tolist(), *range(code.k + code.memory, code.k + 2 * code.memory)]
        note = "The address of the second encoder's bit."
        permuted = address[count.rom("permutation", order, count[step], note=note)]
        wanted = Mux(phases.sending, phases.index, Mux(second, permuted, address[step]))
        in_tail = address.register(
            "in_tail", address[step] >= code.k, "The step has no message bit."
        )
        asked, channel, earlier = _look_up(
            phases, wanted[: len(permuted)], systematic, learnt, self._learnt
        )

        parity_address = wire(m, "parity_address", Mux(read[in_tail], asked, read[step]))
        stored = [select[read.read("parity", store, parity_address)] for store in parities]
        note = "The parity value of this pass's encoder."
        chosen = select.register("chosen_parity", Mux(second, stored[-1], stored[0]), note)
        note = "The step is past the tail, and only fills the last window."
        padding = select.register("padding", select[step] >= code.k + code.memory, note)

        parity = add[chosen]
        if code.halved:
            # The encoders took turns to send, and a parity that was not sent says nothing.
            parity = Mux(add[in_tail] | (add[step][0] == second), parity, 0)
        prior = wire(m, "prior", Mux(add[in_tail] | (turn == 0), 0, earlier.extrinsic))
        known = (extended(channel, soft + 2) + extended(prior, soft + 2))[: soft + 2]
        # The steps that fill the last window are certain zeros.
        sure = ones(soft - 1)
        return (
            add.register("known", Mux(add[padding], sure, known), "All that is known of the bit."),
            add.register(
                "parity", Mux(add[padding], sure, parity), "The value of the step's parity."
            ),
            read.put("address", asked, "The bit's address."),
        )


def _look_up(
    phases: Phases, wanted: Value, systematic: Store, learnt: Store, layout: data.StructLayout
) -> tuple[Value, Value, Any]:
    """A message bit's address at `read`; and after `select`, its value and what was learnt.

    These registers belong to the pipeline that sends, which never stalls during a pass.
    """
    address, read, compare = phases.out["address"], phases.out["read"], phases.out["compare"]
    asked = read[address.register("address", wanted, "The address of a message bit.")]
    channel = compare[read.read("channel", systematic, asked)]
    earlier = compare[read.read("learnt", learnt, asked, layout)]
    phases.send(earlier.decision, channel[-1])
    return asked, channel, earlier
