"""A generator of FPGA winner-take-all circuits, with a Python reference that they match on every clock.

The public API is the `__all__` of this module, and of `wtagen.reference`, `wtagen.hdl` and `wtagen.sim`.
"""

from typing import TYPE_CHECKING

from .lazy import exports

if TYPE_CHECKING:
    from .boards.driver import Board, Totals
    from .boards.loader import program
    from .boards.ports import LinkError
    from .building import Build, build
    from .deciding import decide
    from .decisions import Decision, Decisions
    from .exporting import cosimulate, verilog
    from .inputs import ReadOptions, Recording, open_recording
    from .montecarlo import Summary, Trials, trials
    from .plots import plot_decisions, plot_sweep, plot_trials
    from .reference import InputError, ToolError, WtagenError, WtagenWarning
    from .sim import Mismatch
    from .sim.bench.run import BenchReport
    from .sim.verify import Verification
    from .specs import make_spec
    from .studies import Finding, StudyResult, study, study_titles
    from .sweeps import Estimate, Sweep, SweepRow, read_sweep, sweep
    from .training import ClassScore, Training, train
    from .verifying import verify
    from .virtual import virtual_board
    from .weights import Weights

__all__ = [
    "BenchReport",
    "Board",
    "Build",
    "ClassScore",
    "Decision",
    "Decisions",
    "Estimate",
    "Finding",
    "InputError",
    "LinkError",
    "Mismatch",
    "ReadOptions",
    "Recording",
    "StudyResult",
    "Summary",
    "Sweep",
    "SweepRow",
    "ToolError",
    "Totals",
    "Training",
    "Trials",
    "Verification",
    "Weights",
    "WtagenError",
    "WtagenWarning",
    "build",
    "cosimulate",
    "decide",
    "make_spec",
    "open_recording",
    "plot_decisions",
    "plot_sweep",
    "plot_trials",
    "program",
    "read_sweep",
    "study",
    "study_titles",
    "sweep",
    "train",
    "trials",
    "verify",
    "verilog",
    "virtual_board",
]

__getattr__ = exports(
    __name__,
    {
        ".boards.driver": ["Board", "Totals"],
        ".boards.loader": ["program"],
        ".boards.ports": ["LinkError"],
        ".building": ["Build", "build"],
        ".deciding": ["decide"],
        ".decisions": ["Decision", "Decisions"],
        ".exporting": ["cosimulate", "verilog"],
        ".inputs": ["ReadOptions", "Recording", "open_recording"],
        ".montecarlo": ["Summary", "Trials", "trials"],
        ".plots": ["plot_decisions", "plot_sweep", "plot_trials"],
        ".reference": ["InputError", "ToolError", "WtagenError", "WtagenWarning"],
        ".sim": ["Mismatch"],
        ".sim.bench.run": ["BenchReport"],
        ".sim.verify": ["Verification"],
        ".specs": ["make_spec"],
        ".studies": ["Finding", "StudyResult", "study", "study_titles"],
        ".sweeps": ["Estimate", "Sweep", "SweepRow", "read_sweep", "sweep"],
        ".training": ["ClassScore", "Training", "train"],
        ".verifying": ["verify"],
        ".virtual": ["virtual_board"],
        ".weights": ["Weights"],
    },
)
