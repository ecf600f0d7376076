"""Tests every check on a frame's final decisions, while the decoder goes on to the next frame."""

from __future__ import annotations

from amaranth import Cat, Const, Module, Mux, Value

from ecc_hdl.gateware.core import latched, register
from ecc_hdl.gateware.frames.banked import Banked
from ecc_hdl.gateware.frames.lanes import is_spread, turned, turning_stages, zeroed
from ecc_hdl.gateware.ldpc.layered import Decisions
from ecc_hdl.gateware.ldpc.program import Program, fetching_stages
from ecc_hdl.gateware.pipeline import Pipeline
from ecc_hdl.gateware.stream.ports import Flow


def _stages(lanes: int) -> list[str]:
    reading = ["read", *["wait"] * is_spread(lanes), "land"]
    return [*fetching_stages(lanes), *reading, *turning_stages("turn", lanes), "add", "judge"]


def overhead(lanes: int) -> int:
    """The clocks that a frame takes, beyond an iteration."""
    return len(_stages(lanes)) + 3


def checked(
    parent: Module, program: Program, decisions: Decisions, bank: Value, frames: Flow, depth: int
) -> Flow:
    """The `frames` that are decoded, each flagged if a check fails. It takes one more iteration.

    Only a checker with many lanes has `hold` and `wait`.

    | Stage | Does |
    |---|---|
    | count, fetch, hold | Steps through the schedule, and reads its ROM. |
    | read, wait, land | Reads a word of decisions. |
    | turnN | Turns it to line up with the layer's rows. |
    | add | Adds it to their parities. |
    | judge | After a layer, looks for one that is odd. |
    """
    parent.submodules.checker = m = Module()
    lanes = len(decisions.bits)
    note = "Two banks, of a frame's decisions each."
    store = Banked(m, "signs", lanes, 1, 2 * depth, note)
    store.write(Cat(bank, decisions.address), decisions.bits, decisions.valid)
    busy = register("busy", note="A frame has been taken, and not yet passed on.")
    starting = register("starting", note="It was taken a clock ago.")
    running = register("running", note="Its checks are being tested.")
    judged = register("judged", note="They have been.")
    failed = register("failed", note="One failed, or the frame was misframed.", reset=None)
    own_bank = latched(m, "bank", bank, ~busy, "The frame's bank.")
    mode = latched(m, "mode", frames.id, ~busy, "Its code.")

    pipe = Pipeline(m, "check", _stages(lanes), flush=~running)
    count, read, land, add, judge = (pipe[n] for n in ("count", "read", "land", "add", "judge"))
    visit, _ = program.run(m, count, running, mode)
    live = read.valid("live", read[visit].live & read[count.valid("running", running)])
    stored = store.read(read, "stored", Cat(own_bank, read[visit].word))
    word = land.register("word", stored, "A word of decisions.")
    lined_up = add[turned(m, word, land.next, lambda stage: stage[visit].turn, lanes)]
    edges = zeroed(lined_up, program.masks.unused(m, "absent", add[visit].mask))
    # Once a row is odd the frame has failed, so the parities need no clearing between layers.
    parity = register("parity", lanes, "Each row's parity so far.", reset=None)
    m.d.sync += parity.eq(Mux(running, Mux(add[live], parity ^ edges, parity), 0))
    ended, closed = (running & judge[live] & judge[visit][key] for key in ("last", "closes"))

    out = Flow(judged, Const(0, 0), flag=failed, id=mode)
    m.d.comb += frames.ready.eq(~busy)
    m.d.sync += [
        starting.eq(frames.moves),
        busy.eq(frames.moves | busy & ~out.moves),
        running.eq(starting | running & ~closed),
        judged.eq(closed | judged & ~out.ready),
        failed.eq(Mux(busy, failed | ended & parity.any(), frames.flag)),
    ]
    return out
