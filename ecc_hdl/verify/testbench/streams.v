  // The bench is a list of runs. Each starts with a reset, sends some rows of `inputs` and expects
  // some rows of `outputs`. It fails if no beat moves for this many clocks:
  localparam TIME_OUT = @@patience;

  // A run's rows end before `inputs_end` and `outputs_end`. In any one clock, the source and the
  // sink are willing with a chance of `send` and `accept` in 16. In an `open` run, more frames may
  // follow those expected; in a `hunting` one, others may also come first.
  integer run = 0;
  @@runs

  integer taken = 0;
  @@inputs

  // Bit i of `checked` says that output i counts. A `loose` row is for a frame of any length, and
  // applies to its last beat.
  integer matched = 0;
  @@outputs

  reg resetting = 1'b1, s_axis_tvalid = 1'b0, m_axis_tready = 1'b0;
  wire s_axis_tready, m_axis_tvalid;
  @@wires
  @@core

  reg [31:0] dice = 32'd1;  // A linear congruential generator, the same in every simulator.
  reg stalled = 1'b0, searching = 1'b0, skipping = 1'b0;
  integer idle = 0, sent = 0, first_output = 0;

  wire takes = s_axis_tvalid && s_axis_tready;
  wire gives = m_axis_tvalid && m_axis_tready;
  wire all_out = matched == outputs_end;
  wire counts = gives && !all_out && !skipping && (m_axis_tlast !== 1'b0 || !loose);
  wire differs = @@differs;
  wire ends = taken == inputs_end && all_out && (open || idle > 16);

  always @(posedge clk) begin
    dice <= dice * 32'd1664525 + 32'd1013904223;
    if (resetting) begin
      {resetting, stalled, skipping, searching} <= {3'b000, hunting};
      idle <= 0;
      first_output <= matched;
    end else if (ends) begin
      {resetting, s_axis_tvalid, m_axis_tready} <= 3'b100;
      run <= run + 1;
    end else begin
      if (takes) taken <= taken + 1;
      if (gives) sent <= sent + 1;
      if (takes || !s_axis_tvalid)
        s_axis_tvalid <= taken + (takes ? 1 : 0) < inputs_end && {1'b0, dice[31:28]} < send;
      m_axis_tready <= {1'b0, dice[27:24]} < accept;
      stalled <= m_axis_tvalid && !m_axis_tready;
      idle <= takes || gives ? 0 : idle + 1;
      if (gives) skipping <= (skipping || counts && differs) && !m_axis_tlast;
      if (counts) matched <= differs ? first_output : matched + 1;
      if (counts && !differs && m_axis_tlast) searching <= 1'b0;
    end
  end

  always @(posedge clk)
    if (resetting && run > 0 && @@busy_in_reset) begin
      $display("FAIL: after run %0d: a stream is not still in reset", run - 1);
      fail;
    end else if (resetting) begin
      if (run == @@run_count) begin
        $display("PASS: %0d beats in, %0d out", taken, matched);
        $finish;
      end
    end else if (^{s_axis_tready, m_axis_tvalid} === 1'bx || stalled && !m_axis_tvalid) begin
      $display("FAIL: run %0d: a handshake is X, or a stalled beat was withdrawn", run);
      fail;
    end else if (counts && differs && !searching) begin
      $display("FAIL: run %0d, output %0d: @@format, not @@format", run, matched,
          @@got,
          @@expected);
      fail;
    end else if (gives && all_out && !open) begin
      $display("FAIL: run %0d: more output than expected", run);
      fail;
    end else if (idle > TIME_OUT || sent > @@most_beats) begin
      $display("FAIL: run %0d: time-out, at input %0d and output %0d", run, taken, matched);
      fail;
    end

  @@contents
