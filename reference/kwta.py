"""k-WTA: FitzHugh-Nagumo neurons, each with a local inhibition u, under one global inhibition z.

    dvᵢ/dt = vᵢ(a − vᵢ)(vᵢ − 1) − wᵢ + Iᵢ − uᵢ − z        dwᵢ/dt = beta·vᵢ − gamma·wᵢ
    duᵢ/dt = k_u·(ζᵢ·u0 − uᵢ)                              dz/dt = k_c·(z0 − z) charging, else −k_d·z

As z falls, neurons spike in the order of their inputs, and each spike sets a latch ζ. From Wang &
Slotine, arXiv q-bio/0312025.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .errors import InputError
from .fixed import FLAG, Floats, Format, ceil_log2, nearest, significant
from .kwta_scale import HIGHEST, LOWEST, fitted_scale, given_scale
from .model import Fields, Model, Step, Tick, leader, packed
from .parameters import AUTO, parameter, width
from .schedule import Depths, Reduction, Total, euler_levels, scaled, sum_levels
from .spec import MAX_BIT_NEURONS, Coefficient, NoisySpec
from .survey import Scale, Survey

#: z counts as charged when it is within this part of z0.
CHARGED = 255 / 256

#: Below this k_d, z passes some inputs so slowly that their neurons ring before they spike.
_RINGING = 1 / 10
#: A k_d that is both quicker and sharper than the paper's, for a period that starts from rest.
_BRISK = 1 / 8
#: A user who sets any of these has a circuit in mind, so a recording does not change its discharge.
_DYNAMICS = frozenset("a beta gamma v0 z0 k_d k_d_fast z_low sigma".split())  # noqa: SIM905


@dataclass(frozen=True, kw_only=True)
class KWTA(NoisySpec):
    """The spiking k-WTA circuit, with the paper's values. With `hold` off it tracks changing inputs."""

    circuit: ClassVar[str] = "kwta"
    maskable: ClassVar[bool] = True
    usual_task: ClassVar[tuple[float, float]] = (100.0, 96.0)

    hold: bool = parameter(True, "hold every frame for one answer; off tracks the frames as they change")
    mode: str = parameter("kwta", "what a period finds", choices=("wta", "kwta", "ranking"))
    a: float = parameter(5.32, "upper root of the cubic", 1, 8)
    beta: float = parameter(3.0, "drive of the recovery variable", 0.01, 16)
    gamma: float = parameter(0.1, "leak of the recovery variable", 0.001, 4)
    v0: float = parameter(5.0, "potential that counts as a spike", 1, 15)
    u0: float = parameter(160.0, "full local inhibition", 1, 1000)
    k_u: float = parameter(100.0, "rate of local inhibition", 0.1, 1000)
    z0: float = parameter(240.0, "full global inhibition", 1, 1000)
    k_c: float = parameter(100.0, "rate of charging", 0.1, 1000)
    k_d: float = parameter(1 / 40, "rate of discharge, which sets the period and the resolution", 1e-4, 1)
    k_d_fast: float = parameter(0.0, "rate of discharge after the first spike; 0 keeps k_d", 0, 1)
    z_low: float = parameter(AUTO, "z at which a period ends, however few have spiked", 0.1, 1000)
    guard_bits: int = width("further fraction bits in which v and w integrate", 0, 24)

    @classmethod
    def for_trials(cls, best: float, rest: float, values: Mapping[str, Any]) -> Self:
        if not LOWEST <= best <= HIGHEST:
            raise InputError(
                f"kwta works on inputs from {LOWEST:g} to {HIGHEST:g}, not {best:g}. Try --best 100"
            )
        return cls.from_dict(values)

    @classmethod
    def for_recording(
        cls, survey: Survey, gain: float | None, values: Mapping[str, Any]
    ) -> tuple[Self, Scale]:
        spec = cls.from_dict(values)
        if not spec.hold and "steps_per_frame" not in values:
            # Short recordings are slowed down, so that they too last for some periods.
            duration = min(256, max(4, 1024 / survey.frames))
            spec = spec.replace(steps_per_frame=min(2**24, 2 ** ceil_log2(duration / spec.dt)))
        if spec.hold and not gain and not values.keys() & _DYNAMICS:
            spec = spec.replace(k_d=_BRISK, z_low=2)
        scale = given_scale(survey, gain) if gain else fitted_scale(survey, spec.z_low)
        return spec, replace(scale, details={"resolution": spec.resolution / scale.gain})

    @property
    def resolution(self) -> float:
        """The gap at which the larger of two inputs spikes first, for all but about 1 input in 10,000.

        It is fitted to benchmarks/resolution.py, for the paper's neuron and range, without noise.
        """
        hurried = self.k_d_fast and (self.k > 1 or self.mode == "ranking")
        rates = (self.k_d, self.k_d_fast) if hurried else (self.k_d,)
        # Spikes in one step cannot be told apart.
        limits = [HIGHEST * max(rates) * self.dt + 16 * 2.0**-self.fraction_bits]
        if min(rates) < _RINGING:
            # A neuron rings before it spikes, and one that just misses waits for a whole cycle.
            limits.append(16 if hurried else min(4, 36 * math.sqrt(self.k_d)))
        if not self.hold:
            # What is left in w of the period before.
            limits.append(min(32, 105 * math.exp(-0.082 / self.k_d)))
        return float(max(limits))

    def _derive(self) -> None:
        self._default("dt", 1 / 128)
        self._default("z_low", 60 if self.mode == "ranking" else 2)
        self._default("steps_per_frame", round(4 / self.dt))
        slowest = min(self.k_d, self.k_d_fast or 1)
        period = math.log(max(2, self.z0 / self.z_low)) / slowest + 20 / self.k_c
        self._default("max_steps", min(2**31 - 1, math.ceil(1.25 * period / self.dt) + self.neurons))
        self._default("fraction_bits", 8)
        self._default("input_bits", min(32, 9 + self.fraction_bits))
        self._default("sample_bits", 16)
        self._default("guard_bits", ceil_log2(1 / self.dt))

    def _check(self) -> None:
        super()._check()
        if self.mode != "kwta" and self.k != 1:
            raise InputError(f"k is {self.k}, but mode {self.mode} takes no k. Use mode=kwta, or leave k out")
        for name in ("k_u", "k_c"):
            if getattr(self, name) * self.dt > 1:
                raise InputError(
                    f"{name}·dt must be at most 1. Use dt=1/{2 ** ceil_log2(getattr(self, name))}"
                )
        if self.z_low >= self.z0 * CHARGED:
            raise InputError(f"z_low ({self.z_low:g}) must be below z0 ({self.z0:g}). Lower it")
        if self.fraction_bits < 4:
            raise InputError(f"kwta needs at least 4 fraction bits, not {self.fraction_bits}")
        self._require_exact(2 * self.fraction_bits + 16, "the cubic")
        self._require_exact(self.words["z"].bits + 8, "z")

    def _doubts(self) -> Iterator[str]:
        if self.dt > 1 / 100:
            yield f"dt {self.dt:g} may be unstable: a spike is too fast for it. Use dt=1/128 or less"
        if self.z0 < HIGHEST:
            yield f"z0 {self.z0:g} cannot hold back inputs up to {HIGHEST:g}. Use z0=240, or smaller inputs"
        if not self.hold and self.k_d > 1 / 30:
            yield (
                f"tracking at k_d {self.k_d:g} may confuse inputs up to {self.resolution:.0f} apart "
                "in the period after they change. Use k_d=1/40 or less"
            )

    def _coefficients(self) -> dict[str, Coefficient]:
        def level(value: float, top: float) -> Coefficient:
            return Coefficient(value, Format.holding(0, top, self.fraction_bits))

        levels = {"a": level(self.a, 8), "v0": level(self.v0, 15), "u0": level(self.u0, self.u0)}
        levels |= {"z0": level(self.z0, self.z0), "z_low": level(self.z_low, self.z0)}
        return super()._coefficients() | levels | (self._k_register() if self.mode == "kwta" else {})

    @cached_property
    def rates(self) -> dict[str, float]:
        """What each first-order part does in one step, before rounding."""
        rates = {"k_u": self.k_u, "k_c": self.k_c, "k_d": self.k_d, "k_d_fast": self.k_d_fast or self.k_d}
        return {name: min(1, rate * self.dt) for name, rate in rates.items()}

    @cached_property
    def words(self) -> dict[str, Format]:
        fraction, fine = self.fraction_bits, self.fraction_bits + self.guard_bits
        slow = ceil_log2(1 / min(self.rates.values()))
        return {
            "v": Format(5 + fine, fine, signed=True),
            "w": Format(10 + fine, fine, signed=True),
            "u": self.coefficients["u0"].word,
            "z": Format(self.coefficients["z0"].word.bits + slow, fraction + slow),
        }

    @cached_property
    def parked(self) -> dict[str, float]:
        """Where a masked neuron waits: at rest on the knee of the cubic, just short of spiking.

        Left to run on a low sample, it would spike on the rebound when it came back, however weak.
        """
        v = (self.a + 1 - math.sqrt((self.a + 1) ** 2 - 3 * self.a)) / 3
        w = min(self.beta / self.gamma * v, self.words["w"].max / 2)
        return {"v": nearest(v, self.fraction_bits), "w": nearest(w, self.fraction_bits)}

    @property
    def usual_inputs(self) -> tuple[float, float]:
        return LOWEST, HIGHEST

    @property
    def neuron_state(self) -> dict[str, Format]:
        # `pending` is 0 unless a spike waits to be reported. Earlier spikes have larger values.
        waiting = {"latch": FLAG, "pending": Format.holding(0, self.neurons)}
        return {name: self.words[name] for name in "vwu"} | waiting

    @property
    def shared_state(self) -> dict[str, Format]:
        state = {"z": self.words["z"], "count": Format.holding(0, self.neurons), "winner": self.index_word}
        return state | dict.fromkeys(("charging", "release", "warm", "sent"), FLAG)

    @property
    def report(self) -> dict[str, Format]:
        return {
            "winner": self.index_word.about("the neuron that has spiked"),
            "empty": FLAG.about("this result names no winner, like the one that closes a period"),
            "tie": FLAG.about("another neuron spiked in the same step"),
            "more": FLAG.about("in a period's last result: more than k neurons spiked"),
            "fewer": FLAG.about("in a period's last result: fewer spiked than k, or in a ranking than all"),
            **self._bit_fields("spikes", "the neurons that have spiked in this period"),
        }

    @property
    def depths(self) -> Depths:
        per_clock, euler = self.logic_levels, euler_levels(self.step_time, self.guard_bits)
        rate = {name: 2 + euler_levels(significant(value), 0) for name, value in self.rates.items()}
        cubic = 4 * per_clock  # a sum, a product, a sum and a product, each in a clock of its own
        recovery = sum_levels(*scaled(significant(self.beta)), *scaled(significant(self.gamma))) + euler + 2
        totals = {
            "count": Total(Reduction.SUM, 3 if self.k_d_fast else 2),
            "next": Total(Reduction.LEADER, 2),
        }
        if self.mode == "ranking":
            totals["present"] = Total(Reduction.SUM, 1)
        if self.neurons <= MAX_BIT_NEURONS:
            totals["spikes"] = Total(Reduction.BITS, 0)
        # Two levels add the cubic and z to the rest; then v is saturated, compared and acted on.
        back = 2 + (euler if euler > 1 else 0) + 3
        front = max(cubic, recovery - back)
        if "a" in self.registers:
            front, back = 0, front + back
        local = rate.pop("k_u")
        if "u0" in self.registers:
            back = max(back, local)
        front = max(front, local - back)
        return Depths(
            broadcast=0, front=front, back=back, measure=0, totals=totals, prepare=max(3, *rate.values()) + 1
        )

    def model(self, rounding: bool = True) -> "KWTAModel":
        return KWTAModel(self, rounding)


class KWTAModel(Model[KWTA]):
    """Forward Euler. The first period, from rest, only charges z and is not reported."""

    def step(self, neurons: Fields, shared: Fields, tick: Tick) -> Step:
        spec, q, c, words = self.spec, self.q, tick.c, self.spec.words
        fraction, fine = spec.fraction_bits, spec.fraction_bits + spec.guard_bits
        v, w, u = q.floor(neurons["v"], fraction), q.floor(neurons["w"], fraction), neurons["u"]
        z, latch = q.floor(shared["z"], fraction), neurons["latch"] > 0

        cubic = q.floor(v * (q.floor((c["a"] + 1 - v) * v, fraction) - c["a"]), fraction)
        dv = cubic - w + tick.inputs + tick.eta - u - z
        dw = q.floor(self.constant(spec.beta) * v - self.constant(spec.gamma) * w, fraction)
        state: Fields = {"u": u + self._change(latch * c["u0"] - u, "k_u", fraction)}
        state["v"], saturated = q.saturate(neurons["v"] + q.round(dv * self.dt, fine), words["v"])
        state["w"], overflow = q.saturate(neurons["w"] + q.round(dw * self.dt, fine), words["w"])

        open_ = shared["release"] == 0
        spike = tick.mask & ~latch & open_ & (v < c["v0"]) & (state["v"] >= c["v0"])
        state |= {name: np.where(tick.mask, state[name], value) for name, value in spec.parked.items()}
        state["latch"] = (latch & open_) | spike
        reported = (shared["sent"] > 0) & (self.index == shared["winner"])
        place = (spec.neurons - shared["count"]) * shared["warm"]
        state["pending"] = np.where(spike, place, neurons["pending"] * ~reported)
        return self._conclude(state, shared, tick, z, saturated | overflow)

    def _change(self, distance: Floats, rate: str, fraction: int) -> Floats:
        return self.q.round(distance * self.constant(self.spec.rates[rate]), fraction)

    def _conclude(self, state: Fields, shared: Fields, tick: Tick, z: Floats, saturated: Any) -> Step:
        spec, c, fine = self.spec, tick.c, self.spec.words["z"].fraction
        count = state["latch"].sum(axis=1, keepdims=True)
        wanted = tick.mask.sum(axis=1, keepdims=True) if spec.mode == "ranking" else c.get("k", 1)
        waiting = state["pending"].any(axis=1, keepdims=True)
        was_charging, warm = shared["charging"] > 0, shared["warm"] > 0
        release = was_charging & (z >= c["z0"] * CHARGED) & ~waiting
        charging = ~release & (
            was_charging | (z < c["z_low"]) | ((count >= wanted) & (spec.mode != "ranking"))
        )
        change = self._change(-z, "k_d", fine)
        if spec.k_d_fast:
            change = np.where((count > 0) & ~was_charging, self._change(-z, "k_d_fast", fine), change)
        new = {
            "z": shared["z"] + np.where(charging, self._change(c["z0"] - z, "k_c", fine), change),
            "count": count,
            "winner": state["pending"].argmax(axis=1, keepdims=True),
            "charging": charging,
            "release": release,
            "warm": warm | release,
            "sent": waiting,
        }
        refused = np.full(count.shape, not 1 <= c.get("k", 1) <= spec.neurons)
        answer, stopped = release & warm, tick.expired | tick.ending
        done = refused | (answer & tick.hold) | tick.ending | (tick.expired & ~answer)

        def report() -> Fields:
            return {
                "winner": new["winner"],
                "empty": ~waiting,
                "tie": waiting & leader(state["pending"])[1],
                "more": answer & (count > wanted) & (spec.mode != "ranking"),
                "fewer": answer & (count < wanted),
                **(packed("spikes", state["latch"]) if spec.neurons <= MAX_BIT_NEURONS else {}),
            }

        emit = waiting | answer | done
        return Step(
            state, new, saturated, emit, done, answer | ~stopped, report, closes=answer, refused=refused
        )
