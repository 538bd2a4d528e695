"""The errors and warnings that wtagen raises on purpose."""

import difflib
from collections.abc import Iterable


class WtagenError(Exception):
    """Base of every error whose message is written for the user."""


class InputError(WtagenError, ValueError):
    """A parameter or a file is wrong. The message names the value and the remedy."""


class ToolError(WtagenError, RuntimeError):
    """A compiler, simulator or FPGA tool failed."""


class WtagenWarning(UserWarning):
    """The work goes on, but perhaps not as the user expects."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest spelling."""
    choices = sorted(known)
    near = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}")
