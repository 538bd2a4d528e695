"""A race of perfect integrators: each neuron sums its input, with no leak and no inhibition.

It stops when the leader reaches `bound`, which is the parallel benchmark of Kriener, Chaudhuri & Fiete
(2017), or when the leader is `margin` ahead of the runner-up, which is a form of the MSPRT.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .errors import InputError
from .fixed import FLAG, Floats, Format, ceil_log2, signed_digits, significant
from .model import Fields, Model, Step, Tick, leader, runner_up
from .parameters import AUTO, parameter, parse_number, width
from .schedule import Depths, Reduction, Total, euler_levels, scaled, sum_levels
from .spec import Coefficient, NoisySpec
from .survey import Scale, Survey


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
        limits = {name: parse_number(name, values[name]) for name in ("margin", "bound") if name in values}
        plain = cls.from_dict(
            {**values, **{name: min(1, value) for name, value in limits.items() if value > 0}}
        )
        # Only a ranking needs the channels that are far behind.
        spread = survey.spread if plain.k == 1 else survey.top - survey.bottom
        if plain.rule == "margin":
            limit = limits.get("margin", 7 * survey.sd)
            gain = gain or 1 / (max(limit, 7 * survey.sd, spread / 16) or abs(survey.top) or 1)
            offset = survey.top
        else:
            # A given bound is on the plain sum. Otherwise the best channel gets there in some 16 frames.
            rise = max(survey.sd, survey.gap) or 1
            limit, offset = (limits["bound"], 0.0) if "bound" in limits else (16 * rise, survey.top - rise)
            gain = gain or 8 / max(limit / 4, abs(survey.highest - offset), spread)
        held = max(limit * gain, plain.sum_word.lsb)
        spec = plain.replace(**{plain.rule: held}, registers=(*plain.registers, plain.rule))
        return spec, Scale(gain, offset, floating=spec.rule == "margin", details={spec.rule: limit})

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
        # A neuron that is clamped this far behind has no real chance of coming back.
        stride = 2.0 ** (self.input_bits - self.fraction_bits) + 64 * self.sigma
        behind = max(2 * stride * self.dt, 8 * self.margin if self.rule == "margin" else 2 * self.bound)
        self._default("sum_bits", max(3, 1 + ceil_log2(behind) + self.fraction_bits + self.guard_bits))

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
        """The part of the margin that goes in each step."""
        falls = self.rule == "margin" and self.horizon
        return 1 / (self.horizon * self.steps_per_frame * self._round) if falls else 0.0

    @property
    def fall_bits(self) -> int:
        """The further fraction bits that hold the fall exactly."""
        return -signed_digits(significant(self.fall))[0][1] if self.fall else 0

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
        increment = 1 + euler_levels(self.step_time, self.guard_bits) + (self.strategy == "serial")
        fall = 3 + sum_levels(*scaled(significant(self.fall)), 0) if self.fall else 0
        return Depths(
            broadcast=1,
            front=0,
            back=max(increment, 2) + 3,
            measure=2 * (self.k > 1),
            totals={"lead": Total(Reduction.PODIUM, 5)},
            prepare=max(3, fall),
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
                new["fallen"] = np.minimum(shared["fallen"] + margin * self.constant(spec.fall), margin)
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
