"""Reads users' files of channels as blocks of frames. `docs/input-files.md` states the rules."""

from wtagen.inputs.opening import open_recording
from wtagen.inputs.options import ReadOptions
from wtagen.inputs.recording import Recording

__all__ = ["ReadOptions", "Recording", "open_recording"]
