"""Weights for `lca`, from labelled recordings."""

import dataclasses
import math
import warnings
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from .engines import Engine, check_engine, open_engine
from .inputs import ReadOptions
from .inputs.report import listed, quoted
from .labelled import Examples, Labelled, gather
from .reference import LCA, Frame, InputError, Status, WtagenWarning
from .reference.fixed import Floats, ceil_log2, nearest
from .reference.lca_fit import Fit, fit
from .reference.lca_memory import read_weights, write_weights
from .reference.parameters import parse_number
from .reference.survey import Scale
from .specs import Circuit, Params, describe
from .weights import Weights

#: The inputs hold this many spreads beyond the farthest class's mean.
_HEADROOM = 6
#: The check gives each class about this many decisions.
_CHECKED_DECISIONS = 100
#: Parameters that suit the paper's task, and that only `params` can fix.
_FITTED = ("leak", "m", "dt", "steps_per_frame", "max_steps", "threshold", "peaks")


@dataclass(frozen=True)
class ClassScore:
    """How the trained circuit does on the start of one class's own training frames."""

    name: str
    #: The frames that it was trained on.
    examples: int
    decisions: int
    accuracy: float
    #: The mean frames of a decision.
    frames: float


@dataclass(frozen=True, eq=False)
class Training:
    weights: Weights
    scores: tuple[ClassScore, ...]
    clocks_checked: int
    #: What the reader assumed or left out.
    notes: list[str]

    @property
    def accuracy(self) -> float:
        """The mean over the classes."""
        return float(np.mean([each.accuracy for each in self.scores]))

    @property
    def frames(self) -> float:
        return float(np.mean([each.frames for each in self.scores]))


def train(
    circuit: Circuit,
    data: Labelled,
    *,
    label: str | int | None = None,
    classes: Sequence[str] | None = None,
    accuracy: float = 0.99,
    params: Params | None = None,
    engine: str = "reference",
    options: ReadOptions | None = None,
) -> Training:
    """Learn weights with which `decide` names classes, in as few frames as `accuracy` allows.

    `data` is a file with a label column, a list of such files or of one file for each class, or a mapping
    from each class's name to a file or to (frames, channels) readings. `label` names the label column, and
    `classes` the labels to expect, in the order of their rows. The weights are loaded into `engine`,
    scored on the training frames, and read back.
    """
    check_engine(engine)
    cls, values = describe(circuit)
    if cls is not LCA:
        raise InputError(f"{cls.circuit} has no weights to learn. Train lca")
    if not 0.5 <= (accuracy := parse_number("accuracy", accuracy)) < 1:
        raise InputError(f"accuracy must be a fraction from 0.5 to below 1, such as 0.99, not {accuracy:g}")
    for name in {"neurons", "classes"} & set(params or {}):
        raise InputError(f"{name} follows from the training data. Leave it out")
    values = {name: value for name, value in values.items() if name not in (*_FITTED, "neurons", "classes")}
    examples = gather(data, label, classes, options)
    fitted = fit(list(examples.frames.values()), accuracy)
    if not fitted.slopes.any():
        raise InputError("every class has the same mean in every channel. Check the labels and the columns")
    weights = _in_words(fitted, examples, values | dict(params or {}))
    spec, length = weights.spec, math.ceil(_CHECKED_DECISIONS * fitted.frames)
    with closing(open_engine(spec, engine)) as running:
        write_weights(running, spec, weights.rows)
        scores = tuple(
            _score(running, weights, name, frames, length, engine != "ideal")
            for name, frames in examples.frames.items()
        )
        weights = dataclasses.replace(weights, rows=read_weights(running, spec))
        clocks = running.clocks_checked
    if weak := [quoted(each.name) for each in scores if each.accuracy < max(0.5, 1 - 10 * (1 - accuracy))]:
        warnings.warn(
            f"{listed(weak)}: often taken for another class, even in the training frames. "
            "Add channels or frames, or join classes that are alike",
            WtagenWarning,
            stacklevel=2,
        )
    return Training(weights, scores, clocks, examples.notes)


def _in_words(fitted: Fit, examples: Examples, chosen: dict[str, Any]) -> Weights:
    """The fit as a circuit.

    With leak = m the accumulators integrate perfectly, but for what all have in common, and a row that
    sums to 0 does not see that. Two more accumulators, with constant inputs +ρ and −ρ, give each row
    its bias and its sum.
    """
    size = {"neurons": len(examples.channels) + 2, "classes": len(examples.frames)}
    bits, longest = ceil_log2(size["neurons"]), max(16.0, 4 * fitted.frames)
    decay = min(0.5, 4 / 2**bits)
    values = {"leak": decay, "m": decay, "coefficient_bits": max(10, bits), "dt": 1 / 4, "steps_per_frame": 1}
    values |= {"registers": ("max_steps", "threshold")} | chosen
    spec = LCA.from_dict(values | size)
    word, frame_time = spec.input_word, spec.step_time * spec.steps_per_frame

    reach = 1 + float(np.abs(fitted.means).max())
    gain = min(word.max / (reach + _HEADROOM), spec.x_word.max / (2 * reach * longest * frame_time))
    rho = max(word.lsb, nearest(gain * reach, word.fraction))
    # The extra weights u and v have u + v = −Σ slopes and ρ·(u − v) = gain·bias.
    extra = (np.abs(fitted.slopes.sum(axis=1)) + np.abs(fitted.biases) * gain / rho) / 2
    factor = 0.9 * word.max / max(np.abs(fitted.slopes).max(), extra.max())
    factor = min(factor, spec.x_word.max / 4 / (gain * frame_time * fitted.threshold))
    slopes = np.round(factor * fitted.slopes / word.lsb) * word.lsb
    # The bias makes up for the slopes' rounding at the class's own mean.
    biases = factor * fitted.biases + ((factor * fitted.slopes - slopes) * fitted.means).sum(axis=1)
    u = np.round((biases * gain / rho - slopes.sum(axis=1)) / 2 / word.lsb) * word.lsb
    # Each product of the readout is rounded down, by half a step on average.
    threshold = factor * gain * frame_time * fitted.threshold - spec.neurons * word.lsb / 2
    found = {
        "threshold": max(2**-9, word.lsb, nearest(threshold, word.fraction)),
        "max_steps": 2 ** ceil_log2(4 * longest * spec.steps_per_frame) - 1,
        **{name: getattr(spec, name) for name in ("fraction_bits", "input_bits", "activity_bits")},
    }
    return Weights(
        classes=tuple(examples.frames),
        channels=examples.channels,
        offsets=fitted.offsets,
        gains=gain / fitted.spreads,
        constants=np.array([rho, -rho]),
        rows=np.column_stack([slopes, u, -slopes.sum(axis=1) - u]),
        parameters=found | values,
    )


def _score(
    engine: Engine, weights: Weights, name: str, readings: Floats, length: int, rounding: bool
) -> ClassScore:
    """Decide back to back. An unfinished decision counts only if it is the only one."""
    *rows, last = Scale(1, 0).apply(weights.spec, weights.inputs(readings[:length]), rounding).samples
    results = engine.feed([*map(Frame, rows), Frame(last, flush=True)])
    results = [each for each in results if each.status is not Status.END_OF_INPUT] or results
    right = [weights.classes[int(each.report["winner"])] == name for each in results]
    frames = float(np.mean([each.frames for each in results]))
    return ClassScore(name, len(readings), len(results), float(np.mean(right)), frames)
