"""The polar transform, of a word and of a stream."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Cat, Module, Mux, Signal, Value

from ecc_hdl.gateware.core import wire, words
from ecc_hdl.gateware.stream.buffers import Fifo, skidded
from ecc_hdl.gateware.stream.counters import Counter
from ecc_hdl.gateware.stream.ports import Flow, registered

_SHORT_DELAY = 4


def of_a_word(m: Module, name: str, word: Value) -> Value:
    half = len(word)
    while half := half // 2:
        pairs = words(word, 2 * half)
        word = wire(m, f"{name}_by{half}", Cat((p[:half] ^ p[half:], p[half:]) for p in pairs))
    return word


def delay(beats: int) -> int:
    """Of a stream's transform, at most."""
    return beats + 2 * beats.bit_length()


def of_a_stream(m: Module, name: str, flow: Flow, beats: int) -> Flow:
    """Of blocks of so many beats, at a beat a clock."""
    flow = replace(flow, data=of_a_word(m, name, flow.data))
    while beats := beats // 2:
        m.submodules[f"{name}_stage{beats}"] = stage = Module()
        flow = _stage(stage, skidded(stage, "taken", flow), beats)
    return flow


def _stage(m: Module, source: Flow, half: int) -> Flow:
    """Every beat waits in a queue. One of a pair's first half leaves as its partner comes in."""
    pushed = Flow(Signal(name="pushing"), source.data)
    if half > _SHORT_DELAY:
        head = pushed.through(m, "queue", Fifo(pushed.form(), 2 * half))
    else:
        head = pushed
        for place in range(half):
            head = registered(m, f"waiting{place}", head)
    second = Counter(m, "in_count", 2 * half, source.moves, "Beats that came in.").value[-1]
    alone = Counter(m, "out_count", 2 * half, head.moves, "Beats that left.").value[-1]
    there = wire(m, "there", alone | source.valid & second, "The oldest beat needs no more.")
    out = Flow(head.valid & there, head.data ^ Mux(alone, 0, source.data))
    # While a first half leaves, the queue has room for its partners.
    may_come = wire(m, "may_come", ~second | ~alone & head.valid & out.ready)
    m.d.comb += [head.ready.eq(out.ready & there), source.ready.eq(pushed.ready & may_come)]
    m.d.comb += pushed.valid.eq(source.valid & may_come)
    return out
