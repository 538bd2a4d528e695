"""nWTA: a winner-take-all network in which only neurons above a threshold inhibit the others.

    dxᵢ/dt = −xᵢ + rᵢ,    rᵢ = [bᵢ + ηᵢ + alpha·xᵢ − beta·(S − g(xᵢ))]₊,    S = Σⱼ g(xⱼ)

From Kriener, Chaudhuri & Fiete, bioRxiv 231753 (2017).
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np

from .errors import InputError, unknown
from .fixed import FLAG, Floats, Format, ceil_log2, signed_digits, significant
from .model import Fields, Model, Step, Tick, leader
from .parameters import AUTO, parameter, parse_number, width
from .schedule import Depths, Reduction, Total, euler_levels, product_levels, scaled, sum_levels
from .spec import Coefficient, NoisySpec
from .survey import Scale, Survey, expected_largest


@dataclass(frozen=True, kw_only=True)
class NWTA(NoisySpec):
    """The nWTA circuit. The defaults suit recorded data; `NWTA.paper()` gives the authors' setting."""

    circuit: ClassVar[str] = "nwta"

    inhibition: str = parameter("shifted", "the form of g", choices=("gated", "shifted"))
    alpha: float = parameter(0.5, "self-excitation", 0, 16)
    beta: float = parameter(0.6, "strength of inhibition", 0, 256)
    urgency: float = parameter(0.0, "growth of beta in each τ of a decision", 0, 256)
    beta_max: float = parameter(AUTO, "where urgency stops raising beta", 0, 256)
    theta: float = parameter(0.2, "activity above which a neuron inhibits; 0 is the conventional network", 0)
    bound: float = parameter(1.0, "activity at which a neuron has won", 1e-6)
    levelling: bool = parameter(True, "shift each frame so that its largest input is 1")
    settle_steps: int = parameter(0, "steps to run on after a decision, to measure the winner", 0, 2**24)
    max_input: float = parameter(1.0, "largest input expected, which sizes the words", 1e-6)
    min_gap: float = parameter(
        1 / 32, "smallest gap between inputs that matters, which sizes the words", 1e-12
    )
    activity_bits: int = width("bits of an activity as other neurons see it", 2, 40)
    guard_bits: int = width("further fraction bits in which x integrates", 0, 24)
    coefficient_bits: int = width("fraction bits of alpha and beta", 1, 32)

    @classmethod
    def paper(cls, **changes: Any) -> Self:
        """The setting of the authors' code, for inputs near 1."""
        setting = {"inhibition": "gated", "sigma": 0.22, "bound": 1.6, "levelling": False}
        return cls.from_dict(setting | changes)

    @classmethod
    def conventional(cls, regime: Literal["strong", "weak"], neurons: int, **changes: Any) -> Self:
        """The network with no threshold, under inhibition that is fixed or that falls as 1/neurons."""
        if regime not in ("strong", "weak"):
            raise unknown("regime", regime, ("strong", "weak"))
        setting: dict[str, Any] = {"neurons": neurons, "theta": 0}
        if regime == "weak" and neurons > 0:
            setting |= {"alpha": 1 - 1 / (2 * neurons), "beta": 1 / neurons, "bound": 1.6 * neurons}
        return cls.paper(**setting | changes)

    @classmethod
    def for_trials(cls, best: float, rest: float, values: Mapping[str, Any]) -> Self:
        setting: dict[str, Any] = {"max_input": max(abs(best), abs(rest)) or 1}
        alpha = parse_number("alpha", values.get("alpha", cls.alpha))
        if alpha < 1 and best > 0:
            setting["bound"] = round(0.8 * best / (1 - alpha), 12)
        if best != rest:
            setting["min_gap"] = min(cls.min_gap, max(2**-15, abs(best - rest)))
        return cls.paper(**{**setting, **values, "levelling": False})

    def _derive(self) -> None:
        alpha, leak = self.alpha, 1 - self.alpha
        self._default("beta_max", min(256, max(1.2, 2 * self.beta)))
        usual = 1 / 32 if self.levelling and not self.sigma else 1 / 128
        self._default("dt", max(2**-16, min(usual, 2.0 ** (ceil_log2(self._stable_dt) - 1))))
        self._default("steps_per_frame", max(1, round(0.25 / self.dt)))
        patience = max(200, 10 / leak if leak > 0 else 0)
        self._default("max_steps", min(2**31 - 1, math.ceil(patience / self.dt)))

        # With no threshold every neuron inhibits, so the last bit of each moves the inhibition together.
        crowd = 1 if self.theta else max(1, self.beta * self.neurons)
        self._default("fraction_bits", min(24, max(4, ceil_log2(32 * crowd / self.min_gap))))
        # Levelling takes any common level, so its inputs get more room.
        room = max(5 if self.levelling else 0, ceil_log2(self.max_input) + 2)
        self._default("input_bits", max(2, 1 + room + self.fraction_bits))
        drive = max(self.max_input, self.levelling)
        highest = max(self.bound, drive / leak if leak > 0 else 0)
        ceiling = max(1.25 * highest, self.theta, drive + 6 * self.sigma + alpha * highest)
        self._default("activity_bits", max(2, Format.holding(0, ceiling, self.fraction_bits).bits))
        self._default("guard_bits", ceil_log2(1 / self.dt))
        # The dynamics hang on these differences, so each is held to half a percent.
        margins = [m for m in (abs(leak), alpha, self.beta, abs(self.beta - leak)) if m > 1e-7]
        self._default("coefficient_bits", max(8, ceil_log2(100 / min(margins))))

    @property
    def _final_beta(self) -> float:
        return self.beta_max if self.urgency else self.beta

    @property
    def _stable_dt(self) -> float:
        """Euler's limit for as many neurons as may be above theta at once.

        Equal, clean inputs lift every neuron together. Noise or a recording's spread lifts far fewer.
        """
        crowd: float = self.neurons
        if self.sigma or self.levelling:
            crowd = min(crowd, 10 * math.sqrt(crowd))
        return 2 / max(1, 1 - self.alpha + self._final_beta * (crowd - 1))

    def _check(self) -> None:
        super()._check()
        if self.k != 1:
            raise InputError(f"nwta picks one winner, so k must be 1, not {self.k}")
        if self.settle_steps and self.alpha >= 1:
            raise InputError(
                f"a winner never settles at alpha {self.alpha:g}. Lower it, or drop settle_steps"
            )
        if self.urgency and self.beta_max < self.beta:
            raise InputError(f"beta_max ({self.beta_max:g}) is below beta ({self.beta:g}). Raise it")
        if 0 < self.urgency * self.dt < 1e-10:
            raise InputError(f"urgency {self.urgency:g} is too small to act. Raise it, or set it to 0")
        beta_bits = int(self._largest("beta") * 2**self.coefficient_bits).bit_length()
        self._require_exact(self.activity_bits + ceil_log2(self.neurons) + beta_bits, "the inhibition")
        self._require_exact(self.activity_bits + max(self.guard_bits, 9), "x")
        slope = self._largest("alpha") + self._largest("beta")
        self._require_exact(self.activity_bits + self.coefficient_bits + ceil_log2(1 + slope), "alpha·x")

    def _doubts(self) -> Iterator[str]:
        if not 1 - self._final_beta < self.alpha < 1:
            yield (
                f"alpha {self.alpha:g} is outside 1 − beta < alpha < 1 (beta is {self._final_beta:g}), "
                "so a single, stable winner may not exist"
            )
        if self.dt >= self._stable_dt:
            yield (
                f"dt {self.dt:g} may be unstable with {self.neurons} neurons, and then nothing decides. "
                f"Use dt=1/{2 ** (1 - ceil_log2(self._stable_dt))} or less"
            )

    def _coefficients(self) -> dict[str, Coefficient]:
        def strength(value: float, usual: float) -> Coefficient:
            top = max(value, usual - 2.0**-self.coefficient_bits)
            return Coefficient(value, Format.holding(0, top, self.coefficient_bits))

        urgent = {"beta_max": strength(self.beta_max, 2)} if self.urgency else {}
        return super()._coefficients() | {
            **urgent,
            "alpha": strength(self.alpha, 2),
            "beta": strength(self.beta, 2),
            "theta": Coefficient(self.theta, self.activity_word),
            "bound": Coefficient(self.bound, self.activity_word, low=self.activity_word.lsb),
        }

    def _largest(self, name: str) -> float:
        value = super()._largest(name)
        return max(value, self._largest("beta_max")) if name == "beta" and self.urgency else value

    @cached_property
    def urge(self) -> float:
        """What urgency adds to beta in each step, rounded to 8 significant bits."""
        return significant(self.urgency * self.step_time)

    @cached_property
    def activity_word(self) -> Format:
        return Format(self.activity_bits, self.fraction_bits)

    @property
    def tunable_lanes(self) -> bool:
        """Whether the lanes need a multiplier, because alpha or beta changes at run time."""
        return bool(self.urgency) or not {"alpha", "beta"}.isdisjoint(self.registers)

    @cached_property
    def inhibition_word(self) -> Format | None:
        """What folded lanes get of the inhibition. More would change nothing: it silences every neuron."""
        if self.lanes == self.neurons:
            return None
        noise = self.noise()
        own = (self._largest("alpha") + self._largest("beta")) * self.activity_word.max
        drive = self.input_word.max + (noise.word.max if noise else 0) + own
        return Format.holding(self.input_word.min - 1 if self.levelling else 0, drive, self.fraction_bits)

    @property
    def neuron_state(self) -> dict[str, Format]:
        return {"x": Format(self.activity_bits + self.guard_bits, self.fraction_bits + self.guard_bits)}

    @property
    def shared_state(self) -> dict[str, Format]:
        strongest = self._largest("beta") * self.neurons * self.activity_word.max
        state = {"inhibition": Format.holding(0, strongest, self.fraction_bits)}
        if self.urgency:
            fraction = max(self.coefficient_bits, -signed_digits(self.urge)[0][1])
            state["boost"] = Format.holding(0, self._largest("beta_max"), fraction)
        if self.settle_steps:
            state |= {"settling": FLAG, "settled": Format.holding(0, self.settle_steps)}
            state |= {"winner": self.index_word, "tie": FLAG, "peak": self.input_word}
        return state

    @property
    def report(self) -> dict[str, Format]:
        fields = self._choice()
        if self.settle_steps:
            reach = self.activity_word.max * max(1, self._largest("alpha")) + 1 - self.input_word.min
            fields["value"] = Format.holding(-reach, reach, self.fraction_bits).about(
                "the winner's input after the gain, from its settled activity"
            )
        return fields

    @property
    def usual_inputs(self) -> tuple[float, float]:
        return 0.0, self.max_input

    @property
    def longest(self) -> int:
        return super().longest + self.settle_steps

    @property
    def depths(self) -> Depths:
        c = {name: each.value for name, each in self.coefficients.items()}
        settles, urgent, per_clock = bool(self.settle_steps), bool(self.urgency), self.logic_levels
        g = 2 if self.theta or "theta" in self.registers else 0
        inputs = [0] * (1 + bool(self.sigma))
        broadcast = (2 + settles) * self.levelling + (self.inhibition_word is not None)
        if self.tunable_lanes:
            knee = (sum_levels(*scaled(c[name], urgent)) for name in ("beta", "theta"))
            broadcast = max(broadcast, 1 + urgent, product_levels(urgent, per_clock), *knee)
            front = sum_levels(product_levels(2, per_clock), 2, *inputs)
        else:
            own = scaled(c["beta"], g)
            if g and self.inhibition == "gated":
                own = [1 + max(1, sum_levels(*scaled(c["beta"])))]
            front = sum_levels(*scaled(c["alpha"]), *own, *inputs)
        euler = euler_levels(self.step_time, self.guard_bits)
        back = 3 + euler * (euler > 1)  # a plain shift takes a from x while r is worked out
        if self.tunable_lanes or "theta" in self.registers:
            front, back = 0, front + back

        leak = self._times("alpha", 1) if "alpha" in self.registers else scaled(1 - c["alpha"], 1)
        value = 3 + sum_levels(*leak) if settles else 0
        inhibition = product_levels(5, per_clock) if urgent else sum_levels(*self._times("beta"))
        totals = {
            "S": Total(Reduction.SUM, inhibition),
            "lead": Total(Reduction.LEADER, max(1, value), measure=3 * settles),
        }
        # Where finding the leader takes longest, each lane watches the bound itself.
        leading = Reduction.LEADER.levels(self.lanes, self.lookahead) + 1
        if self.in_registers and not settles and leading > ceil_log2(self.lanes) + max(2, g + inhibition):
            totals["lead"] = Total(Reduction.LEADER, 0, measure=0, reported=True)
            totals["crossed"] = Total(Reduction.ANY, 0, measure=1)
        return Depths(broadcast, front, back, measure=max(g, 3 * settles), totals=totals)

    def model(self, rounding: bool = True) -> "NWTAModel":
        return NWTAModel(self, rounding)

    @classmethod
    def for_recording(
        cls, survey: Survey, gain: float | None, values: Mapping[str, Any]
    ) -> tuple[Self, Scale]:
        spec = cls.from_dict(values)
        # Noise must not carry a loser to the bound, and more channels give it more chances.
        noise = max(1.6, expected_largest(spec.neurons)) * survey.sd / 0.3
        gain = gain or 1 / (max(noise, survey.spread / 4) or abs(survey.top) or 1)
        if spec.levelling:
            return spec, Scale(gain, survey.top, floating=True)
        return spec, Scale(gain, survey.top, level=spec.max_input)


class NWTAModel(Model[NWTA]):
    """Forward Euler. Neurons act on each other through `a`, which is x without its guard bits."""

    def _g(self, a: Floats, theta: float) -> Floats:
        return a * (a >= theta) if self.spec.inhibition == "gated" else np.maximum(a - theta, 0)

    def _beta(self, shared: Fields, tick: Tick) -> Floats | float:
        boost = self.q.floor(shared["boost"], self.spec.coefficient_bits) if self.spec.urgency else 0.0
        return tick.c["beta"] + boost

    def step(self, neurons: Fields, shared: Fields, tick: Tick) -> Step:
        spec, q, fraction = self.spec, self.q, self.spec.fraction_bits
        alpha, beta, theta = tick.c["alpha"], self._beta(shared, tick), tick.c["theta"]
        # While the winner settles the level stands still, so that its activity follows its own input.
        peak = np.where(shared["settling"], shared["peak"], tick.peak) if spec.settle_steps else tick.peak
        level = 1 - peak if spec.levelling else 0.0

        x = neurons["x"]
        a = q.floor(x, fraction)
        drive = tick.inputs + tick.eta + q.floor(alpha * a + beta * self._g(a, theta), fraction)
        r, saturated = q.saturate(np.maximum(drive - (shared["inhibition"] - level), 0), spec.activity_word)
        x = x + q.round((r - a) * self.dt, fraction + spec.guard_bits)

        a = q.floor(x, fraction)
        new: Fields = {}
        if spec.urgency:
            urge = spec.urge if q.rounding else spec.urgency * spec.dt
            new["boost"] = np.minimum(shared["boost"] + urge, max(0, tick.c["beta_max"] - tick.c["beta"]))
        total = self._g(a, theta).sum(axis=1, keepdims=True)
        new["inhibition"] = q.floor(self._beta(new, tick) * total, fraction)
        crossed = a.max(axis=1, keepdims=True) >= tick.c["bound"]
        stopped = tick.expired | tick.ending

        def report() -> Fields:
            return dict(zip(("winner", "tie"), leader(a), strict=True))

        done = crossed | stopped
        step = Step({"x": x}, new, saturated, done, done, crossed, report)
        step.observed = {"r": r}
        if spec.settle_steps:
            settling = shared["settling"].astype(bool)
            choice = {name: np.where(settling, shared[name], now) for name, now in report().items()}
            settled = shared["settled"] + settling
            step.decided = settling | crossed
            step.shared |= choice | {"settling": step.decided, "settled": settled, "peak": peak}
            step.emit = step.done = (settled >= spec.settle_steps) | (stopped & ~step.decided)
            step.timed = ~settling
            activity = np.take_along_axis(a, choice["winner"].astype(np.intp), axis=1)
            step.report = lambda: choice | {"value": q.floor((1 - alpha) * activity, fraction) - level}
        return step
