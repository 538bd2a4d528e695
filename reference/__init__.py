"""The numpy models of the circuits. Importing this does not import Amaranth."""

from .batch import Runs, prepare, run
from .errors import InputError, ToolError, WtagenError, WtagenWarning
from .kwta import KWTA
from .lca import LCA
from .lca_experiments import Learning, Tuned, learn, msprt, tune_threshold
from .lca_memory import read_weights, write_weights
from .nwta import NWTA
from .pooled import Pooled
from .race import Race
from .spec import MAX_NEURONS, NUMERICS_VERSION, Spec
from .specfile import load, save
from .streams import Frame, Result, Status
from .topk import TopK

__all__ = [
    "KWTA",
    "LCA",
    "MAX_NEURONS",
    "NUMERICS_VERSION",
    "NWTA",
    "Frame",
    "InputError",
    "Learning",
    "Pooled",
    "Race",
    "Result",
    "Runs",
    "Spec",
    "Status",
    "ToolError",
    "TopK",
    "Tuned",
    "WtagenError",
    "WtagenWarning",
    "learn",
    "load",
    "msprt",
    "prepare",
    "read_weights",
    "run",
    "save",
    "tune_threshold",
    "write_weights",
]
