"""Leaky competing accumulators with a weighted readout, and a Hebbian rule that learns the weights.

    dxᵢ = (−leak·xᵢ − m·Σⱼ≠ᵢ xⱼ + Sᵢ)·dt + c·dBᵢ
    y = W·x, and the first y to reach `threshold` is the choice
    W[row] ← (1 − rate)·W[row] + rate·reward·x

From Simen, McMillen & Behseta, "Hebbian learning for deciding optimally among many alternatives (almost)".
"""

import enum
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .fixed import FLAG, Arithmetic, Floats, Format, ceil_log2, significant
from .model import Fields, Model, Step, Tick, leader
from .noise import Noise
from .parameters import AUTO, parameter, width
from .schedule import Depths, Reduction, Total, euler_levels, sum_levels
from .spec import MAX_NEURONS, Coefficient, Spec
from .streams import Frame
from .survey import Scale, Survey


class Command(enum.IntEnum):
    """What a frame asks for, in its tag `command`. The tag `label` names a class."""

    DECIDE = 0
    #: Decide, then move the chosen class's row: towards x if it is `label`, and otherwise towards 0.
    REWARD = 1
    #: Decide, then move the row of `label` towards x.
    TEACH = 2
    #: Take the frame's inputs as the row of `label`.
    WRITE = 3
    #: Give the row of `label`, one weight in each result.
    READ = 4


@dataclass(frozen=True, kw_only=True)
class LCA(Spec):
    """The LCA circuit. `LCA.paper()` adds the noise of the paper's task."""

    circuit: ClassVar[str] = "lca"
    usual_task: ClassVar[tuple[float, float]] = (2.0, 0.0)

    neurons: int = parameter(36, "number of accumulators", 1, MAX_NEURONS)
    classes: int = parameter(4, "number of decision units", 1, 64)
    leak: float = parameter(0.5, "decay of each accumulator", 0, 64)
    m: float = parameter(0.5, "inhibition from each other accumulator", 0, 64)
    c: float = parameter(0.0, "strength of the white noise", 0, 100)
    threshold: float = parameter(1.0, "readout at which a class is chosen", 1e-3, 1000)
    rate: float = parameter(0.05, "learning rate", 2**-10, 1)
    geometry: str = parameter("ring", "in trials: how the accumulators lie", choices=("ring", "line"))
    peaks: tuple[int, ...] = parameter(
        AUTO, "in trials: each class's peak, from 1", 1, MAX_NEURONS, open=True
    )
    signal_width: float = parameter(3.0, "in trials: width of the signals", 0)
    weight_width: float = parameter(AUTO, "in trials: width of the weights; the signals'", 0, open=True)
    activity_bits: int = width("bits of an accumulator as the readout sees it", 3, 32)
    guard_bits: int = width("further fraction bits in which x integrates", 0, 24)
    coefficient_bits: int = width("fraction bits of leak and m", 1, 24)

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        return cls.from_dict({"c": 1} | changes)

    @classmethod
    def for_trials(cls, best: float, rest: float, values: Mapping[str, Any]) -> Self:
        return cls.paper(**values)

    @classmethod
    def for_recording(
        cls, survey: Survey, gain: float | None, values: Mapping[str, Any]
    ) -> tuple[Self, Scale]:
        raise InputError(
            "lca needs weights. Learn them with `wtagen train lca`, and give them with --weights"
        )

    def _derive(self) -> None:
        spaced = [1 + n * self.neurons // self.classes for n in range(self.classes)]
        self._default("peaks", (3, 6, 14, 22) if (self.neurons, self.classes) == (36, 4) else spaced)
        self._default("weight_width", self.signal_width)
        usual = 1 / 128 if self.c else 1 / 8
        self._default("dt", max(2**-16, min(usual, 2.0 ** -ceil_log2(max(1, self._stiffness)))))
        self._default("steps_per_frame", max(1, round(0.25 / self.dt)))
        self._default("max_steps", min(2**31 - 1, math.ceil(100 / self.dt)))
        self._default("fraction_bits", 12)
        self._default("input_bits", 4 + self.fraction_bits)
        self._default("activity_bits", max(6, 3 + ceil_log2(self.threshold)) + self.fraction_bits)
        self._default("guard_bits", ceil_log2(1 / self.dt))
        self._default("coefficient_bits", 10)

    @property
    def _stiffness(self) -> float:
        """The rate at which what all accumulators have in common decays."""
        return self.leak + self.m * (self.neurons - 1)

    def _check(self) -> None:
        if 0 < self.c < 1e-9:
            raise InputError(f"c is {self.c:g}: use 0 for no noise, or at least 1e-09")
        super()._check()
        if self.k != 1:
            raise InputError(f"lca picks one class, so k must be 1, not {self.k}")
        if len(self.peaks) != self.classes or max(self.peaks) > self.neurons:
            raise InputError(f"peaks needs {self.classes} numbers from 1 to {self.neurons}, not {self.peaks}")
        if self.dt * self._stiffness >= 2:
            raise InputError(
                f"dt {self.dt:g} is unstable with {self.neurons} accumulators, so they cannot settle. "
                f"Use dt=1/{2 ** ceil_log2(self._stiffness)} or less"
            )
        self._require_exact(self.activity_bits + self.input_bits, "the readout")
        self._require_exact(self.activity_bits + ceil_log2(self.neurons) + self.coefficient_bits + 7, "m·Σx")

    def noise(self, rounding: bool = True) -> Noise | None:
        dt = self.step_time if rounding else self.dt
        return Noise.design(self.c / math.sqrt(dt), 0, dt, rounding) if self.c else None

    def _coefficients(self) -> dict[str, Coefficient]:
        word = Format(self.activity_bits - 1, self.fraction_bits)
        found = {"threshold": Coefficient(self.threshold, word, low=word.lsb)}
        for name in ("leak", "m"):
            value = getattr(self, name)
            found[name] = Coefficient(value, Format.holding(0, max(1.9, value), self.coefficient_bits))
        return super()._coefficients() | found

    # The paper's task.

    def tuning(self, spread: float) -> Floats:
        """A Gaussian of height 1 about each peak, as (classes, neurons). Width 0 is a single channel."""
        distance = np.abs(np.arange(1, self.neurons + 1) - np.array(self.peaks)[:, None])
        if self.geometry == "ring":
            distance = np.minimum(distance, self.neurons - distance)
        return np.exp(-(distance**2) / (2 * spread**2)) if spread > 1e-3 else 1.0 * (distance == 0)

    def default_weights(self) -> Floats:
        """Rows of unit length, shaped like the signals."""
        rows = self.tuning(self.weight_width)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        return np.round(rows / self.input_word.lsb) * self.input_word.lsb

    @property
    def alternatives(self) -> int:
        return self.classes

    def task(self, best: float, rest: float, answers: NDArray[np.int64]) -> Floats:
        return rest + (best - rest) * self.tuning(self.signal_width)[answers]

    def weight_frames(self, weights: Floats, context: int = 0) -> list[Frame]:
        """The frames that load weights which `checked_weights` has passed."""
        rows, gain = np.asarray(weights), self.coefficients["input_gain"].value
        counts = np.clip(np.round(rows / gain), self.sample_word.min, self.sample_word.max)
        if (Arithmetic().round(counts * gain, self.fraction_bits) != rows).any():
            raise InputError(
                f"weights are loaded through the input stage, and input_gain {gain:g} cannot carry these "
                "exactly. Leave input_gain and sample_bits to be derived"
            )
        return self._commands(Command.WRITE, counts, context)

    def reading_frames(self, context: int = 0) -> list[Frame]:
        """The frames that read every weight back, one in each result."""
        return self._commands(Command.READ, np.zeros((self.classes, self.neurons)), context)

    def _commands(self, command: Command, rows: Floats, context: int) -> list[Frame]:
        return [
            Frame(row, context, hold=True, tags={"command": command, "label": n})
            for n, row in enumerate(rows)
        ]

    # The hardware.

    @cached_property
    def x_word(self) -> Format:
        return Format(self.activity_bits + self.guard_bits, self.fraction_bits + self.guard_bits, signed=True)

    @cached_property
    def class_word(self) -> Format:
        return Format.holding(0, self.classes - 1)

    @cached_property
    def weights(self) -> tuple[str, ...]:
        return tuple(f"w{n}" for n in range(self.classes))

    @property
    def tags(self) -> dict[str, Format]:
        command = "0 decide; 1 decide and learn from reward; 2 decide and learn `label`; 3 write; 4 read"
        return {
            "command": Format(3).about(f"with the last beat: {command}"),
            "label": self.class_word.about("with the last beat: the true class, or the row to write or read"),
        }

    @property
    def neuron_state(self) -> dict[str, Format]:
        return {"x": self.x_word} | dict.fromkeys(self.weights, self.input_word)

    @property
    def shared_state(self) -> dict[str, Format]:
        reach = self.neurons * self.x_word.min
        state = {
            "total": Format.holding(reach, -reach, self.fraction_bits),
            "cursor": Format.holding(0, self.neurons),
        }
        return state | {"learning": FLAG, "choice": self.class_word, "tie": FLAG}

    @property
    def report(self) -> dict[str, Format]:
        winner = Format.holding(0, max(self.classes, self.neurons) - 1)
        return {
            "winner": winner.about("the class chosen or leading; after a read, the accumulator"),
            "empty": FLAG.about("this result answers a write, or refuses a command"),
            "tie": FLAG.about("another class was exactly level with it"),
            "weight": self.input_word.about("after a read: the weight"),
        }

    @property
    def longest(self) -> int:
        return super().longest + self.neurons + 1

    @property
    def depths(self) -> Depths:
        height = ceil_log2(self.classes)
        dynamics = sum_levels(*self._times("m"), *self._times("leak"), 0, 0, 0, 0) + 1
        dynamics += euler_levels(self.step_time, self.guard_bits) + 2
        learning = max(1, height) + 1 + euler_levels(significant(self.rate), 0) + 3
        totals = {name: Total(Reduction.SUM, 2 * height + 1) for name in self.weights}
        totals |= {"total": Total(Reduction.SUM, 1), "weight": Total(Reduction.SUM, 1)}
        return Depths(
            broadcast=max(2, sum_levels(*self._times("m"))),
            front=0,
            back=max(dynamics, learning),
            measure=self.logic_levels,  # a product that starts with its clock
            totals=totals,
            prepare=2,
        )

    def model(self, rounding: bool = True) -> "LCAModel":
        return LCAModel(self, rounding)


class LCAModel(Model[LCA]):
    """Forward Euler. Learning takes one more step after the choice, in which x stands still."""

    def step(self, neurons: Fields, shared: Fields, tick: Tick) -> Step:
        spec, q, c, fraction = self.spec, self.q, tick.c, self.spec.fraction_bits
        command, label, learning = tick.tags["command"], tick.tags["label"], shared["learning"] > 0
        refused = (command > Command.READ) | ((command != Command.DECIDE) & (label >= spec.classes))
        writing, reading = ~refused & (command == Command.WRITE), ~refused & (command == Command.READ)
        running = ~(refused | writing | reading | learning)

        a = q.floor(neurons["x"], fraction)
        own = q.floor(c["m"] * a - c["leak"] * a, fraction)
        dx = tick.inputs + tick.eta + own - q.floor(c["m"] * shared["total"], fraction)
        x, saturated = q.saturate(neurons["x"] + q.round(dx * self.dt, spec.x_word.fraction), spec.x_word)
        state = {name: neurons[name] for name in spec.weights} | {"x": np.where(running, x, neurons["x"])}
        saturated &= running

        weight = 0 * label
        if not running.all():
            row = np.where(learning & (command == Command.REWARD), shared["choice"], label)
            old = sum(neurons[name] * (row == n) for n, name in enumerate(spec.weights))
            learnt = old + q.round((a * (row == label) - old) * self.constant(spec.rate), fraction)
            learnt, overflow = q.saturate(learnt, spec.input_word)
            saturated |= overflow & learning
            for n, name in enumerate(spec.weights):
                changed = (row == n) & (learning | writing)
                state[name] = np.where(changed, np.where(writing, tick.inputs, learnt), neurons[name])
            weight = (old * (reading & (self.index == shared["cursor"]))).sum(axis=1, keepdims=True)

        a = q.floor(state["x"], fraction)
        y = np.stack([q.floor(state[name] * a, fraction).sum(axis=1) for name in spec.weights], axis=1)
        choice, tie = leader(y)
        crossed = running & (y.max(axis=1, keepdims=True) >= c["threshold"])
        new = {
            "total": a.sum(axis=1, keepdims=True),
            "cursor": shared["cursor"] + reading,
            "learning": crossed & (command != Command.DECIDE),
            "choice": np.where(learning, shared["choice"], choice),
            "tie": np.where(learning, shared["tie"], tie & running),
        }
        stopped = running & (crossed | tick.expired | tick.ending) & ~new["learning"]
        done = stopped | learning | writing | refused | (reading & (shared["cursor"] >= spec.neurons - 1))

        def report() -> Fields:
            winner = np.where(reading, shared["cursor"], new["choice"])
            return {"winner": winner, "empty": writing | refused, "tie": new["tie"], "weight": weight}

        step = Step(state, new, saturated, done | reading, done, crossed | ~running, report, running)
        step.pause, step.refused, step.observed = new["learning"] | reading, refused, {"y": y}
        return step
