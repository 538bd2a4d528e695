"""Seeded random specs, small and quick to decide, that reach every option of the skeleton."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from wtagen.reference.circuits import circuit_class
from wtagen.reference.errors import WtagenWarning
from wtagen.reference.spec import Spec

T = TypeVar("T")


class Dice:
    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)

    def pick(self, *options: T) -> T:
        return options[self.between(0, len(options) - 1)]

    def between(self, low: int, high: int) -> int:
        return int(self._random.integers(low, high + 1))

    def real(self, low: float, high: float) -> float:
        return round(float(self._random.uniform(low, high)), 3)

    def some(self, options: Sequence[T]) -> list[T]:
        """None of them half of the time, and otherwise each with an even chance."""
        return [each for each in options if self.pick(True, False)] if self.pick(True, False) else []


def _noise(dice: Dice) -> dict[str, Any]:
    return {
        "sigma": dice.pick(0, dice.real(0.002, 0.5)),
        "tau_noise": dice.pick(0, 0.05, dice.real(0.01, 2)),
        "seed": dice.between(0, 2**32 - 1),
    }


def _nwta(dice: Dice, neurons: int) -> dict[str, Any]:
    alpha = dice.pick(0.5, 0, dice.real(0.1, 0.9), dice.real(1, 1.5))
    values: dict[str, Any] = _noise(dice) | {
        "inhibition": dice.pick("gated", "shifted"),
        "alpha": alpha,
        "beta": dice.pick(0.6, 1, 0, dice.real(0.1, 2.5)),
        "urgency": dice.pick(0, 0, dice.real(0.01, 1)),
        "theta": dice.pick(0, 0.2, dice.real(0.1, 0.5)),
        "bound": dice.real(0.5, 1.6),
        "levelling": dice.pick(True, False),
        "settle_steps": dice.pick(0, 0, 1, dice.between(2, 30)) * (alpha < 1),
        "dt": dice.pick(1 / 8, 1 / 4, 1, dice.real(0.05, 0.3)),
        "fraction_bits": dice.between(5, 14),
    }
    if dice.pick(True, False, False):
        values |= {"activity_bits": values["fraction_bits"] + 1, "guard_bits": dice.between(0, 6)}
    return values


def _race(dice: Dice, neurons: int) -> dict[str, Any]:
    values: dict[str, Any] = _noise(dice) | {
        "rule": dice.pick("margin", "bound"),
        "margin": dice.real(0.1, 2),
        "bound": dice.real(0.5, 6),
        "horizon": dice.pick(0, 16, dice.between(1, 40)),
        "k": dice.pick(1, neurons, dice.between(1, neurons)),
        "dt": dice.pick(1, 1 / 4, dice.real(0.05, 0.9)),
        "fraction_bits": dice.between(5, 12),
    }
    if dice.pick(True, False, False):
        values |= {"strategy": "serial", "dwell": dice.between(1, 3), "max_steps": 10 * neurons}
    return values


def _kwta(dice: Dice, neurons: int) -> dict[str, Any]:
    mode = dice.pick("kwta", "kwta", "wta", "ranking")
    return _noise(dice) | {
        "mode": mode,
        "k": dice.between(1, neurons) if mode == "kwta" else 1,
        "hold": dice.pick(True, False),
        "dt": dice.pick(1 / 128, 0.009),
        # A fast discharge makes a period a few hundred steps long.
        "k_d": dice.pick(1, dice.real(0.5, 1)),
        "k_d_fast": dice.pick(0, 1),
        "z0": dice.pick(240, 100),
        "z_low": dice.pick(20, 60),
        "max_steps": dice.pick(600, 600, dice.between(1, 300)),
        "steps_per_frame": dice.between(1, 200),
        "fraction_bits": dice.between(5, 12),
    }


def _topk(dice: Dice, neurons: int) -> dict[str, Any]:
    return {"k": dice.between(1, neurons), "hold": True, "sample_bits": dice.pick(16, dice.between(2, 32))}


def _lca(dice: Dice, neurons: int) -> dict[str, Any]:
    return {
        "classes": dice.between(1, 5),
        "leak": dice.pick(0.5, 0, dice.real(0.01, 1)),
        "m": dice.pick(0.5, 0, dice.real(0.01, 0.5)),
        "c": dice.pick(0, dice.real(0.01, 1)),
        "seed": dice.between(0, 2**32 - 1),
        "threshold": dice.real(0.05, 1),
        "rate": dice.pick(0.05, 1, dice.real(0.01, 1)),
        "dt": dice.pick(1 / 8, dice.real(0.02, 0.15)) * min(1, 16 / neurons),
        "fraction_bits": dice.between(6, 13),
    }


def _pooled(dice: Dice, neurons: int) -> dict[str, Any]:
    form = dice.pick("subtractive", "subtractive", "divisive", "simplex")
    values = {
        "form": form,
        "hold": True,
        "tolerance": dice.pick(1 / 16, 1 / 100),
        "still_steps": dice.between(1, 5),
    }
    values |= {"dt": dice.pick(1 / 8, dice.real(0.03, 0.2)), "fraction_bits": dice.between(7, 12)}
    if form == "simplex":
        return values | {"k": dice.pick(neurons, dice.between(1, neurons))}
    values |= {"power": dice.pick(1, 1, 0.5, 2), "gain": dice.pick(1, dice.real(0.3, 2))}
    values |= {
        "tau_inh": dice.pick(0, 0.25, dice.real(0.2, 0.6)),
        "theta_inh": dice.pick(0, dice.real(0.1, 1)),
    }
    if form == "subtractive":
        values |= {"w_self": dice.pick(0, dice.real(0.1, 1.2)), "w_cross": dice.pick(0, dice.real(0.01, 0.3))}
    return values | {"w_inh": dice.pick(1, dice.real(1, 3))}


#: For each circuit, its own parameters.
_OWN: dict[str, Callable[[Dice, int], dict[str, Any]]] = {
    "nwta": _nwta,
    "race": _race,
    "kwta": _kwta,
    "topk": _topk,
    "lca": _lca,
    "pooled": _pooled,
}


def random_spec(circuit: str, seed: int, *, max_neurons: int = 20) -> Spec:
    dice = Dice(seed)
    neurons = dice.between(1, max_neurons)
    lanes = dice.pick(neurons, dice.between(1, neurons))
    beat_sizes = [n for n in range(1, lanes + 1) if lanes == neurons or lanes % n == 0]
    values = {
        "neurons": neurons,
        "lanes": lanes,
        "contexts": dice.pick(1, 1, dice.between(2, 7)),
        "samples_per_beat": dice.pick(1, dice.pick(*beat_sizes)),
        "logic_levels": dice.pick(1, 2, 3, dice.between(4, 32)),
        "sample_bits": dice.pick(16, dice.between(8, 24)),
        "max_steps": dice.between(1, 120),
        "steps_per_frame": dice.between(1, 6),
        "hold": dice.pick(False, False, False, True),
    }
    with warnings.catch_warnings(action="ignore", category=WtagenWarning):
        spec = circuit_class(circuit).from_dict(values | _OWN[circuit](dice, neurons))
        return spec.replace(registers=dice.some(sorted(spec.coefficients)), lookahead=dice.pick(False, True))
