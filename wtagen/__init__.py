"""A generator of FPGA winner-take-all circuits, with a Python reference that they match on every clock.

The public API is the `__all__` of this module, and of `wtagen.reference`, `wtagen.hdl` and `wtagen.sim`.
"""

from typing import TYPE_CHECKING

from .lazy import exports

if TYPE_CHECKING:
    from .deciding import Decision, Decisions, decide
    from .exporting import verilog
    from .inputs import ReadOptions
    from .montecarlo import Trials, trials
    from .sim.verify import Verification
    from .specs import make_spec
    from .verifying import verify

__all__ = [
    "Decision",
    "Decisions",
    "ReadOptions",
    "Trials",
    "Verification",
    "decide",
    "make_spec",
    "trials",
    "verify",
    "verilog",
]

__getattr__ = exports(
    __name__,
    {
        ".deciding": ["Decision", "Decisions", "decide"],
        ".exporting": ["verilog"],
        ".inputs": ["ReadOptions"],
        ".montecarlo": ["Trials", "trials"],
        ".sim.verify": ["Verification"],
        ".specs": ["make_spec"],
        ".verifying": ["verify"],
    },
)
