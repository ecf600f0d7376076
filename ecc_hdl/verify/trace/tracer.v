// Resets the design, gives it a row of inputs whenever it takes one, and logs every clock.
module ecc_hdl_tracer;
  reg  tick = 0, rst = 0, taken;
  reg  [@@input_bits-1:0] script [0:@@rows];  // The last row is idle.
  reg  [@@input_bits-1:0] inputs = 0;
  wire [@@output_bits-1:0] outputs;
  integer log, clock, row = 0, frames = 0, quiet = 0;

  @@core

  initial begin
    $readmemh("@@script", script);
    log = $fopen("@@log", "w");
    inputs = script[@@rows];
    #1 rst = 1;
    #1 tick = 1;
    #1 {tick, rst} = 0;
    inputs = script[0];
    for (clock = 0; clock < @@most && quiet <= @@patience && frames != @@frames; clock = clock + 1)
    begin
      #1 taken = row < @@rows && (@@ready) === 1;
      $fdisplay(log, @@printed);
      row = row + taken;
      quiet = taken || (@@sends) === 1 ? 0 : quiet + 1;
      if ((@@ends) === 1) frames = frames + 1;
      tick = 1;
      #1 tick = 0;
      inputs <= script[row];
      @@looping
    end
    $fclose(log);
    $finish;
  end
endmodule
