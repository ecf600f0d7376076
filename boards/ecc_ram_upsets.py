"""An ECC RAM under injected upsets, on an iCEBreaker. Run this file to build it in build/.

Every word is written with one bit flipped, the scrubber mends them all, and a read of each must
then come back clean and right. Green: it did. Red: it did not.
"""

from amaranth import Cat, Elaboratable, Module, Signal
from amaranth_boards.icebreaker import ICEBreakerPlatform
from toolchain import build

import ecc_hdl


class Upsets(Elaboratable):
    def __init__(self, depth=256):
        self.ram = ecc_hdl.core("secded:16", "ram", depth=depth)
        self.passed, self.failed = Signal(), Signal()

    def elaborate(self, platform):
        m = Module()
        m.submodules.ram = ram = self.ram
        upset, answered = Signal(len(ram.inject), init=1), Signal.like(ram.address)
        m.d.comb += [ram.write_data.eq(Cat(ram.address, ~ram.address)), ram.byte_enable.eq(0b11)]
        m.d.comb += ram.inject.eq(upset)
        with m.If(ram.valid & ram.ready):
            m.d.sync += [ram.address.eq(ram.address + 1), upset.eq(upset.rotate_left(1))]

        with m.FSM():
            with m.State("write"):
                m.d.comb += [ram.valid.eq(1), ram.write.eq(1)]
                with m.If(ram.ready & ram.address.all()):
                    m.next = "scrub"
            with m.State("scrub"):
                m.d.comb += ram.scrub.eq(1)
                with m.If(ram.corrected_count == 2 ** len(ram.address)):
                    m.next = "read"
            with m.State("read"):
                m.d.comb += ram.valid.eq(1)

        with m.If(ram.read_valid):
            m.d.sync += [answered.eq(answered + 1), self.passed.eq(self.passed | answered.all())]
            wrong = ram.read_data != Cat(answered, ~answered)[:16]
            with m.If(wrong | ram.corrected | ram.uncorrectable):
                m.d.sync += self.failed.eq(1)
        if platform:
            m.d.comb += platform.request("led_g").o.eq(self.passed & ~self.failed)
            m.d.comb += platform.request("led_r").o.eq(self.failed)
        return m


if __name__ == "__main__":
    build(ICEBreakerPlatform(), Upsets(), "ecc_ram_upsets")
