"""The self-test of any codec, and its pins on any board."""

from __future__ import annotations

import json
from typing import Any

from amaranth import Cat, Elaboratable, Module, Mux, ResetInserter, Signal, Value
from amaranth.build.res import ResourceError
from amaranth.lib.wiring import In, Out

from ecc_hdl.board.bits import join
from ecc_hdl.board.boards import Board
from ecc_hdl.board.codec import STATUS_BITS, Codec, Half
from ecc_hdl.board.loopback import Checker, Injector, Source
from ecc_hdl.board.protocol import BAUD, COUNTERS, VERSION
from ecc_hdl.board.server import Server
from ecc_hdl.errors import UsageError
from ecc_hdl.gateware.core import Core, Datasheet, bits_for, register, wire


class SelfTest(Core):
    """Source, encoder, injector, decoder and checker run without end, and the verdicts are counted.

    The host can borrow the codec. Everything from source to checker is reset when it changes hands
    or the errors change, so that no block is judged by the wrong rule.
    """

    rx: Signal
    tx: Signal
    button: Signal
    alive: Signal
    failed: Signal
    corrected: Signal

    def __init__(self, codec: Codec, clock_hz: float, *, serial: bool = True) -> None:
        self.codec, self._clock_hz, self._serial = codec, clock_hz, serial
        self.code, self.kind, self.options = codec.code, "selftest", {}
        self.divisor = round(clock_hz / BAUD)
        if serial and (self.divisor < 4 or abs(clock_hz / BAUD / self.divisor - 1) > 0.03):
            raise UsageError(f"a clock of {clock_hz / 1e6:g} MHz cannot make {BAUD} baud")
        super().__init__(
            {"rx": In(1), "button": In(1)}
            | dict.fromkeys(("tx", "alive", "failed", "corrected"), Out(1))
        )
        self.datasheet = Datasheet(
            summary="A self-test.", bit_order="", latency=0, bits_per_clock=0, throughput_note=""
        )

    def build(self) -> Module:
        m = Module()
        codec = self.codec
        restart, clear = register("restart"), register("clear")
        parts: dict[str, Any] = {
            "source": Source(codec.message),
            "encoder": Half(codec, decoding=False),
            "injector": Injector(codec.block),
            "decoder": Half(codec, decoding=True),
            "checker": Checker(STATUS_BITS),
        }
        for name, part in parts.items():
            m.submodules[name] = ResetInserter(restart)(part)
        source, encoder, injector, decoder, checker = parts.values()

        errors = register("errors", 8, reset=min(codec.radius, 255))
        share = register("share", 8, reset=255)
        m.d.comb += [injector.errors.eq(errors), injector.share.eq(share)]
        m.d.comb += checker.status.eq(decoder.status)
        tick = self._ticks(m)
        pressed = self._presses(m, tick)
        with m.If(pressed):
            m.d.sync += errors.eq(Mux(errors >= codec.radius + 2, 0, errors + 1))
        m.d.sync += [clear.eq(pressed), restart.eq(pressed)]
        self._light(m, checker, tick, clear)

        def loop(paused: Value | None = None) -> None:
            join(m, source.o, encoder.i)
            join(m, encoder.o, injector.i)
            join(m, injector.o, decoder.i)
            with m.If(1 if paused is None else ~paused):
                join(m, decoder.o, checker.i)

        if not self._serial:
            loop()
            m.d.comb += self.tx.eq(1)
            return m

        identity = {"protocol": VERSION, "spec": codec.code.spec, "core": codec.kinds[1]}
        text = json.dumps(identity | {"options": codec.options}, separators=(",", ":"))
        k, n = (form.symbols * form.bits for form in (codec.message, codec.block))
        m.submodules.server = server = Server(text.encode(), k, n, self.divisor)
        m.d.comb += [server.rx.eq(self.rx), self.tx.eq(server.tx)]
        borrowed = wire(m, "borrowed", server.encoding | server.decoding)
        was_borrowed = register("was_borrowed")
        m.d.sync += was_borrowed.eq(borrowed)
        changing = wire(m, "changing", borrowed != was_borrowed)
        m.d.sync += restart.eq(changing | ~borrowed & (pressed | server.setting))
        with m.If(server.setting):
            m.d.sync += [Cat(errors, share).eq(server.argument), clear.eq(1)]
        settled = wire(m, "settled", ~changing & ~restart)
        with m.If(~borrowed & settled):
            # The counters stand still while they are being sent.
            loop(paused=server.reporting)
        for wanted, half in (server.encoding, encoder), (server.decoding, decoder):
            with m.If(wanted & settled):
                join(m, server.o, half.i)
                join(m, half.o, server.i)
        status = register("status", STATUS_BITS)
        with m.If(server.decoding & decoder.o.valid):
            m.d.sync += status.eq(decoder.status)

        counters = [register(name, 32) for name in COUNTERS]
        events = checker.done, checker.corrected, checker.flagged, checker.wrong
        for counter, event in zip(counters, events, strict=True):
            with m.If(clear):
                m.d.sync += counter.eq(0)
            with m.Elif(event & ~restart):
                m.d.sync += counter.eq(counter + 1)
        m.d.comb += server.record.eq(Cat(errors, share, status, *counters))
        return m

    def _ticks(self, m: Module) -> Signal:
        """A pulse every 15 to 30 ms."""
        timer, tick = register("timer", bits_for(int(self._clock_hz / 64))), register("tick")
        m.d.sync += Cat(timer, tick).eq(timer + 1)
        return tick

    def _presses(self, m: Module, tick: Signal) -> Signal:
        """The button is looked at only on ticks, which outlast its bounce."""
        seen, down, pressed = register("button_seen", 2), register("down"), register("pressed")
        m.d.sync += [seen.eq(Cat(self.button, seen[0])), pressed.eq(tick & seen[1] & ~down)]
        with m.If(tick):
            m.d.sync += down.eq(seen[1])
        return pressed

    def _light(self, m: Module, checker: Checker, tick: Signal, clear: Signal) -> None:
        """`alive` blinks only while blocks come through, and `corrected` stays on between them."""
        moved, blink, glow = register("moved"), register("blink", 5), register("glow", 2)
        with m.If(tick):
            m.d.sync += [moved.eq(0), blink.eq(blink + moved), glow.eq(glow >> 1)]
        with m.If(checker.done):
            m.d.sync += moved.eq(1)
        with m.If(checker.corrected):
            m.d.sync += glow.eq(0b11)
        m.d.sync += self.failed.eq(~clear & (self.failed | checker.flagged | checker.wrong))
        m.d.comb += [self.alive.eq(~blink[-1]), self.corrected.eq(glow[0])]


class OnBoard(Elaboratable):
    """Uses the platform's LEDs, first button and first UART, as far as it has them."""

    def __init__(self, codec: Codec, board: Board) -> None:
        self._codec, self._board = codec, board

    def elaborate(self, platform: Any) -> Module:
        def request(name: str, number: int = 0) -> Any:
            try:
                return platform.request(name, number)
            except ResourceError:
                return None

        m = Module()
        uart, button = request("uart"), request("button")
        leds = [request("led", number) for number in self._board.leds]
        if leds[0] is None and (colours := request("rgb_led")) is not None:
            leds = [colours.b, colours.r, colours.g]
        if uart is None and leds[0] is None:
            raise UsageError(f"{self._board.title} has no led, rgb_led or uart to show a result on")
        m.submodules.test = test = SelfTest(
            self._codec, platform.default_clk_frequency, serial=uart is not None
        )
        # A lone LED has to tell of failure too, by going dark.
        alive = test.alive & ~test.failed if leds[1] is None else test.alive
        for led, signal in zip(leds, (alive, test.failed, test.corrected), strict=True):
            if led is not None:
                m.d.comb += led.o.eq(signal)
        if button is not None:
            m.d.comb += test.button.eq(button.i)
        if uart is not None:
            m.d.comb += [test.rx.eq(uart.rx.i), uart.tx.o.eq(test.tx)]
        return m
