"""The three ways to run a circuit, behind one interface."""

from collections.abc import Iterable
from typing import Protocol

from .reference import Frame, Result, Spec
from .reference.errors import unknown
from .reference.player import Player

ENGINES = ("hardware", "reference", "ideal")


class Engine(Protocol):
    """Takes frames and gives results."""

    #: Clocks in which hardware has been compared with the reference.
    clocks_checked: int

    def feed(self, frames: Iterable[Frame]) -> list[Result]:
        """Run until these frames are used up. An unfinished decision goes on in the next call."""

    def close(self) -> None: ...


def check_engine(name: str) -> None:
    if name not in ENGINES:
        raise unknown("engine", name, ENGINES)


def open_engine(spec: Spec, engine: str = "hardware") -> Engine:
    """`hardware` is the simulated core, in lockstep with `reference`; `ideal` is that without rounding."""
    check_engine(engine)
    if engine == "hardware":
        from .sim.lockstep import Lockstep

        return Lockstep(spec)
    return Player(spec, rounding=engine == "reference")
