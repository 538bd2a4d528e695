"""The circuits as Amaranth components."""

from .core import Core

__all__ = ["Core"]
