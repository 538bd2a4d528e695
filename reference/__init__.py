"""The numpy models of the circuits. Importing this does not import Amaranth."""

from .batch import Runs, run
from .errors import InputError, ToolError, WtagenError, WtagenWarning
from .nwta import NWTA
from .spec import MAX_NEURONS, NUMERICS_VERSION, Spec
from .specfile import load, save
from .streams import Frame, Result, Status

__all__ = [
    "MAX_NEURONS",
    "NUMERICS_VERSION",
    "NWTA",
    "Frame",
    "InputError",
    "Result",
    "Runs",
    "Spec",
    "Status",
    "ToolError",
    "WtagenError",
    "WtagenWarning",
    "load",
    "run",
    "save",
]
