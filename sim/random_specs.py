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


#: For each circuit, its own parameters.
_OWN: dict[str, Callable[[Dice, int], dict[str, Any]]] = {
    "nwta": _nwta,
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
        return spec.replace(registers=dice.some(sorted(spec.coefficients)))
