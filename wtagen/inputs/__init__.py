"""Reads users' files of channels as blocks of frames."""

import contextlib
import os
import sys
from collections.abc import Iterator, Sequence

import numpy as np
import numpy.typing as npt

from wtagen.inputs.options import ReadOptions

__all__ = ["ReadOptions", "Recording", "open_recording"]


class Recording:
    """Named channels, read as blocks of frames."""

    def __init__(self, name: str, channels: Sequence[str], values: npt.NDArray[np.float64]) -> None:
        self.name = name
        self.channels = tuple(channels)
        self.notes: list[str] = []
        self.gaps = 0
        self._values = values

    @classmethod
    def from_array(
        cls, values: npt.ArrayLike, channels: Sequence[str] | None = None, name: str = "array"
    ) -> "Recording":
        array = np.atleast_2d(np.asarray(values, dtype=np.float64))
        return cls(name, channels or [str(i) for i in range(array.shape[1])], array)

    def blocks(self) -> Iterator[npt.NDArray[np.float64]]:
        yield self._values


@contextlib.contextmanager
def open_recording(source: str | os.PathLike[str], options: ReadOptions | None = None) -> Iterator[Recording]:
    with contextlib.nullcontext(sys.stdin) if source == "-" else open(source) as file:
        lines = file.read().splitlines()
    names = None
    try:
        np.loadtxt(lines[:1], delimiter=",")
    except ValueError:
        names = lines.pop(0).split(",")
    yield Recording.from_array(np.loadtxt(lines, delimiter=",", ndmin=2), names, str(source))
