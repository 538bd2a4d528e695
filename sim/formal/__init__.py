"""Formal proofs about the AXI core of a small spec."""
