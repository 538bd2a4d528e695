"""Competition through one interneuron y.

subtractive    dxᵢ/dt = −xᵢ + φ(Iᵢ + w_self·xᵢ + w_cross·Σⱼ≠ᵢ xⱼ − w_inh·y),   φ(u) = gain·[u]₊^power
divisive       dxᵢ/dt = −xᵢ + φ(Iᵢ)/(1 + w_inh·y)
in both        tau_inh·dy/dt = −y + [Σⱼ xⱼ − theta_inh]₊
simplex        xᵢ = [Iᵢ − y]₊,   dy/dt = Σⱼ xⱼ − 1,   over the k largest inputs
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .errors import InputError
from .fixed import FLAG, Flags, Floats, Format, ceil_log2, significant
from .model import Fields, Model, Step, Tick, runner_up
from .parameters import AUTO, parameter, width
from .schedule import Depths, Reduction, Total, euler_levels, product_levels, sum_levels
from .spec import MAX_NEURONS, Coefficient, Spec
from .survey import Scale, Survey

#: The two largest activities count as tied within this many tolerances: near a tie, they part slowly.
TIE_TOLERANCES = 16


@dataclass(frozen=True, kw_only=True)
class Pooled(Spec):
    """The pooled-inhibition circuit. Each frame is a problem of its own. The defaults compete softly."""

    circuit: ClassVar[str] = "pooled"

    k: int = parameter(AUTO, "most non-zeros of the simplex; all", 1, MAX_NEURONS, open=True)
    hold: bool = parameter(True, "hold every frame until its decision ends")
    form: str = parameter(
        "subtractive", "the kind of inhibition", choices=("subtractive", "divisive", "simplex")
    )
    w_self: float = parameter(0.0, "self-excitation; above 1/gain the competition is hard", 0, 16)
    w_cross: float = parameter(0.0, "excitation from each other unit", 0, 16)
    w_inh: float = parameter(1.0, "inhibition from the interneuron", 0, 64)
    gain: float = parameter(1.0, "gain of the activation", 1 / 64, 64)
    power: float = parameter(1.0, "power of the activation: 1/2, 1 or 2", 0.5, 2)
    tau_inh: float = parameter(0.0, "time constant of the interneuron; 0 follows at once", 0, 100)
    theta_inh: float = parameter(0.0, "total activity above which the interneuron fires", 0)
    tolerance: float = parameter(2**-12, "movement in one τ that counts as still", 2**-18, 1)
    still_steps: int = parameter(AUTO, "still steps in a row that count as settled", 1, 2**24)
    max_input: float = parameter(2.0, "largest input expected, which sizes the words", 1 / 16, 64)
    activity_bits: int = width("bits of an activity", 2, 40)
    guard_bits: int = width("further fraction bits in which x and y integrate", 0, 24)
    coefficient_bits: int = width("fraction bits of the weights and the gain", 1, 24)

    @classmethod
    def for_recording(
        cls, survey: Survey, gain: float | None, values: Mapping[str, Any]
    ) -> tuple[Self, Scale]:
        """Readings near 1 are inputs as they are. Others are scaled so that the largest is 1."""
        spec = cls.from_dict(values)
        if spec.form == "simplex":
            return spec, Scale(gain or 1, 0, floating=True)
        if gain or 1 / 16 <= survey.highest <= 2 * spec.max_input:
            return spec, Scale(gain or 1, 0)
        zero = 0.0 if survey.highest > 0 else survey.lowest
        return spec, Scale(1 / (survey.highest - zero or 1), survey.highest, level=1)

    def _derive(self) -> None:
        if self.power not in (0.5, 1, 2):
            raise InputError(f"power must be 1/2, 1 or 2, not {self.power:g}")
        self._default("k", self.neurons)
        self._check_settles()
        fastest = min(1 / 8, self._stable_dt / 2, self.tau_inh / 2 or 1)
        self._default("dt", max(2**-16, 2.0 ** (ceil_log2(1.001 * fastest) - 1)))
        self._default("steps_per_frame", 1)
        self._default("max_steps", min(2**31 - 1, math.ceil(200 * max(1, self.tau_inh) / self.dt)))
        self._default(
            "still_steps", 2 if self.form == "simplex" else math.ceil(max(1, self.tau_inh) / self.dt)
        )
        # The last bits of all active units move the inhibition together, and must stay within tolerance.
        crowd = max(1, min(64, self._stiffness))
        self._default("fraction_bits", min(22, ceil_log2(4 * crowd / self.tolerance)))
        self._default("input_bits", min(32, 3 + max(1, ceil_log2(self.max_input)) + self.fraction_bits))
        ceiling = 2 * self.gain * max(self.max_input, self.max_input**self.power) / min(1, self._restoring)
        whole = 1 if self.form == "simplex" else max(1, ceil_log2(min(256, ceiling)))
        self._default("activity_bits", whole + self.fraction_bits)
        self._default("guard_bits", ceil_log2(max(1, self.tau_inh) / self.dt))
        self._default("coefficient_bits", 12)

    @property
    def _slope(self) -> float:
        """The steepest that φ usually is."""
        return self.gain * {0.5: 4, 1: 1, 2: 2 * self.max_input}[self.power]

    @property
    def _stiffness(self) -> float:
        """The rate at which inhibition acts when every unit is active."""
        if self.form == "simplex":
            return self.k
        if self.form == "divisive":
            return 1 + self.w_inh * self.neurons * self.gain * self.max_input**self.power
        return 1 + self._slope * self.w_inh * self.neurons

    @property
    def _stable_dt(self) -> float:
        return 2 / self._stiffness

    @property
    def _restoring(self) -> float:
        """How strongly activity is pulled back when one unit is active, or when all are."""
        if self.form != "subtractive" or self.power != 1:
            return 1
        loops = (self.w_self + (n - 1) * self.w_cross - n * self.w_inh for n in (1, self.neurons))
        return 1 - self.gain * max(loops)

    def _check_settles(self) -> None:
        if self._restoring <= 0:
            raise InputError(
                f"these weights cannot settle: excitation (w_self {self.w_self:g}, w_cross {self.w_cross:g}) "
                f"outgrows inhibition (w_inh {self.w_inh:g}) at gain {self.gain:g}. Raise w_inh"
            )
        excess = self.gain * self.w_self - 1
        if self.form == "subtractive" and self.power == 1 and self.tau_inh * excess >= 1:
            raise InputError(
                f"these parameters cannot settle: inhibition as slow as tau_inh {self.tau_inh:g} makes the "
                f"winner oscillate. Use a tau_inh below {1 / excess:g}"
            )

    def _check(self) -> None:
        super()._check()
        if not self.hold:
            raise InputError("pooled takes each frame as a problem of its own, so hold must be true")
        if self.form != "simplex" and self.k != self.neurons:
            raise InputError(f"k is {self.k}, but only form=simplex takes a k. Leave it out")
        unused = {"divisive": ("w_self", "w_cross"), "simplex": ("w_self", "w_cross", "tau_inh", "theta_inh")}
        for name in unused.get(self.form, ()):
            if getattr(self, name):
                raise InputError(f"form {self.form} has no {name}. Leave it out")
        if 0 < self.tau_inh < self.dt:
            raise InputError(f"tau_inh ({self.tau_inh:g}) is below dt ({self.dt:g}). Use 0, or a smaller dt")
        if self.activity_bits <= self.fraction_bits:
            raise InputError(f"activity_bits must be above fraction_bits ({self.fraction_bits})")
        weight = Format.holding(
            0, max(self._largest(name) for name in ("w_inh", "w_cross")), self.coefficient_bits
        )
        if self.form != "simplex":
            self._require_exact(self.pool_word.bits + weight.bits + 1, "the inhibition")
        if self.power != 1 or self.form == "divisive":
            self._require_exact(2 * self.fraction_bits + 8, "the activation")

    def _doubts(self) -> Iterator[str]:
        if self.dt >= self._stable_dt:
            yield f"dt {self.dt:g} may be unstable, and never settle. Use less than {self._stable_dt:.3g}"
        if self.form == "subtractive" and self.power == 2 and max(self.w_self, self.w_cross) > self.w_inh:
            yield "with power 2 and more excitation than inhibition, activity may run away and not settle"

    def _coefficients(self) -> dict[str, Coefficient]:
        found = {"tolerance": Coefficient(self.tolerance, self.activity_word, low=self.activity_word.lsb)}
        if self.form != "simplex":
            for name in ("w_self", "w_cross", "w_inh", "gain"):
                value = getattr(self, name)
                found[name] = Coefficient(value, Format.holding(0, max(1.9, value), self.coefficient_bits))
            found["theta_inh"] = Coefficient(self.theta_inh, self.pool_word)
        return super()._coefficients() | found

    def _largest(self, name: str) -> float:
        return super()._largest(name) if name in self.coefficients else 0

    @cached_property
    def activity_word(self) -> Format:
        return Format(self.activity_bits, self.fraction_bits)

    @cached_property
    def drive_word(self) -> Format:
        """What φ takes. Any more would give an activity beyond its word, or very nearly."""
        whole = self.activity_bits - self.fraction_bits + max(0, ceil_log2(1 / self.gain))
        whole = {0.5: min(8, 2 * whole), 1: whole, 2: min(4, -(-whole // 2))}[self.power]
        return Format(whole + self.fraction_bits, self.fraction_bits)

    @cached_property
    def pool_word(self) -> Format:
        return Format.holding(0, self.neurons * self.activity_word.max, self.fraction_bits)

    @property
    def selects(self) -> bool:
        """Whether it first picks the k largest inputs, one in each step."""
        return self.k < self.neurons

    @property
    def neuron_state(self) -> dict[str, Format]:
        guard = 0 if self.form == "simplex" else self.guard_bits
        state = {"x": Format(self.activity_bits + guard, self.fraction_bits + guard), "sent": FLAG}
        return state | ({"chosen": FLAG} if self.selects else {})

    @property
    def shared_state(self) -> dict[str, Format]:
        fine = self.fraction_bits + self.guard_bits
        state = {"still": Format.holding(0, self.still_steps), "winner": self.index_word}
        state |= dict.fromkeys(("reading", "settled", "tie"), FLAG)
        if self.form == "simplex":
            picking = {"picked": Format.holding(0, self.k), "marking": FLAG} if self.selects else {}
            return state | picking | {"y": Format(2 + fine, fine, signed=True)}
        return state | {"y": Format(self.pool_word.bits + self.guard_bits, fine), "total": self.pool_word}

    @property
    def report(self) -> dict[str, Format]:
        return {
            "winner": self.index_word.about("an active unit, most active first; those not named are at 0"),
            "empty": FLAG.about("no unit is active"),
            "tie": FLAG.about("the two most active units are level"),
            "activity": self.activity_word.about("this unit's activity"),
        }

    @property
    def longest(self) -> int:
        return super().longest + self.neurons + self.k

    @property
    def depths(self) -> Depths:
        euler = euler_levels(self.step_time, self.guard_bits)
        totals = {"lead": Total(Reduction.PODIUM, 4)}
        if self.form == "simplex":
            totals["total"] = Total(Reduction.SUM, max(5, 3 + euler))
            return Depths(broadcast=2, front=0, back=4, measure=3, totals=totals, prepare=3)
        per_clock = self.logic_levels
        inhibition = sum_levels(*self._times("w_inh"), *self._times("w_cross"), 0) + 1
        own = sum_levels(*self._times("w_self"), *self._times("w_cross"), 0, 0) + 1
        shaped = own + 1
        if self.power == 2:
            shaped = product_levels(shaped, per_clock)
        elif self.power == 0.5:
            shaped += 3 * (self.fraction_bits + -(-(self.drive_word.bits - self.fraction_bits) // 2))
        rate = sum_levels(*self._times("gain", shaped))
        if self.form == "divisive":
            inhibition, rate = inhibition + 2 * (self.fraction_bits + 1), product_levels(rate + 1, per_clock)
        lag = 1 + euler_levels(significant(self.dt / self.tau_inh), self.guard_bits) if self.tau_inh else 0
        totals |= {"total": Total(Reduction.SUM, 2 + lag), "moving": Total(Reduction.ANY, 2)}
        return Depths(
            broadcast=inhibition, front=0, back=rate + 3 + euler, measure=1, totals=totals, prepare=3
        )

    def model(self, rounding: bool = True) -> "PooledModel":
        return PooledModel(self, rounding)


class PooledModel(Model[Pooled]):
    """Forward Euler until nothing moves. Then x stands still, and the active units leave one by one."""

    def step(self, neurons: Fields, shared: Fields, tick: Tick) -> Step:
        spec, tolerance, reading = self.spec, tick.c["tolerance"], shared["reading"] > 0
        state: Fields = {"sent": (neurons["sent"] > 0) | (reading & (self.index == shared["winner"]))}
        new: Fields = {}
        dynamics = self._project if spec.form == "simplex" else self._compete
        moving, saturated = dynamics(neurons, shared, tick, state, new)

        standing = np.where(state["sent"], 0, self.q.floor(state["x"], spec.fraction_bits))
        picking = np.zeros_like(reading)
        if spec.selects:
            picking = shared["picked"] < spec.k
            unpicked = np.where(state["chosen"], 0, tick.inputs - spec.input_word.min + spec.input_word.lsb)
            standing = np.where(picking, unpicked, standing)
            new |= {"picked": shared["picked"] + picking, "marking": picking}
            new["y"] = np.where(picking, 0, new["y"])
        top = standing.max(axis=1, keepdims=True)
        second = runner_up(standing) if spec.neurons > 1 else 0 * top

        running = ~reading & ~picking
        still = running & ~moving
        settled = (shared["settled"] > 0) | (still & (shared["still"] >= spec.still_steps - 1))
        emit = reading | settled | (running & tick.expired)
        level = (top - second <= TIE_TOLERANCES * tolerance) & (second > tolerance)
        new |= {"still": (shared["still"] + 1) * still, "winner": standing.argmax(axis=1, keepdims=True)}
        new |= {"reading": emit, "settled": settled, "tie": np.where(reading, shared["tie"], level)}

        def report() -> Fields:
            return {"winner": new["winner"], "empty": top <= tolerance, "tie": new["tie"], "activity": top}

        return Step(state, new, saturated, emit, emit & (second <= tolerance), settled, report, running)

    def _activation(self, drive: Floats, gain: float) -> tuple[Floats, Flags]:
        q, fraction, power = self.q, self.spec.fraction_bits, self.spec.power
        u, saturated = q.saturate(np.maximum(drive, 0), self.spec.drive_word)
        shaped = u if power == 1 else q.floor(u * u, fraction) if power == 2 else q.sqrt(u, fraction)
        return q.floor(gain * shaped, fraction), saturated

    def _compete(
        self, neurons: Fields, shared: Fields, tick: Tick, state: Fields, new: Fields
    ) -> tuple[Any, Any]:
        spec, q, c, fraction = self.spec, self.q, tick.c, self.spec.fraction_bits
        fine, word = fraction + spec.guard_bits, spec.activity_word
        a, y = q.floor(neurons["x"], fraction), q.floor(shared["y"], fraction)
        if spec.form == "divisive":
            rate, saturated = self._activation(tick.inputs, c["gain"])
            rate, above = q.saturate(rate, word)
            r = q.floor(rate * q.reciprocal(1 + q.floor(c["w_inh"] * y, fraction), fraction), fraction)
        else:
            inhibition = q.floor(c["w_inh"] * y - c["w_cross"] * shared["total"], fraction)
            own = q.floor(c["w_self"] * a - c["w_cross"] * a, fraction)
            rate, saturated = self._activation(tick.inputs + own - inhibition, c["gain"])
            r, above = q.saturate(rate, word)
        state["x"] = np.where(
            shared["reading"], neurons["x"], neurons["x"] + q.round((r - a) * self.dt, fine)
        )

        new["total"] = q.floor(state["x"], fraction).sum(axis=1, keepdims=True)
        new["y"] = np.maximum(new["total"] - c["theta_inh"], 0)
        if spec.tau_inh:
            new["y"] = shared["y"] + q.round((new["y"] - y) * self.constant(spec.dt / spec.tau_inh), fine)
        return (np.abs(r - a) > c["tolerance"]).any(axis=1, keepdims=True), saturated | above

    def _project(
        self, neurons: Fields, shared: Fields, tick: Tick, state: Fields, new: Fields
    ) -> tuple[Any, Any]:
        """y is kept relative to one below the largest input, which is where the answer starts to lie."""
        spec, q, fraction = self.spec, self.q, self.spec.fraction_bits
        above = np.maximum(tick.inputs - (tick.peak - 1 + q.floor(shared["y"], fraction)), 0)
        x, saturated = q.saturate(above, spec.activity_word)
        if spec.selects:
            state["chosen"] = (neurons["chosen"] > 0) | (
                (shared["marking"] > 0) & (self.index == shared["winner"])
            )
            x = x * state["chosen"]
        state["x"] = np.where(shared["reading"], neurons["x"], x)
        excess = state["x"].sum(axis=1, keepdims=True) - 1
        y = shared["y"] + q.round(excess * self.dt, fraction + spec.guard_bits)
        new["y"] = q.saturate(y, spec.shared_state["y"])[0]
        return np.abs(excess) > tick.c["tolerance"], saturated
