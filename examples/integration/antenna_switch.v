// Steers a switch to the best of four antennas, from their signal strengths. It needs the core from:
//   wtagen verilog nwta --name picker -s neurons=4 -s samples_per_beat=4 -o picker

`timescale 1ns / 1ps

module antenna_switch (
    input  wire        clk,
    input  wire        resetn,
    input  wire        valid,
    output wire        ready,
    input  wire [63:0] strengths,  // four signed samples, antenna 0 lowest. 1024 counts are an input of 1
    output reg  [1:0]  antenna
);
  wire result_valid;
  wire [127:0] result;
  // The datasheet, picker.md, gives these places.
  wire [7:0] status = result[15:8];
  wire [1:0] winner = result[73:72];

  picker core (
      .aclk(clk), .aresetn(resetn),
      .s_axis_tvalid(valid), .s_axis_tready(ready), .s_axis_tdata(strengths),
      .s_axis_tlast(1'b1), .s_axis_tid(1'b0), .s_axis_tuser(2'b00),
      .m_axis_tvalid(result_valid), .m_axis_tready(1'b1), .m_axis_tdata(result),
      .m_axis_tlast(), .m_axis_tid(),
      // With no processor the registers are tied off, and keep the values of the spec.
      .s_axil_awvalid(1'b0), .s_axil_awready(), .s_axil_awaddr(12'd0), .s_axil_awprot(3'd0),
      .s_axil_wvalid(1'b0), .s_axil_wready(), .s_axil_wdata(32'd0), .s_axil_wstrb(4'd0),
      .s_axil_bvalid(), .s_axil_bready(1'b1), .s_axil_bresp(),
      .s_axil_arvalid(1'b0), .s_axil_arready(), .s_axil_araddr(12'd0), .s_axil_arprot(3'd0),
      .s_axil_rvalid(), .s_axil_rready(1'b1), .s_axil_rdata(), .s_axil_rresp()
  );

  always @(posedge clk)
    if (!resetn) antenna <= 0;
    else if (result_valid && status == 0) antenna <= winner;  // a time-out leaves the switch alone
endmodule
