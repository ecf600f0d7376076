"""The board's end of the serial protocol."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ecc_hdl import catalog
from ecc_hdl.board.bits import Gather, Scatter, join
from ecc_hdl.board.protocol import CHECKSUM, RECORD, Command
from ecc_hdl.board.uart import FrameReceiver, FrameSender
from ecc_hdl.gateware.core import bits_for, register, wire
from ecc_hdl.gateware.memory.store import Store

_HEADER, _TRAILER = 2, 2


class Server(wiring.Component):
    """Stores a request, and answers it only if its checksum and length are right.

    One memory holds the identity text and, after it, the request. While `encoding` or `decoding`
    is set the codec is the host's: the argument leaves on `o`, and the result comes in on `i`.
    """

    rx: Signal
    tx: Signal
    i: Any
    o: Any
    encoding: Signal
    decoding: Signal
    setting: Signal
    argument: Signal
    reporting: Signal
    record: Signal

    def __init__(self, identity: bytes, message_bits: int, block_bits: int, divisor: int) -> None:
        self._identity, self._divisor = identity, divisor
        self._bits = message_bits, block_bits
        super().__init__(
            {"rx": In(1), "tx": Out(1), "i": In(beats(1)), "o": Out(beats(1))}
            | dict.fromkeys(("encoding", "decoding", "setting", "reporting"), Out(1))
            | {"argument": Out(16), "record": In(8 * (RECORD.size - _HEADER))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        message_bytes, block_bytes = (-(-bits // 8) for bits in self._bits)
        base = len(self._identity)
        depth = 2 ** bits_for(base + _HEADER + max(block_bytes, 2) + _TRAILER + 1)
        text = Store(m, "text", 8, depth, self._identity)
        m.submodules.receiver = receiver = FrameReceiver(self._divisor)
        m.submodules.sender = sender = FrameSender(self._divisor)
        checksum: Any = catalog.core(CHECKSUM, "engine")
        append: Any = catalog.core(CHECKSUM, "append")
        m.submodules.checksum, m.submodules.append = checksum, append
        m.d.comb += [receiver.rx.eq(self.rx), self.tx.eq(sender.tx)]
        join(m, append.o, sender.i)

        sequence, command = register("sequence_number", 8), register("command", 8)
        reading, waiting = register("reading"), register("waiting_for_codec")
        busy = wire(m, "busy", reading | waiting | self.reporting)
        cursor = register("cursor", bits_for(depth - 1), reset=base)
        m.d.comb += [checksum.data.eq(receiver.data), checksum.valid.eq(receiver.valid)]
        m.d.comb += checksum.start.eq(receiver.end)
        storing = wire(m, "storing", receiver.valid & ~busy & ~cursor.all())
        text.write(cursor, receiver.data, storing)
        with m.If(storing):
            m.d.sync += cursor.eq(cursor + 1)
            for offset, field in enumerate(
                (sequence, command, self.argument[:8], self.argument[8:])
            ):
                with m.If(cursor == base + offset):
                    m.d.sync += field.eq(receiver.data)

        sizes = dict(zip(Command, (0, 0, 2, message_bytes, block_bytes), strict=True))
        asked = {key: command == int(key) for key in Command}
        whole = register("whole", note="The request so far has the length of its command.")
        ends = (asked[key] & (cursor == base + _HEADER + n + _TRAILER) for key, n in sizes.items())
        m.d.sync += [whole.eq(Cat(ends).any()), self.setting.eq(0)]
        address = register("address", len(cursor))
        with m.If(receiver.end):
            m.d.sync += cursor.eq(base)
            with m.If(whole & checksum.match & ~busy):
                uses_codec = asked[Command.ENCODE] | asked[Command.DECODE]
                m.d.sync += [
                    self.encoding.eq(asked[Command.ENCODE]),
                    self.decoding.eq(asked[Command.DECODE]),
                    self.setting.eq(asked[Command.SET]),
                    waiting.eq(uses_codec),
                    reading.eq(uses_codec | asked[Command.IDENTIFY]),
                    self.reporting.eq(asked[Command.READ]),
                    address.eq(Mux(uses_codec, base + _HEADER, 0)),
                ]
        with m.If(self.setting):
            m.d.sync += self.reporting.eq(1)

        final = Mux(self.encoding, message_bytes, block_bytes) + base + _HEADER - 1
        stored = self._read_out(m, text, address, reading, Mux(waiting, final, base - 1))
        self._reply(m, stored, waiting, Cat(sequence, command, self.record), append.i)
        return m

    def _read_out(
        self, m: Module, text: Store, address: Signal, reading: Signal, final: Value
    ) -> Any:
        """The memory as a stream, from `address` to `final`, while `reading` is set."""
        stored = beats(8).create(path=("stored",))
        last = register("stored_last")
        m.d.comb += [stored.p.data.eq(text.read(address)), stored.p.last.eq(last)]
        taken = wire(m, "taken", stored.valid & stored.ready)
        m.d.sync += [stored.valid.eq(reading & ~taken), last.eq(address == final)]
        with m.If(taken):
            m.d.sync += [address.eq(address + 1), reading.eq(~last)]
        return stored

    def _reply(self, m: Module, stored: Any, waiting: Signal, record: Value, reply: Any) -> None:
        message_rest, block_rest = ((bits - 1) % 8 + 1 for bits in self._bits)
        m.submodules.scatter = scatter = Scatter(8, Mux(self.encoding, message_rest, block_rest))
        m.submodules.gather = gather = Gather(8)
        join(m, scatter.o, self.o)
        join(m, self.i, gather.i)
        body = beats(8).create(path=("body",))
        with m.If(waiting):
            join(m, stored, scatter.i)
            join(m, gather.o, body)
        with m.Else():
            join(m, stored, body)

        index = register("index", bits_for(RECORD.size - 1))
        byte, fetched = register("record_byte", 8, reset=None), register("fetched")
        m.d.sync += [byte.eq(record.word_select(index, 8)), fetched.eq(self.reporting)]
        with m.If(self.reporting):
            ending = index == RECORD.size - 1
            m.d.comb += [reply.valid.eq(fetched), reply.p.data.eq(byte), reply.p.last.eq(ending)]
            with m.If(fetched & reply.ready):
                m.d.sync += [index.eq(Mux(ending, 0, index + 1)), fetched.eq(0)]
                m.d.sync += self.reporting.eq(~ending)
        with m.Else():
            m.d.comb += [reply.valid.eq(body.valid), reply.p.data.eq(body.p.data)]
            m.d.comb += body.ready.eq(reply.ready)
            with m.If(body.valid & body.ready & body.p.last):
                m.d.sync += [self.reporting.eq(1), waiting.eq(0)]
                m.d.sync += [self.encoding.eq(0), self.decoding.eq(0)]
