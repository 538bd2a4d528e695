// Antenna 2 is the strongest, and then antenna 1.

`timescale 1ns / 1ps

module antenna_switch_tb;
  reg clk = 0, resetn = 0;
  reg [63:0] strengths = {16'd300, 16'd900, 16'd500, 16'd200};
  wire [1:0] antenna;

  antenna_switch dut (
      .clk(clk), .resetn(resetn), .valid(resetn), .ready(), .strengths(strengths), .antenna(antenna)
  );
  always #5 clk = ~clk;

  initial begin
    #20 resetn = 1;
    #20000 $display("antenna %0d", antenna);
    strengths = {16'd300, 16'd400, 16'd1000, 16'd200};
    #20000 $display("antenna %0d", antenna);
    $finish;
  end
endmodule
