"""Pictures of decisions, trials and sweeps. Drawing one needs matplotlib; importing this does not."""

from .decisions import plot_decisions
from .results import plot_sweep, plot_trials
from .style import check

__all__ = ["check", "plot_decisions", "plot_sweep", "plot_trials"]
