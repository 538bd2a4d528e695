"""Weights into and out of a running `lca`."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .batch import checked_weights
from .errors import ToolError
from .fixed import Floats
from .lca import LCA
from .streams import Frame, Result


class Circuit(Protocol):
    """Whatever takes frames and gives results: the model, a simulated core or a board."""

    def feed(self, frames: Iterable[Frame]) -> list[Result]: ...


def write_weights(circuit: Circuit, spec: LCA, rows: ArrayLike, *, context: int = 0) -> None:
    """Load (classes, neurons) weights into one context. This ends a decision that is under way there."""
    circuit.feed(spec.weight_frames(checked_weights(spec, rows), context))


def read_weights(circuit: Circuit, spec: LCA, *, context: int = 0) -> Floats:
    """The (classes, neurons) weights of one context. This ends a decision that is under way there."""
    results = [each for each in circuit.feed(spec.reading_frames(context)) if each.context == context]
    if [each.report["winner"] for each in results] != list(range(spec.neurons)) * spec.classes:
        raise ToolError(
            f"the circuit did not answer with {spec.classes} rows of {spec.neurons} weights. "
            "Check that it was built from this spec"
        )
    return np.reshape([each.report["weight"] for each in results], (spec.classes, spec.neurons))
