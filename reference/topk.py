"""Exactly the k largest inputs: the global inhibition is a threshold, and the accumulator a counter.

The threshold is found bit by bit, highest first: a bit stays set if at least k inputs reach it. The
winners then leave one in each step: those above the threshold, then those on it, lowest index first.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from .errors import InputError
from .fixed import FLAG, Format, ceil_log2
from .model import Fields, Model, Step, Tick, leader, packed
from .parameters import AUTO, parameter
from .schedule import Depths, Reduction, Total
from .spec import MAX_BIT_NEURONS, Coefficient, Spec
from .survey import Scale, Survey


@dataclass(frozen=True, kw_only=True)
class TopK(Spec):
    """The exact top-k circuit. Each frame is a problem of its own."""

    circuit: ClassVar[str] = "topk"
    maskable: ClassVar[bool] = True

    hold: bool = parameter(True, "hold every frame until its decision ends")

    def _derive(self) -> None:
        self._default("input_bits", 16 if self.sample_bits is AUTO else self.sample_bits)
        self._default("sample_bits", self.input_bits)
        self._default("max_steps", self.input_bits)
        for name, value in ("fraction_bits", 0), ("dt", 1), ("steps_per_frame", 1):
            self._default(name, value)

    def _check(self) -> None:
        super()._check()
        if not self.hold:
            raise InputError("topk takes each frame as a problem of its own, so hold must be true")

    def _coefficients(self) -> dict[str, Coefficient]:
        return super()._coefficients() | self._k_register()

    @classmethod
    def for_recording(
        cls, survey: Survey, gain: float | None, values: Mapping[str, Any]
    ) -> tuple[Self, Scale]:
        wide = {} if values.keys() & {"input_bits", "sample_bits"} else {"sample_bits": 32}
        spec = cls.from_dict({**wide, **values})
        word = spec.input_word
        if gain:
            return spec, Scale(gain, 0, details={"resolution": word.lsb / gain})
        # A power of two keeps whole numbers exact. The first frames fill a quarter of the range.
        span = survey.highest - survey.lowest or abs(survey.highest) or 1
        gain = 2.0 ** min(1000, ceil_log2(word.max + word.lsb) - ceil_log2(span) - 1)
        details = {"resolution": word.lsb / gain}
        return spec, Scale(gain, survey.lowest, window=(word.min, word.max), details=details)

    @property
    def usual_inputs(self) -> tuple[float, float]:
        return -20 * self.input_word.lsb, 20 * self.input_word.lsb

    @property
    def neuron_state(self) -> dict[str, Format]:
        return {"sent": FLAG}

    @property
    def shared_state(self) -> dict[str, Format]:
        # The threshold counts from the lowest input, so that it starts at 0.
        unsigned = Format(self.input_bits, self.fraction_bits)
        search = {"started": FLAG, "bit": unsigned, "threshold": unsigned}
        found = {"sending": FLAG, "count": Format.holding(0, self.neurons + 1), "winner": self.index_word}
        return search | found | {"empty": FLAG, "tie": FLAG, "fewer": FLAG}

    @property
    def report(self) -> dict[str, Format]:
        return {
            "winner": self.index_word.about("one of the k winners"),
            "empty": FLAG.about("this result names no winner"),
            "tie": FLAG.about("an input equal to the k-th was left out"),
            "fewer": FLAG.about("the mask left fewer than k neurons"),
            "threshold": self.input_word.about("the k-th largest input"),
            **self._bit_fields("mask", "the winners: whole in every result, or after a tie in the last"),
        }

    @property
    def longest(self) -> int:
        return super().longest + self.neurons + 1

    @property
    def depths(self) -> Depths:
        totals = {"count": Total(Reduction.SUM, 3), "next": Total(Reduction.LEADER, 2)}
        if self.neurons <= MAX_BIT_NEURONS:
            totals["mask"] = Total(Reduction.BITS, 0)
        return Depths(broadcast=2, front=0, back=2, measure=2, totals=totals, prepare=4)

    def model(self, rounding: bool = True) -> "TopKModel":
        return TopKModel(self, rounding)


class TopKModel(Model[TopK]):
    """The search is over whole words, so even without rounding the inputs are cut to them."""

    def step(self, neurons: Fields, shared: Fields, tick: Tick) -> Step:
        spec, k, word = self.spec, tick.c["k"], self.spec.input_word
        bit = np.where(shared["started"], shared["bit"], -word.min)
        trial = shared["threshold"] + bit + word.min
        sending, searching = shared["sending"] > 0, bit > 0

        inputs = np.floor(tick.inputs / word.lsb) * word.lsb
        reaches, above = tick.mask & (inputs >= trial), tick.mask & (inputs > trial)
        sent = (neurons["sent"] > 0) | (sending & (self.index == shared["winner"]))
        priority = np.where(sent, 0, 1.0 * reaches + above)

        count = reaches.sum(axis=1, keepdims=True)
        exhausted = priority.max(axis=1, keepdims=True) == 0
        new = {
            "started": np.ones_like(searching),
            "bit": np.floor(bit / word.lsb / 2) * word.lsb,
            "threshold": shared["threshold"] + bit * (count >= k),
            "sending": ~searching,
            "count": shared["count"] + ~searching,
            "winner": leader(priority)[0],
            "empty": exhausted,
            "tie": count > k,
            "fewer": count < k,
        }
        refused = np.full(count.shape, not 1 <= k <= spec.neurons)
        gave_up = refused | (tick.expired & (new["bit"] > 0))
        done = gave_up | (sending & ((shared["count"] >= k) | exhausted))

        def report() -> Fields:
            chosen = sending & np.where(shared["tie"], above | sent, reaches)
            return {
                "winner": shared["winner"],
                "empty": ~sending | (shared["empty"] > 0),
                "tie": sending & (shared["tie"] > 0),
                "fewer": sending & (shared["fewer"] > 0),
                "threshold": shared["threshold"] + word.min,
                **(packed("mask", chosen) if spec.neurons <= MAX_BIT_NEURONS else {}),
            }

        never = np.zeros_like(done)
        return Step(
            {"sent": sent}, new, never, sending | done, done, sending, report, searching, refused=refused
        )
