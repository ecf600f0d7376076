"""A reliable link to a PC over an iCEBreaker's UART. Run this file to build it in build/.

The board sends each packet back with the bits of its bytes inverted. The green LED says that the
link is up, and the red one that a frame has been resent or dropped. arq_host.py is the other end.
"""

from amaranth import Elaboratable, Module, Signal
from amaranth_boards.icebreaker import ICEBreakerPlatform
from toolchain import build

import ecc_hdl
from ecc_hdl.board.uart import FrameReceiver, FrameSender

SPEC, BAUD = "arq:window=4,packet=64", 115_200


class Echo(Elaboratable):
    def __init__(self, divisor=12_000_000 // BAUD, timeout=3_000_000):
        self.divisor = divisor
        self.link = ecc_hdl.core(SPEC, "link", timeout=timeout)
        self.rx, self.tx = Signal(init=1), Signal()

    def elaborate(self, platform):
        m = Module()
        m.submodules.link = link = self.link
        m.submodules.receiver = receiver = FrameReceiver(self.divisor)
        m.submodules.sender = sender = FrameSender()

        # Only the delimiter tells that a byte was its frame's last, so each waits for what follows.
        held, holding = Signal(8), Signal()
        with m.If(receiver.valid | receiver.end):
            m.d.sync += [held.eq(receiver.data), holding.eq(receiver.valid)]
            m.d.comb += link.rx.valid.eq(holding)
        m.d.comb += [receiver.rx.eq(self.rx), link.rx.p.data.eq(held)]
        m.d.comb += link.rx.p.last.eq(receiver.end)

        timer = Signal(range(self.divisor))
        m.d.sync += timer.eq(timer + 1)
        with m.If(timer == self.divisor - 1):
            m.d.sync += timer.eq(0)
        m.d.comb += [sender.baud.eq(timer == 0), self.tx.eq(sender.tx)]
        ecc_hdl.connect(m, link.tx, sender)

        m.d.comb += [link.i.valid.eq(link.o.valid), link.o.ready.eq(link.i.ready)]
        m.d.comb += [link.i.p.data.eq(~link.o.p.data), link.i.p.last.eq(link.o.p.last)]
        if platform:
            uart = platform.request("uart")
            m.d.comb += [self.rx.eq(uart.rx.i), uart.tx.o.eq(self.tx)]
            m.d.comb += platform.request("led_g").o.eq(link.link_up)
            troubled = (link.resent_count | link.dropped_count).any()
            m.d.comb += platform.request("led_r").o.eq(troubled)
        return m


if __name__ == "__main__":
    build(ICEBreakerPlatform(), Echo(), "arq_uart")
