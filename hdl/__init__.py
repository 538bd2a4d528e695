"""The circuits as Amaranth components."""

from .axi import AxiCore
from .core import Core

__all__ = ["AxiCore", "Core"]
