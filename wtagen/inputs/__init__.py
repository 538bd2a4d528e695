"""Reads users' files of channels as blocks of frames. `docs/input-files.md` states the rules.

with open_recording("levels.csv") as recording:
    for block in recording.blocks():
        ...
"""

import importlib
from typing import TYPE_CHECKING

from wtagen.inputs.options import ReadOptions

if TYPE_CHECKING:
    from wtagen.inputs.opening import open_recording
    from wtagen.inputs.recording import Recording

__all__ = ["ReadOptions", "Recording", "open_recording"]

# These need numpy, which the command line must not wait for just to list its options.
_LAZY = {"Recording": "recording", "open_recording": "opening"}


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)
