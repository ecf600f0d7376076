"""A wire that synthesis does not look through."""

from __future__ import annotations

from typing import Any

from amaranth import Elaboratable, Instance, Module, Signal

BARRIER = "ecc_hdl_barrier"


def barrier_verilog(name: str) -> str:
    return f"""\
// Plain wires. Synthesis cannot see through this module, so it keeps the logic on either side as
// written, one LUT an equation, and does not undo the sharing of terms. Yosys and Vivado read
// keep_hierarchy, Synplify reads syn_hier, and both Synplify and Quartus read syn_keep.
(* keep_hierarchy = "yes", syn_hier = "hard" *)
module {name} #(parameter WIDTH = 1) (
  input  wire [WIDTH-1:0] i,
  output wire [WIDTH-1:0] o
);
  (* syn_keep = 1 *) wire [WIDTH-1:0] kept;
  assign kept = i;
  assign o = kept;
endmodule
"""


class Barrier(Elaboratable):
    """Amaranth cannot put attributes on a module, so a build gets this one as a Verilog file."""

    def __init__(self, i: Signal, o: Signal) -> None:
        self.i, self.o = i, o

    def elaborate(self, platform: Any) -> Any:
        if platform is None:
            m = Module()
            m.d.comb += self.o.eq(self.i)
            return m
        platform.add_file(f"{BARRIER}.v", barrier_verilog(BARRIER))
        return Instance(BARRIER, p_WIDTH=len(self.i), i_i=self.i, o_o=self.o)
