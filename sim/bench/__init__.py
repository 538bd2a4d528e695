"""cocotb benches, which drive exported Verilog in Icarus or Verilator and compare it with the reference."""
