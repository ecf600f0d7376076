  // Each row gives the inputs for some clocks, and the outputs just before the first one's edge.
  // Bit i of `checked` says that output i counts.
  integer row = 0;
  reg [@@count_bits-1:0] waited = 0;
  @@reading

  @@outputs
  @@core

  always @(posedge clk) begin
    @@checks
    else if (row == @@rows) begin
      $display("PASS: %0d rows", row);
      $finish;
    end
  end

  // Inputs change at the falling edge. A simulator may see one at time zero, which does not count.
  always @(negedge clk) if ($time > 0) begin
    row <= waited == more_clocks ? row + 1 : row;
    waited <= waited == more_clocks ? 0 : waited + 1;
  end

  @@contents
