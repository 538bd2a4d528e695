"""A race of perfect integrators: each neuron sums its input, with no leak and no inhibition.

It stops when the leader reaches `bound`, which is the parallel benchmark of Kriener, Chaudhuri & Fiete
(2017), or when the leader is `margin` ahead of the runner-up, which is a form of the MSPRT.
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .errors import InputError, WtagenWarning
from .fixed import EXACT_BITS, FLAG, Floats, Format, ceil_log2, signed_digits
from .model import Fields, Model, Step, Tick, leader, runner_up
from .parameters import AUTO, parameter, parse_number, width
from .schedule import Depths, Reduction, Total, scaled, sum_levels
from .spec import Coefficient, NoisySpec
from .survey import Scale, Survey

#: The largest margin or bound, in units of input, that the scale of a recording aims for.
_MAX_LIMIT = 2**16


@dataclass(frozen=True, kw_only=True)
class Race(NoisySpec):
    """The race circuit. The defaults suit recorded data, where each frame is summed once."""

    circuit: ClassVar[str] = "race"

    rule: str = parameter(AUTO, "when to stop; bound if only that is given", choices=("margin", "bound"))
    margin: float = parameter(AUTO, "lead over the runner-up that wins", 1e-9, open=True)
    horizon: int = parameter(128, "frames over which the margin falls to 0; 0 keeps it fixed", 0, 2**20)
    bound: float = parameter(AUTO, "sum that wins", 1e-9, open=True)
    strategy: str = parameter(
        "parallel", "read all channels or one at a time", choices=("parallel", "serial")
    )
    dwell: int = parameter(AUTO, "steps for which the serial strategy reads a channel", 1, 2**24)
    guard_bits: int = width("further fraction bits of a sum", 0, 24)
    sum_bits: int = width("bits of a sum, which is kept relative to the leader", 3, 48)

    @classmethod
    def for_trials(cls, best: float, rest: float, values: Mapping[str, Any]) -> Self:
        """The task of nWTA's authors."""
        setting: dict[str, Any] = {"dt": 1 / 128, "sigma": 0.22, "horizon": 0}
        if "bound" not in values and "margin" not in values and values.get("rule") != "bound":
            setting["margin"] = 0.25
        if "input_bits" not in values and "fraction_bits" not in values:
            fraction = min(20, max(10, ceil_log2(32 / (abs(best - rest) or 1))))
            whole = max(0, ceil_log2(max(abs(best), abs(rest)) or 1)) + 2
            setting |= {"fraction_bits": fraction, "input_bits": 1 + whole + fraction}
        return cls.from_dict({**setting, **values})

    @classmethod
    def for_recording(
        cls, survey: Survey, gain: float | None, values: Mapping[str, Any]
    ) -> tuple[Self, Scale]:
        """`margin` and `bound` are given in the recording's units, and become a register."""
        given = [name for name in ("margin", "bound") if values.get(name, "auto") != "auto"]
        limits = {name: parse_number(name, values[name]) for name in given}
        for name, value in limits.items():
            if value <= 0:
                raise InputError(f"{name} must be above 0, not {value:g}. For the smallest sum, use --lowest")
        # The limit in use waits for its scale. The other one stays as it is.
        rule = cls.from_dict({**values, **dict.fromkeys(limits, 1)}).rule
        plain = cls.from_dict({**values, "rule": rule, rule: 1})
        ranks = plain.k > 1
        # Only a ranking needs the channels that are far behind.
        spread = survey.top - survey.bottom if ranks else survey.spread
        detail = max(survey.sd, survey.gap)
        if rule == "margin":
            limit, offset = limits.get(rule, 7 * survey.sd), survey.top
            unit = max(7 * survey.sd, spread / 16)
        elif rule in limits:
            limit, offset = limits[rule], 0.0
            unit = max(abs(survey.highest), abs(survey.bottom) * ranks, spread, 7 * survey.sd) / 8
            if survey.top <= 0:
                message = f"no channel's mean is above 0, so no sum may reach bound {limit:g}. Leave it out"
                warnings.warn(f"{message}, or use the margin rule", WtagenWarning, stacklevel=2)
        else:
            # The best channel gets there in some 16 frames, and the last of a ranking in twice that.
            rise = max(detail, 2 * spread * ranks) or abs(survey.top) or 1
            limit, offset, unit = 16 * rise, survey.top - rise, max(rise, spread / 8)
        gain = gain or 1 / (max(unit, limit / _MAX_LIMIT) or abs(survey.top) or 1)
        if limit * gain > 2 * _MAX_LIMIT:
            raise InputError(
                f"gain {gain:g} is too high for a {rule} of {limit:g}. Lower it, or leave it out"
            )
        changes: dict[str, Any] = {"registers": (*plain.registers, rule)}
        if detail and not {"fraction_bits", "input_bits", "sum_bits"} & values.keys():
            # Rounding must stay well below the noise. A clean ranking may hang on any small gap.
            needed = ceil_log2(8 / (gain * detail)) if survey.sd or not ranks else 20
            changes["fraction_bits"] = min(20, max(plain.fraction_bits, needed))
        spec = plain.replace(**changes)
        spec = spec.replace(**{rule: max(limit * gain, spec.sum_word.lsb)})
        # The serial strategy compares readings of different frames, so their level matters.
        floating = rule == "margin" and spec.strategy == "parallel"
        return spec, Scale(gain, offset, floating=floating, details={rule: limit})

    def _derive(self) -> None:
        self._default("rule", "bound" if self.margin is AUTO and self.bound is not AUTO else "margin")
        for name, value in ("margin", 1), ("bound", 16), ("dt", 1), ("fraction_bits", 10):
            self._default(name, value)
        self._default("steps_per_frame", max(1, round(1 / self.dt)))
        self._default("dwell", self.steps_per_frame)
        frames = max(1000 if self.dt == 1 else 200, self.horizon + self.k)
        self._default("max_steps", min(2**31 - 1, frames * self.steps_per_frame * self._round))
        self._default("input_bits", min(32, 6 + self.fraction_bits))
        self._default("guard_bits", ceil_log2(1 / self.dt))
        self._default("sum_bits", self._sum_bits())

    def _sum_bits(self) -> int:
        """Enough that a neuron which is clamped has no real chance of coming back."""
        stride = (2.0 ** (self.input_bits - self.fraction_bits) + 64 * self.sigma) * self.dt
        turn = self.dwell if self.strategy == "serial" else 1
        behind = max(2 * stride * turn, 8 * self.margin if self.rule == "margin" else 2 * self.bound)
        bits = 1 + self.fraction_bits + self.guard_bits
        if self.k == 1:
            return max(3, bits + ceil_log2(behind))
        # While two leaders are level, the others fall far behind, and must still keep their order.
        steps = self.horizon * self.steps_per_frame if self.fall else self.max_steps / self._round
        whole_run = min(bits + ceil_log2(stride * steps), 48, EXACT_BITS - 1 - self.fall_bits)
        return max(3, bits + ceil_log2(behind), whole_run)

    def _check(self) -> None:
        super()._check()
        self._require_exact(self.sum_bits + 1 + self.fall_bits, "the falling margin")
        if self.strategy == "serial" and self.neurons * self.dwell > self.max_steps:
            raise InputError(
                f"one round of the serial strategy takes {self.neurons * self.dwell:,} steps, "
                f"but max_steps is {self.max_steps:,}. Raise it, or lower dwell"
            )

    def _coefficients(self) -> dict[str, Coefficient]:
        word = Format(self.sum_bits - 1, self.sum_word.fraction)
        return super()._coefficients() | {
            self.rule: Coefficient(getattr(self, self.rule), word, low=word.lsb)
        }

    @property
    def _round(self) -> int:
        """How many times as long as a parallel race this one takes."""
        return self.neurons if self.strategy == "serial" else 1

    @cached_property
    def sum_word(self) -> Format:
        return Format(self.sum_bits, self.fraction_bits + self.guard_bits, signed=True)

    @property
    def fall(self) -> float:
        """The part of the margin that goes in each step. It is rounded up, so none outlasts the horizon."""
        if self.rule != "margin" or not self.horizon:
            return 0.0
        steps = self.horizon * self.steps_per_frame * self._round
        unit = 2.0 ** -(7 + ceil_log2(steps))
        return math.ceil(1 / (steps * unit)) * unit

    @property
    def fall_bits(self) -> int:
        """The further fraction bits that hold the fall exactly."""
        return -signed_digits(self.fall)[0][1] if self.fall else 0

    @property
    def neuron_state(self) -> dict[str, Format]:
        return {"sum": self.sum_word} | ({"out": FLAG} if self.k > 1 else {})

    @property
    def shared_state(self) -> dict[str, Format]:
        word = self.sum_word
        state = {"lead": word}
        if self.rule == "bound":
            state["height"] = Format(word.bits + 1, word.fraction, signed=True)
        if self.fall:
            state["fallen"] = Format(word.bits - 1 + self.fall_bits, word.fraction + self.fall_bits)
        if self.strategy == "serial":
            state |= {"turn": self.index_word, "dwelt": Format.holding(0, self.dwell - 1)}
        if self.k > 1:
            state |= {"ranked": Format.holding(0, self.k), "winner": self.index_word, "over": FLAG}
        return state

    @property
    def report(self) -> dict[str, Format]:
        return self._choice()

    @property
    def longest(self) -> int:
        return super().longest + self.k

    @property
    def depths(self) -> Depths:
        ranks, digits = self.k > 1, signed_digits(self.step_time)
        named = 1 + (self.lanes < self.neurons)  # a lane has compared its neuron's index with another
        increment = [0] * (1 + bool(self.sigma))
        if len(digits) > 1:
            increment = scaled(self.step_time, sum_levels(*increment))
        if -digits[0][1] > self.guard_bits:
            increment = [sum_levels(*increment, increment[0])]
        if self.strategy == "serial":
            increment = [1 + max(named, sum_levels(*increment))]
        total = sum_levels(0, 0, *increment)
        return Depths(
            broadcast=0,
            front=0,
            back=1 + (1 + max(total, named) if ranks else total),
            measure=int(ranks),
            totals={"lead": Total(Reduction.PODIUM, 2 + (self.rule == "bound") + ranks)},
            prepare=3 + (sum_levels(*scaled(self.fall), 0) if self.fall else 0),
        )

    def model(self, rounding: bool = True) -> "RaceModel":
        return RaceModel(self, rounding)


class RaceModel(Model[Race]):
    """Each step takes the leader's last sum from every sum, so that none grows however long a run is."""

    def _clamp(self, values: Floats, word: Format) -> Floats:
        """Falling too far behind is part of the design, so it is not reported as saturation."""
        return np.maximum(values, word.min) if self.q.rounding else values

    def step(self, neurons: Fields, shared: Fields, tick: Tick) -> Step:
        spec, q, word = self.spec, self.q, self.spec.sum_word
        increment = q.round((tick.inputs + tick.eta) * self.dt, word.fraction)
        new: Fields = {}
        judged: Any = True
        if spec.strategy == "serial":
            increment = increment * (self.index == shared["turn"])
            moving = shared["dwelt"] == spec.dwell - 1
            judged = moving & (shared["turn"] == spec.neurons - 1)
            new = {"turn": (shared["turn"] + moving) * ~judged, "dwelt": (shared["dwelt"] + 1) * ~moving}

        total = neurons["sum"] - shared["lead"] + increment
        state: Fields = {}
        if spec.k > 1:
            state["out"] = (neurons["out"] > 0) | ((shared["ranked"] > 0) & (self.index == shared["winner"]))
            total = np.where(state["out"], 0, total)
        state["sum"], saturated = q.saturate(self._clamp(total, word), word)
        standing = state["sum"]
        if spec.k > 1:
            standing = np.where(state["out"], word.min - word.lsb if q.rounding else -math.inf, standing)

        new["lead"] = lead = standing.max(axis=1, keepdims=True)
        if spec.rule == "bound":
            height = spec.shared_state["height"]
            new["height"] = q.saturate(shared["height"] + lead, height)[0]
            wins = new["height"] >= tick.c["bound"]
        else:
            margin: Any = tick.c["margin"]
            if spec.fall:
                new["fallen"] = np.minimum(shared["fallen"] + margin * spec.fall, margin)
                margin = margin - q.floor(new["fallen"], word.fraction)
            wins = lead - runner_up(standing) >= margin if spec.neurons > 1 else np.ones(lead.shape, np.bool_)

        def report() -> Fields:
            return dict(zip(("winner", "tie"), leader(standing), strict=True))

        decided, stopped = wins & judged, tick.expired | tick.ending
        if spec.k == 1:
            return Step(state, new, saturated, decided | stopped, decided | stopped, decided, report)
        # Once time or input has run out, the remaining places go to the leaders, one in each step.
        over = shared["over"] > 0
        emit = decided | stopped | over
        winner = np.where(emit, report()["winner"], shared["winner"])
        new |= {"ranked": shared["ranked"] + emit, "winner": winner, "over": stopped | over}
        done = emit & (shared["ranked"] >= spec.k - 1)
        return Step(state, new, saturated, emit, done, decided & ~over, report, ~over, pause=new["over"])
