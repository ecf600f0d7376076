"""A memory protected by a linear code."""

from __future__ import annotations

from itertools import combinations

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from ecc_hdl.algebra import gf2
from ecc_hdl.errors import UsageError, check_range
from ecc_hdl.gateware.block.decoder import WordDecoder
from ecc_hdl.gateware.block.encoder import WordEncoder
from ecc_hdl.gateware.core import NOTE, Core, Datasheet, bits_for, register, running, wire
from ecc_hdl.gateware.example import Example, flags_of, sample_word
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.models.block.linear import LinearCode

MAX_DEPTH = 65536

_PORTS = {
    "valid": "a request is offered; it is taken in a clock with ready set",
    "ready": "depends on no input",
    "write": "the request is a write",
    "address": "of a word",
    "write_data": "byte 0 is the low bits",
    "byte_enable": "the bytes to write; the others are read, corrected and kept",
    "inject": "bits of the codeword to flip as this write stores it; zero in normal use",
    "read_valid": "the answer to a read; answers come in order",
    "read_data": "as stored if uncorrectable",
    "corrected": "with read_valid: the word had errors, and is written back without them",
    "uncorrectable": "with read_valid",
    "scrub": "check the next word in each clock that has this set and no request",
    "clear": "zero the counters and error_address",
    "corrected_count": "by reads, partial writes and the scrubber; saturates",
    "uncorrectable_count": "likewise; a bad word counts each time that it is met",
    "error_address": "of the latest error of either kind",
}
_FIELDS = {
    "address": "the word's address",
    "read": "the request is a read; one that neither reads nor writes is the scrubber's",
    "write": "the request is a write",
    "whole": "it writes every byte, so the old word does not matter",
    "data": "the data to write",
    "bytes": "which bytes of that data to write",
    "inject": "the bits to flip as the codeword is stored",
}
"""Of a request in the pipeline."""
_OUTPUT_NOTES = {
    "read_valid": "A read was decoded a clock ago.",
    "corrected": "The word in stage 3 had errors that were corrected, whoever asked for it.",
    "uncorrectable": "The word in stage 3 is uncorrectable, whoever asked for it.",
    "corrected_count": "Words corrected; saturates. One that comes with clear is counted.",
    "uncorrectable_count": "Bad words met; saturates. One that comes with clear is counted.",
    "error_address": "Where the latest error of either kind was.",
}


class EccRam(Core):
    """One port, a request a clock.

    Reads, writes and the scrubber's checks all pass in order through three stages: fetch, decode
    and store. A request waits in the first while a word that it needs is still on its way to being
    stored. So each sees just what those before it left, and no write-back can undo a newer write.
    """

    code: LinearCode
    valid: Signal
    ready: Signal
    write: Signal
    address: Signal
    write_data: Signal
    byte_enable: Signal
    inject: Signal
    read_valid: Signal
    read_data: Signal
    corrected: Signal
    uncorrectable: Signal
    scrub: Signal
    clear: Signal
    corrected_count: Signal
    uncorrectable_count: Signal
    error_address: Signal

    def __init__(
        self, decoder: WordDecoder, depth: int, counter_bits: int, clear_on_reset: bool
    ) -> None:
        if check_range("the depth", depth, 2, MAX_DEPTH).bit_count() > 1:
            raise UsageError(f"the depth {depth} is no power of two; use {2 ** depth.bit_length()}")
        check_range("the counters' width", counter_bits, 1, 64)
        code, self.depth, self.clear_on_reset = decoder.code, depth, clear_on_reset
        self.code, self._encoder, self._decoder = code, WordEncoder(code), decoder
        address = bits_for(depth - 1)
        super().__init__(
            {
                "valid": In(1),
                "ready": Out(1),
                "write": In(1),
                "address": In(address),
                "write_data": In(code.k),
                "byte_enable": In(-(-code.k // 8)),
                "inject": In(code.n),
                "read_valid": Out(1),
                "read_data": Out(code.k),
                "corrected": Out(1),
                "uncorrectable": Out(1),
                "scrub": In(1),
                "clear": In(1),
                "corrected_count": Out(counter_bits),
                "uncorrectable_count": Out(counter_bits),
                "error_address": Out(address),
            }
        )
        self.datasheet = Datasheet(
            summary=f"A memory of {depth} words. {code.promise()} "
            "A partial write leaves an uncorrectable word uncorrectable. "
            + (
                f"After a reset it writes zero to every word, with ready low for {depth} clocks."
                if clear_on_reset
                else "The words read as zero from power-on, in a flow that heeds initial blocks; "
                "for any other, use --clear-on-reset. A reset drops the requests in flight and "
                "keeps the contents."
            ),
            bit_order=f"the data is in bits {code.message_bits()} of a stored codeword."
            if code.systematic
            else "bit i of a stored codeword is the coefficient of x^i.",
            latency=3,
            latency_spread=2,
            latency_note="from a read to its answer.",
            bits_per_clock=code.k,
            throughput_note="a request a clock. A read or a partial write waits up to two clocks "
            "while its word is being stored.",
            ports=_PORTS,
            after_reset={"read_valid": 0, "corrected_count": 0, "uncorrectable_count": 0},
        )

    def example(self) -> Example:
        code, data = self.code, sample_word(self.code.k)
        found = code.decode(code.encode(gf2.to_bits([data], code.k)) ^ gf2.to_bits([1], code.n))
        request = {"valid": 1, "write": 1, "address": 1, "write_data": data, "inject": 1}
        request["byte_enable"] = gf2.ones(len(self.byte_enable))
        return Example(
            "Once ready is set, a word is written with one bit flipped, and then read.",
            {port: [value, 0, 0, 0] for port, value in request.items()}
            | {"valid": [1, 0, 0, 1], "address": [1, 0, 0, 1]},
            {"read_valid": [1], "read_data": gf2.to_ints(found.data)} | flags_of(found),
        )

    def build(self) -> Module:
        m = Module()
        code = self.code
        zeros = [] if self.clear_on_reset else [code.inverted] * self.depth
        memory = Store(
            m, "words", code.n, self.depth, zeros, note="The memory: a codeword at each address."
        )
        m.submodules.decoder, m.submodules.encoder = decoder, encoder = self._decoder, self._encoder
        for port, note in _OUTPUT_NOTES.items():
            getattr(self, port).attrs[NOTE] = note

        def stage(
            name: str, fields: dict[str, Value], enable: Value | None = None
        ) -> dict[str, Value]:
            held = {
                key: register(f"{name}_{key}", len(v), f"At {name}: {_FIELDS[key]}.", reset=None)
                for key, v in fields.items()
            }
            with m.If(1 if enable is None else enable):
                m.d.sync += [held[key].eq(value) for key, value in fields.items()]
            return dict(held)

        cursor = register("scrub_address", len(self.address), "The next word for the scrubber.")
        with m.If(self.ready & self.scrub & ~self.valid):
            m.d.sync += cursor.eq(cursor + 1)
        writing = self.valid & self.write
        request = {
            "address": Mux(self.valid, self.address, cursor),
            "read": self.valid & ~self.write,
            "write": writing,
            "whole": writing & self.byte_enable.all(),
            "data": self.write_data,
            "bytes": Mux(writing, self.byte_enable, 0),
            "inject": Mux(writing, self.inject, 0),
        }
        fetching = register("fetching", note="Stage 1: the word is read from memory.")
        fetch = stage("fetch", request, self.ready)
        decoding = register("decoding", note="Stage 2: it is decoded.")
        decode = stage("decode", fetch)
        storing = register("storing", note="Stage 3: it is written, if it is new or corrected.")
        store = stage("store", {key: decode[key] for key in ("address", "data", "bytes", "inject")})

        follows = wire(m, "follows", decoding & (fetch["address"] == decode["address"]))
        clash = follows & decode["write"] | storing & (fetch["address"] == store["address"])
        wait = wire(
            m, "waiting", fetching & ~fetch["whole"] & clash, "Its word is about to change."
        )
        m.d.comb += self.ready.eq(~wait)
        m.d.sync += [fetching.eq(wait | self.valid | self.scrub), decoding.eq(fetching & ~wait)]
        if self.clear_on_reset:
            clearing = register("clearing", note="Zero is being written to every word.", reset=1)
            with m.If(clearing):
                m.d.comb += self.ready.eq(0)
                m.d.sync += [cursor.eq(cursor + 1), clearing.eq(~cursor.all()), fetching.eq(1)]
                # It goes down the pipeline as a whole write, so later requests wait for it.
                whole_write = {"address": cursor, "write": 1, "whole": 1, "bytes": -1}
                m.d.sync += [held.eq(whole_write.get(key, 0)) for key, held in fetch.items()]

        note = "The request being decoded is for the same word as the one just before it."
        second = register("second_look", note=note, reset=None)
        m.d.sync += second.eq(follows)
        m.d.comb += decoder.codeword.eq(
            memory.read(fetch["address"], note="The codeword that was fetched.")
        )
        checked = wire(m, "checked", decoding & ~decode["whole"])
        # Two reads in a row both meet the error, but the first is already mending it.
        mended = wire(m, "mended", checked & decoder.corrected & ~(second & storing))
        m.d.sync += [
            storing.eq(decoding & decode["write"] | mended),
            self.read_valid.eq(decoding & decode["read"]),
            self.corrected.eq(mended),
            self.uncorrectable.eq(checked & decoder.uncorrectable),
        ]
        note = "The decoded word: a read's answer, and the old bytes of a write."
        old = register("store_old_data", code.k, note, reset=None)
        m.d.sync += old.eq(decoder.data)
        m.d.comb += self.read_data.eq(old)

        merged = Cat(
            Mux(store["bytes"][low // 8], store["data"][low : low + 8], old[low : low + 8])
            for low in range(0, code.k, 8)
        )
        m.d.comb += encoder.data.eq(wire(m, "merged", merged, "The new bytes over the old."))
        poison = Mux(self.uncorrectable, _poison(code), 0)
        note = "A bad word gets bad check bits again, so that it does not look good."
        word = wire(m, "stored", encoder.codeword ^ store["inject"] ^ poison, note)
        memory.write(store["address"], word, storing & running(m))
        self._log_errors(m, store["address"])
        return m

    def _log_errors(self, m: Module, address: Value) -> None:
        counters = (
            (self.corrected_count, self.corrected),
            (self.uncorrectable_count, self.uncorrectable),
        )
        for count, event in counters:
            with m.If(self.clear):
                m.d.sync += count.eq(event)
            with m.Elif(event & ~count.all()):
                m.d.sync += count.eq(count + 1)
        with m.If(self.corrected | self.uncorrectable):
            m.d.sync += self.error_address.eq(address)
        with m.Elif(self.clear):
            m.d.sync += self.error_address.eq(0)


def _poison(code: LinearCode) -> int:
    """A light pattern of check bits that is uncorrectable, if any is."""
    if code.flags_nothing:
        return 0
    patterns = (
        sum(1 << position for position in chosen)
        for weight in range(code.radius + 1, code.r + 1)
        for chosen in combinations(code.check_positions, weight)
    )
    return next(
        mask
        for mask in patterns
        if code.decode(gf2.to_bits([mask ^ code.inverted], code.n)[0]).uncorrectable
    )
