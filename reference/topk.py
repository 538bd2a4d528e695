"""Exactly the k largest inputs: the global inhibition is a threshold, and the accumulator a counter.

The threshold is found bit by bit, highest first: a bit stays set if at least k inputs reach it. The
winners then leave one in each step: those above the threshold, then those on it, lowest index first.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from .errors import InputError
from .fixed import FLAG, Floats, Format, ceil_log2
from .model import Fields, Model, Step, Tick, leader, packed
from .parameters import AUTO, parameter
from .schedule import Depths, Reduction, Total
from .spec import MAX_BIT_NEURONS, Coefficient, Spec
from .survey import Scale, Scaled, Survey


class _OrderKeeping(Scale):
    """Readings of a frame that differ get different counts, however close they are."""

    def apply(self, spec: Spec, readings: Floats, rounding: bool = True) -> Scaled:
        assert self.window is not None
        with np.errstate(divide="ignore", over="ignore"):  # a frame may span more than a float can hold
            scaled = super().apply(spec, readings)
        order = np.argsort(readings, axis=1)  # gaps go last, and the mask hides their counts
        counts = np.minimum(np.nan_to_num(scaled.samples, nan=self.window[0]), self.window[1])
        ordered, counts = (np.take_along_axis(each, order, axis=1) for each in (readings, counts))
        rank = np.zeros(readings.shape)
        rank[:, 1:] = np.cumsum(ordered[:, 1:] > ordered[:, :-1], axis=1)
        np.put_along_axis(scaled.samples, order, np.maximum.accumulate(counts - rank, axis=1) + rank, axis=1)
        return replace(scaled, gains=np.maximum(scaled.gains, 1e-308))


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
        # A power of two keeps whole numbers exact. The first frames fill half of the range at most.
        low, high = survey.lowest / 2, survey.highest / 2  # halves cannot overflow
        middle, reach = low + high, high - low or abs(high) or 1
        gain = 2.0 ** min(1000, ceil_log2(word.max + word.lsb) - ceil_log2(reach) - 2)
        if wide and spec.coefficients["input_gain"].value == word.lsb == 1:
            # The top of the word stays free for readings that have to be moved apart.
            return spec, _OrderKeeping(gain, middle, window=(word.min, word.max - spec.neurons))
        details = {"resolution": word.lsb / gain}
        return spec, Scale(gain, middle, window=(word.min, word.max), details=details)

    @property
    def usual_inputs(self) -> tuple[float, float]:
        return -20 * self.input_word.lsb, 20 * self.input_word.lsb

    @property
    def neuron_state(self) -> dict[str, Format]:
        return dict.fromkeys(("reaches", "above", "sent"), FLAG)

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
        totals = {"count": Total(Reduction.SUM, 2), "next": Total(Reduction.LEADER, 1)}
        if self.neurons <= MAX_BIT_NEURONS:
            totals["mask"] = Total(Reduction.BITS, 0)
        index = int(self.lanes < self.neurons)  # a folded lane adds up its neuron's index
        return Depths(broadcast=2, front=index, back=1, measure=0, totals=totals, prepare=3)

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
        reaches = tick.mask & (inputs >= trial)
        # The last trial to prove too high is one above the threshold, which saves a second comparator.
        above = (neurons["above"] > 0) | ((neurons["reaches"] > 0) & (shared["fewer"] > 0) & ~sending)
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
            chosen = sending & reaches & (above | sent | (shared["tie"] == 0))
            return {
                "winner": shared["winner"],
                "empty": ~sending | (shared["empty"] > 0),
                "tie": sending & (shared["tie"] > 0),
                "fewer": sending & (shared["fewer"] > 0),
                "threshold": shared["threshold"] + word.min,
                **(packed("mask", chosen) if spec.neurons <= MAX_BIT_NEURONS else {}),
            }

        never = np.zeros_like(done)
        state = {"reaches": reaches, "above": above, "sent": sent}
        return Step(state, new, never, sending | done, done, sending, report, searching, refused=refused)
