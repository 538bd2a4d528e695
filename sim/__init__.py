"""Simulators, and the lockstep check against the reference."""

from .lockstep import Lockstep, Mismatch

__all__ = ["Lockstep", "Mismatch"]
