"""Trials over a grid of parameters."""

from .rows import Estimate, Sweep, SweepRow
from .running import sweep
from .table import read_sweep

__all__ = ["Estimate", "Sweep", "SweepRow", "read_sweep", "sweep"]
