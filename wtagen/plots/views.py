"""What a picture shows of each circuit's state."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..decisions import Decisions
from ..reference.fixed import Floats
from ..reference.model import Step


@dataclass(frozen=True)
class View:
    #: The label of the competing activities, and their values after a step.
    activity: str
    activities: Callable[[Step], Floats]
    #: The same for the one signal that all neurons share.
    signal: str
    shared: Callable[[Step], Any]
    #: The name and the value of the activity that wins.
    level: tuple[str, float] | None = None
    #: For a circuit whose limit is on the shared signal: its name, and its value after a step.
    limit: tuple[str, Callable[[Step], Any]] | None = None
    #: For a circuit that spikes: the state that a spike sets.
    latch: str | None = None
    #: The activities belong to classes rather than channels.
    classes: bool = False
    time: str = "time (τ)"


def _nwta(spec: Any, gain: float) -> View:
    return View(
        "activity x",
        lambda step: step.neurons["x"],
        "inhibition β·S",
        lambda step: step.shared["inhibition"],
        level=("bound", spec.bound),
    )


def _race(spec: Any, gain: float) -> View:
    """A race has no inhibition. What its neurons share is the leader's sum."""

    def behind(step: Step) -> Floats:
        return np.where(step.neurons.get("out", 0), np.nan, step.neurons["sum"] - step.shared["lead"]) / gain

    def lead(step: Step) -> Any:
        if spec.rule == "bound":
            return step.shared["height"] / gain
        return np.sort(-behind(step)[0])[:2][-1]

    return View(
        "sum less the leader's\n(input units)",
        behind,
        f"leader's {'sum' if spec.rule == 'bound' else 'lead'}\n(input units)",
        lead,
        limit=(spec.rule, lambda step: (getattr(spec, spec.rule) - step.shared.get("fallen", 0)) / gain),
    )


def _kwta(spec: Any, gain: float) -> View:
    return View(
        "potential v",
        lambda step: step.neurons["v"],
        "inhibition z",
        lambda step: step.shared["z"],
        level=("spike", spec.v0),
        latch="latch",
        time="time (model units)",
    )


def _topk(spec: Any, gain: float) -> View:
    def threshold(step: Step) -> Any:
        return (step.shared["threshold"] + spec.input_word.min) / gain

    return View(
        "input less threshold\n(input units)",
        lambda step: step.observed["inputs"] / gain - threshold(step),
        "threshold above the\nlowest (input units)",
        threshold,
        level=("threshold", 0),
        time="step",
    )


def _lca(spec: Any, gain: float) -> View:
    return View(
        "readout y of a class",
        lambda step: step.observed["y"],
        "inhibition m·Σx",
        lambda step: spec.m * step.shared["total"],
        level=("threshold", spec.threshold),
        classes=True,
    )


def _pooled(spec: Any, gain: float) -> View:
    return View("activity x", lambda step: step.neurons["x"], "interneuron y", lambda step: step.shared["y"])


_VIEWS = {"nwta": _nwta, "race": _race, "kwta": _kwta, "topk": _topk, "lca": _lca, "pooled": _pooled}


def view_of(found: Decisions) -> View:
    return _VIEWS[found.spec.circuit](found.spec, found.gain)
