@@header

// Any timescale will do, or none.
/* verilator lint_save */
/* verilator lint_off TIMESCALEMOD */

module @@{name}_tb;
  reg clk;
  initial begin
    clk = 1'b0;
    forever #5 clk = ~clk;
  end

  // Verilog-2005 has no way to end with a failing status, but most simulators do.
  task fail;
    begin
`ifdef __ICARUS__
      $finish_and_return(1);
`elsif VERILATOR
      $stop;
`elsif HAS_FATAL
      $fatal(1);
`else
      $finish;
`endif
    end
  endtask

@@body
endmodule

/* verilator lint_restore */
