"""What every circuit's spec has in common, and what the skeleton asks of it."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, WtagenWarning, unknown
from .fixed import EXACT_BITS, FLAG, Floats, Format, nearest, significant
from .noise import Noise
from .parameters import AUTO, Parameters, parameter, width
from .schedule import Depths, Schedule, product_levels, scaled

if TYPE_CHECKING:
    from .model import Model
    from .streams import Frame
    from .survey import Scale, Survey

MAX_NEURONS = 65_536
#: More lanes than any FPGA holds. The model takes any number.
MAX_HARDWARE_LANES = 2048

#: Names the rules of rounding and noise. A change to any bit of any result needs a new number.
NUMERICS_VERSION = 1

#: Bits in each field of a result that has a bit for every neuron, and the most neurons for that.
BIT_WORD, MAX_BIT_NEURONS = 32, 1024

#: The gain register has 15 bits, so that it fits a signed 16-bit multiplier; 8 lie below full scale.
_GAIN_BITS, _GAIN_FRACTION = 15, 8


@dataclass(frozen=True)
class Coefficient:
    """A number that the hardware holds, as a constant or in a register."""

    exact: float
    word: Format
    #: The valid values, where they are fewer than the word holds.
    low: float = -math.inf
    high: float = math.inf

    @property
    def limits(self) -> tuple[float, float]:
        return max(self.low, self.word.min), min(self.high, self.word.max)

    @property
    def value(self) -> float:
        """The value after rounding."""
        return nearest(self.exact, self.word.fraction)


@dataclass(frozen=True, kw_only=True)
class Spec(Parameters, ABC):
    """One circuit, fully described. The model, the schedule and the hardware are made from this alone."""

    #: The circuit's name on the command line and in spec files.
    circuit: ClassVar[str]
    #: Each sample comes with a bit that says whether its neuron takes part.
    maskable: ClassVar[bool] = False
    #: The inputs `best` and `rest` of trials that name none.
    usual_task: ClassVar[tuple[float, float]] = (1.0, 0.95)

    neurons: int = parameter(
        12, "number of competing channels", 1, MAX_NEURONS, remedy="Split larger problems into groups"
    )
    lanes: int = parameter(
        AUTO, "neurons updated in one clock; one for each neuron", 1, MAX_NEURONS, open=True
    )
    contexts: int = parameter(1, "independent problems that share the pipeline", 1, 64)
    k: int = parameter(1, "number of winners", 1, MAX_NEURONS)
    dt: float = parameter(AUTO, "length of a step, in τ", 2**-16, 1)
    max_steps: int = parameter(AUTO, "steps after which a decision times out", 1, 2**31 - 1)
    steps_per_frame: int = parameter(AUTO, "steps that one frame lasts", 1, 2**24)
    hold: bool = parameter(False, "hold every frame until its decision ends")
    seed: int = parameter(1, "seed of the noise", 0, 2**32 - 1)
    input_gain: float = parameter(AUTO, "input for one count of a sample; full scale to full scale", 1e-12)
    samples_per_beat: int = parameter(1, "samples that the input stream carries at once", 1, 1024)
    logic_levels: int = parameter(3, "adders or multiplexers between two registers", 1, 32)
    lookahead: bool = parameter(False, "find the leader of four lanes at once: fewer levels, more logic")
    registers: tuple[str, ...] = parameter((), "coefficients to make run-time registers")
    sample_bits: int = width("bits of a signed sample", 2, 32)
    input_bits: int = width("bits of a signed input, after the gain", 2, 32)
    fraction_bits: int = width("fraction bits of inputs and activities", 0, 24)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._default("lanes", self.neurons)
        self._default("sample_bits", max(16, self.input_bits))
        self._default("input_gain", 2.0 ** (self.input_bits - self.sample_bits - self.fraction_bits))
        self._check()
        for message in self._doubts():
            warnings.warn(message, WtagenWarning, stacklevel=3)

    def _check(self) -> None:
        """Refuse values that do not go together."""
        for name in ("lanes", "k"):
            if getattr(self, name) > self.neurons:
                raise InputError(
                    f"{name} must be from 1 to neurons ({self.neurons}), not {getattr(self, name)}"
                )
        beat = self.samples_per_beat
        if beat > self.lanes or (self.lanes < self.neurons and self.lanes % beat):
            raise InputError(f"samples_per_beat is {beat}: choose a divisor of lanes ({self.lanes})")
        for name in self.registers:
            if name not in self.coefficients:
                raise unknown("register", name, self.coefficients)
        for name, each in self.coefficients.items():
            word = each.word
            if not word.min <= each.value <= word.max or (each.exact and not each.value):
                raise InputError(
                    f"{name} is {each.exact:g}, but its word ({word}) holds steps of {word.lsb:g} up to "
                    f"{word.max:g}. Choose a value in that range, or wider words"
                )

    @property
    def in_registers(self) -> bool:
        """Whether each lane has one neuron of one context, and so needs no RAM."""
        return self.lanes == self.neurons and self.contexts == 1

    def check_buildable(self) -> None:
        """Refuse at once hardware that would take too long to generate."""
        if self.lanes > MAX_HARDWARE_LANES:
            raise InputError(
                f"hardware has at most {MAX_HARDWARE_LANES:,} lanes, not {self.lanes:,}. "
                "Fold it, for example with lanes=64"
            )

    def _doubts(self) -> Iterator[str]:
        """Warnings about values that run, but may not work."""
        yield from ()

    def _require_exact(self, bits: int, what: str) -> None:
        if bits > EXACT_BITS:
            raise InputError(
                f"{what} needs {bits} bits, and the model is exact only up to {EXACT_BITS}. "
                "Use narrower words or fewer neurons"
            )

    # What a circuit supplies.

    @abstractmethod
    def model(self, rounding: bool = True) -> "Model[Any]":
        """The circuit's equations."""

    @property
    @abstractmethod
    def neuron_state(self) -> dict[str, Format]:
        """What each neuron remembers from step to step. It starts each decision at 0."""

    @property
    @abstractmethod
    def shared_state(self) -> dict[str, Format]:
        """What the global part remembers from step to step. It starts each decision at 0."""

    @property
    @abstractmethod
    def report(self) -> dict[str, Format]:
        """The circuit's own fields of a result, with `winner` among them."""

    @property
    @abstractmethod
    def depths(self) -> Depths:
        """How deep the circuit's logic is."""

    @property
    def tags(self) -> dict[str, Format]:
        """The circuit's own fields of a frame, which are read with its last beat."""
        return {}

    @property
    def longest(self) -> int:
        """The most steps from a decision's start to its last result."""
        return int(self._largest("max_steps"))

    @property
    def usual_inputs(self) -> tuple[float, float]:
        """The range of inputs in which the circuit is meant to work."""
        return 0.0, 1.0

    @classmethod
    def for_trials(cls, best: float, rest: float, values: Mapping[str, Any]) -> Self:
        """The defaults for Monte Carlo trials with these inputs, changed by `values`."""
        raise InputError(f"{cls.circuit} has no trials. Use decide or verify")

    @classmethod
    @abstractmethod
    def for_recording(
        cls, survey: "Survey", gain: float | None, values: Mapping[str, Any]
    ) -> tuple[Self, "Scale"]:
        """The spec and the scale for a recording that starts like this, with the user's gain if given."""

    @property
    def weights(self) -> tuple[str, ...]:
        """The fields of `neuron_state` that last from one decision to the next. A reset clears them."""
        return ()

    def default_weights(self) -> Floats:
        """What trials load into `weights`, as (len(weights), neurons)."""
        return np.zeros((len(self.weights), self.neurons))

    def weight_frames(self, weights: Floats, context: int = 0) -> list["Frame"]:
        """The frames that load these weights. Each gives one result, and counts as one trial."""
        return []

    @property
    def alternatives(self) -> int:
        """The number of answers that the circuit can give."""
        return self.neurons

    def task(self, best: float, rest: float, answers: NDArray[np.int64]) -> Floats:
        """The (trials, neurons) inputs of trials with these right answers."""
        return np.where(np.arange(self.neurons) == answers[:, None], best, rest)

    def _coefficients(self) -> dict[str, Coefficient]:
        gain_fraction = self.fraction_bits + self.sample_bits - self.input_bits + _GAIN_FRACTION
        per_frame = self.steps_per_frame
        first = Format(32).about("trial number, for the noise, of the first decision after a reset")
        seeding = {"seed": Coefficient(self.seed, Format(32)), "first_trial": Coefficient(0, first)}
        return {
            "input_gain": Coefficient(self.input_gain, Format(_GAIN_BITS, gain_fraction)),
            "max_steps": Coefficient(self.max_steps, Format.holding(0, self.max_steps), low=1),
            "steps_per_frame": Coefficient(per_frame, Format.holding(0, max(255, per_frame)), low=1),
            **(seeding if self.noise() else {}),
        }

    def _choice(self) -> dict[str, Format]:
        """The fields of a result that names one neuron."""
        return {
            "winner": self.index_word.about("the winner, or the leader if the status is not decided"),
            "tie": FLAG.about("another neuron was exactly level with it"),
        }

    def _bit_fields(self, name: str, doc: str) -> dict[str, Format]:
        """Fields of a result with a bit for each neuron. Past MAX_BIT_NEURONS there are none."""
        starts = range(0, self.neurons if self.neurons <= MAX_BIT_NEURONS else 0, BIT_WORD)
        return {
            f"{name}{n}": Format(min(BIT_WORD, self.neurons - start)).about(f"{doc}; bit 0 is neuron {start}")
            for n, start in enumerate(starts)
        }

    def _k_register(self) -> dict[str, Coefficient]:
        return {"k": Coefficient(self.k, Format.holding(0, self.neurons + 1), low=1, high=self.neurons)}

    def _largest(self, name: str) -> float:
        """The most that a coefficient can be while the circuit runs."""
        each = self.coefficients[name]
        return each.word.max if name in self.register_map else each.value

    def _times(self, name: str, ready: int = 0) -> list[int]:
        """The terms, for `sum_levels`, of a coefficient times a value that is ready at this level."""
        if name in self.register_map:
            return [product_levels(ready, self.logic_levels)]
        return scaled(self.coefficients[name].value, ready)

    def noise(self, rounding: bool = True) -> Noise | None:
        """The noise of each neuron, if it has any."""
        return None

    # What follows for every circuit.

    @cached_property
    def coefficients(self) -> dict[str, Coefficient]:
        """Every number that could be a register."""
        return self._coefficients()

    @cached_property
    def register_map(self) -> dict[str, Coefficient]:
        """The coefficients that are registers, and so ports of the core."""
        chosen = {"input_gain", "seed", "first_trial", "k", *self.registers}
        docs = {name: rule.doc.split(";")[0] for name, rule in self.rules().items()}
        return {
            name: replace(each, word=each.word.about(each.word.doc or docs[name]))
            for name, each in self.coefficients.items()
            if name in chosen
        }

    def register_values(self, values: Mapping[str, float]) -> dict[str, float]:
        """The values as the registers would hold them."""
        held = {}
        for name, value in values.items():
            if name not in self.register_map:
                raise unknown("register", name, self.register_map)
            word = self.register_map[name].word
            held[name] = nearest(value, word.fraction)
            if not word.min <= held[name] <= word.max:
                raise InputError(f"the register {name} holds {word.min:g} to {word.max:g}, not {value:g}")
        return held

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self)

    @cached_property
    def step_time(self) -> float:
        """`dt` as the hardware has it: at most 0.4% off, and exact for a power of two."""
        return significant(self.dt)

    @cached_property
    def sample_word(self) -> Format:
        return Format(self.sample_bits, signed=True)

    @cached_property
    def input_word(self) -> Format:
        return Format(self.input_bits, self.fraction_bits, signed=True)

    @cached_property
    def index_word(self) -> Format:
        return Format.holding(0, self.neurons - 1)


@dataclass(frozen=True, kw_only=True)
class NoisySpec(Spec):
    """A circuit whose neurons each have an Ornstein-Uhlenbeck noise source."""

    sigma: float = parameter(0.0, "standard deviation of each neuron's noise", 0)
    tau_noise: float = parameter(0.05, "correlation time of the noise, in τ; 0 is white", 0, 1000)

    def noise(self, rounding: bool = True) -> Noise | None:
        if not self.sigma:
            return None
        return Noise.design(self.sigma, self.tau_noise, self.step_time if rounding else self.dt, rounding)

    def _check(self) -> None:
        if 0 < self.sigma < 1e-9:
            raise InputError(f"sigma is {self.sigma:g}: use 0 for no noise, or at least 1e-09")
        if self.sigma and self.tau_noise > 2**14 * self.dt:
            raise InputError(
                f"tau_noise ({self.tau_noise:g}) is more than 16,384 steps. Shorten it, or raise dt"
            )
        super()._check()
