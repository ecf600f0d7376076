"""A CRC-checked UART link on an iCEBreaker. Run this file to build it in build/.

Send it frames of eight bytes at 115,200 baud: six of data and their Modbus CRC. It lights green for
a good frame and red for a bad one. A pause of two byte times starts a new frame.
"""

from amaranth import Cat, Elaboratable, Module, Signal
from amaranth.lib.cdc import FFSynchronizer
from amaranth_boards.icebreaker import ICEBreakerPlatform
from toolchain import build

import ecc_hdl


class CheckedReceiver(Elaboratable):
    def __init__(self, divisor=12_000_000 // 115_200):
        self.divisor = divisor
        self.rx, self.good, self.bad = Signal(init=1), Signal(), Signal()

    def elaborate(self, platform):
        m = Module()
        m.submodules.crc = crc = ecc_hdl.core("crc:modbus", "engine", width=8)
        line, finished = Signal(init=1), Signal()
        m.submodules += FFSynchronizer(self.rx, line, init=1)
        timer, bits, count = Signal(range(20 * self.divisor + 1)), Signal(range(10)), Signal(3)

        m.d.sync += [timer.eq(timer - (timer != 0)), crc.valid.eq(0)]
        with m.If(bits == 0):
            with m.If(~line):
                m.d.sync += [bits.eq(9), timer.eq(3 * self.divisor // 2 - 1)]
            with m.Elif(timer == 0):
                m.d.sync += count.eq(0)
        with m.Elif((timer == 0) & (bits == 1)):
            m.d.sync += [bits.eq(0), timer.eq(20 * self.divisor), crc.valid.eq(1)]
        with m.Elif(timer == 0):
            m.d.sync += [bits.eq(bits - 1), timer.eq(self.divisor - 1)]
            m.d.sync += crc.data.eq(Cat(crc.data[1:], line))

        m.d.comb += crc.start.eq(crc.valid & (count == 0))
        m.d.sync += finished.eq(crc.valid & count.all())
        with m.If(crc.valid):
            m.d.sync += count.eq(count + 1)
        with m.If(finished):
            m.d.sync += [self.good.eq(crc.match), self.bad.eq(~crc.match)]
        if platform:
            m.d.comb += self.rx.eq(platform.request("uart").rx.i)
            m.d.comb += platform.request("led_g").o.eq(self.good)
            m.d.comb += platform.request("led_r").o.eq(self.bad)
        return m


if __name__ == "__main__":
    build(ICEBreakerPlatform(), CheckedReceiver(), "crc_uart")
