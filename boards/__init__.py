"""FPGA tools and boards."""
