"""The core behind AXI4-Stream and AXI4-Lite."""

from .wrapper import AxiCore

__all__ = ["AxiCore"]
