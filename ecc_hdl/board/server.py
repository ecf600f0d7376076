"""The board's end of the serial protocol."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib.wiring import In, Out

from ecc_hdl import catalog
from ecc_hdl.board.loopback import BITS, BYTES
from ecc_hdl.board.protocol import CHECKSUM, RECORD, Command
from ecc_hdl.board.uart import FrameReceiver, FrameSender
from ecc_hdl.gateware.core import bits_for, delayed, register, wire
from ecc_hdl.gateware.memory.store import Store
from ecc_hdl.gateware.stream.ports import Filter, Flow

_HEADER, _TRAILER = 2, 2
_START = 32 - RECORD.size
"""The first address of a request and of the record, whose parts then lie on powers of two."""


class Server(Filter):
    """Stores a request, and answers it only if its checksum and length are right.

    It listens or it answers, so one address and one checksum serve both; a new frame cuts an answer
    short. One memory holds the request and, after it, the identity text.

    | Port | Is |
    |---|---|
    | `rx`, `tx` | The line. |
    | `baud` | A pulse for each bit's time. |
    | `setting`, `encoding`, `decoding` | That command is under way. |
    | `o` | Its argument, lowest bit first, from two clocks later. |
    | `i` | The body of its reply, if it has one. |
    | `reporting` | The record is being sent. |
    | `settings` | The part of the record between the command and the counters. |
    | `count`, `place` | The counters' bytes as they come round, and their numbers. |
    """

    rx: Signal
    tx: Signal
    baud: Signal
    setting: Signal
    encoding: Signal
    decoding: Signal
    reporting: Signal
    settings: Signal
    count: Signal
    place: Signal

    def __init__(self, identity: bytes, message_bits: int, block_bits: int, divisor: int) -> None:
        self._identity, self._divisor = identity, divisor
        self._bits = dict(zip(Command, (0, 0, 16, message_bits, block_bits), strict=True))
        ports = dict.fromkeys(("tx", "setting", "encoding", "decoding", "reporting"), Out(1))
        ports |= {"rx": In(1), "baud": In(1), "settings": In(32), "count": In(8), "place": In(4)}
        super().__init__(BYTES, BITS, **ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.receiver = receiver = FrameReceiver(self._divisor)
        m.submodules.sender = sender = ResetInserter(receiver.end)(FrameSender())
        m.d.comb += [receiver.rx.eq(self.rx), self.tx.eq(sender.tx), sender.baud.eq(self.baud)]

        empty = _START + _HEADER + _TRAILER
        ends = {key: empty + -(-bits // 8) for key, bits in self._bits.items()}
        base = max(ends.values()) + 1
        contents = bytes(base) + self._identity
        address = register("address", bits_for(len(contents)), reset=_START)
        text = Store(m, "text", 8, 2 ** len(address), contents)
        stored = text.read(address)
        in_request = address[: bits_for(base)]
        listening, identifying = register("listening", reset=1), register("identifying")
        reading = register("reading", note="The argument is on its way out.")

        # Every byte passes through one register, on its way in or out.
        byte, full = register("byte_now", 8, reset=None), register("full")
        final = register("final_byte", reset=None)
        Flow(full & ~listening, byte, last=final).into(m, sender.i)
        taken = wire(m, "taken", full & (listening | sender.i.ready))
        checksum = self._checksum(m, byte, taken, receiver.end)
        storing = wire(m, "storing", full & listening & (in_request != base))
        text.write(address, byte, storing)

        fetched = register("fetched", note="The memory has caught up with the address.")
        body, passing = Flow.of(self.i), self.place == address[:4]
        # The record has the request's header, settings from 12, counters from 16, then a checksum.
        # Sending the checksum's high byte moves its low byte up.
        in_settings, counting, closing = address[2], address[4], address[5]
        settings = self.settings.word_select(address[:2], 8)
        reported = Mux(closing, checksum[8:], Mux(counting, self.count, settings))
        in_header = ~(in_settings | counting | closing)
        from_memory = delayed(m, "from_memory", identifying | self.reporting & in_header)
        offered = Mux(self.reporting, fetched & (passing | ~counting), fetched & identifying)
        loading = wire(m, "loading", ~full & Mux(listening, receiver.valid, offered | body.valid))
        m.d.comb += body.ready.eq(~full)
        m.d.sync += full.eq(loading | full & ~taken)
        with m.If(~full):
            answer = Mux(from_memory, stored, Mux(self.reporting, reported, body.data))
            m.d.sync += byte.eq(Mux(listening, receiver.data, answer))
            m.d.sync += final.eq(self.reporting & closing & address[0])

        # A request is judged as it comes, so that the verdict is there when it ends.
        command = register("command", 3, "All ones if it is unknown.", reset=None)
        with m.If(storing & (in_request == _START + 1)):
            m.d.sync += command.eq(Mux(byte[3:].any(), -1, byte))
        asked = {key: command == int(key) for key in Command}
        whole = Cat(asked[key] & (in_request == end) for key, end in ends.items()).any()
        sound = delayed(m, "sound", listening & whole & (checksum == 0))

        byte_read = self._argument(m, stored, in_request, reading, fetched)
        stepping = wire(m, "stepping", storing | byte_read | loading & offered)
        m.d.sync += fetched.eq(~stepping)
        with m.If(stepping):
            m.d.sync += address.eq(address + 1)

        # Each command has a mode, in their order. All lead to READ's, and that back to listening.
        modes = Cat(identifying, self.reporting, self.setting, self.encoding, self.decoding)
        rewind = reading.eq(0), address.eq(_START), fetched.eq(0)
        identified = identifying & (address == len(contents))
        with m.If(identified | self.setting & ~reading | body.moves & body.last):
            m.d.sync += [modes.eq(1 << Command.READ), *rewind]
        with m.If(taken & final):
            m.d.sync += [modes.eq(0), listening.eq(1), address.eq(_START)]
        with m.If(receiver.end):
            m.d.sync += [modes.eq(Mux(sound, Cat(asked.values()), 0)), listening.eq(~sound)]
            m.d.sync += [*rewind, full.eq(0)]
            with m.If(sound & asked[Command.IDENTIFY]):
                m.d.sync += address.eq(base)
            with m.Elif(sound & ~asked[Command.READ]):
                m.d.sync += [address.eq(_START + _HEADER), reading.eq(1)]
        return m

    def _checksum(self, m: Module, byte: Value, step: Value, restart: Value) -> Signal:
        """It starts at zero, and is zero again after a sound frame."""
        m.submodules.checksum = logic = catalog.core(CHECKSUM, "next-state")
        checksum = register("checksum_now", 16)
        m.d.comb += [logic.crcIn.eq(checksum), logic.data.eq(byte)]
        with m.If(restart):
            m.d.sync += checksum.eq(0)
        with m.Elif(step):
            m.d.sync += checksum.eq(logic.crcOut)
        return checksum

    def _argument(
        self, m: Module, stored: Value, address: Value, reading: Signal, fetched: Value
    ) -> Value:
        """Sends the stored bits on `o` while `reading` is set. Returns: a byte is used up."""
        bit, valid = register("bit_number", 3), register("bit_valid")
        modes = {
            Command.SET: self.setting,
            Command.ENCODE: self.encoding,
            Command.DECODE: self.decoding,
        }
        ends = (
            mode & (Cat(bit, address) == 8 * (_START + _HEADER) + self._bits[key] - 1)
            for key, mode in modes.items()
        )
        last = delayed(m, "last_bit", Cat(ends).any())
        out = Flow(valid, delayed(m, "bit_now", stored.bit_select(bit, 1)), last=last)
        out.into(m, self.o)
        m.d.sync += valid.eq(reading & fetched & ~out.moves)
        with m.If(~reading):
            m.d.sync += bit.eq(0)
        with m.Elif(out.moves):
            m.d.sync += [bit.eq(bit + 1), reading.eq(~last)]
        return reading & out.moves & bit.all()
