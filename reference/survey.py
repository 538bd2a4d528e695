"""What the first frames of a recording say about it, and the scale that turns it into samples."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from .fixed import Floats
from .spec import Spec

#: Frames that a survey reads.
SURVEY_FRAMES = 256


@dataclass(frozen=True)
class Survey:
    """Statistics in the recording's own units."""

    #: The channels' pooled standard deviation, less what they have in common. 0 for clean input.
    sd: float
    #: The highest, the median and the lowest of the channels' distinct means.
    top: float
    middle: float
    bottom: float
    #: From the highest mean to the next lower one. 0 if all are equal.
    gap: float

    @classmethod
    def of(cls, frames: Floats) -> "Survey":
        """Survey (frames, channels) values, in which NaN is a missing reading."""
        known = ~np.isnan(frames)
        values = frames[known.any(axis=1)][:, known.any(axis=0)]
        if not values.size:
            return cls(0.0, 0.0, 0.0, 0.0, 0.0)
        # Work near 1, where squares neither overflow nor vanish.
        unit = float(np.nanmax(np.abs(values))) or 1.0
        values = values / unit
        centres = np.nanmedian(values, axis=0)
        common = np.nanmedian(values - centres, axis=1, keepdims=True)
        swings = np.nan_to_num(values - centres - common)
        # A rare spike would otherwise pass for noise, and slow every decision.
        if limit := 3 * np.quantile(np.abs(swings), 0.99, method="lower"):
            swings = np.clip(swings, -limit, limit)
        means = np.unique(centres + np.median(common) + swings.mean(axis=0))
        swings -= swings.mean(axis=0)
        swings -= swings.mean(axis=1, keepdims=True)
        freedom = max(1, (swings.shape[0] - 1) * (swings.shape[1] - 1))
        sd = float(np.sqrt(np.sum(swings**2) / freedom))
        gap = float(means[-1] - means[-2]) if len(means) > 1 else 0.0
        found = sd * (sd > 1e-14), means[-1], np.median(means), means[0], gap
        return cls(*(unit * float(each) for each in found))

    @property
    def spread(self) -> float:
        """The range of the means, less any distant channels that would blur the leaders."""
        return min(self.top - self.bottom, 2 * (self.top - self.middle), 256 * self.gap)


@dataclass(frozen=True)
class Scale:
    """input = level + gain·(reading − offset)"""

    gain: float
    offset: float
    level: float = 0.0
    #: The circuit ignores what a frame's samples have in common, so a frame whose largest sample drifts
    #: towards an end of the range can be moved back as a whole.
    floating: bool = False

    def samples(self, spec: Spec, readings: Floats, rounding: bool = True) -> tuple[Floats, Floats, int]:
        """The counts for (frames, channels) readings, each frame's offset, and how many were clipped.

        NaN, a missing reading, becomes the lowest count.
        """
        per_count, word = spec.coefficients["input_gain"].value, spec.sample_word
        low = max(word.min, math.ceil(spec.input_word.min / per_count))
        high = min(word.max, math.floor(spec.input_word.max / per_count))
        missing = np.isnan(readings)
        offsets = np.full((len(readings), 1), self.offset)
        with np.errstate(over="ignore"):
            if self.floating:
                top = np.fmax.reduce(readings, axis=1, keepdims=True)
                strayed = np.abs(top - self.offset) * self.gain > high * per_count / 2
                offsets = np.where(strayed, top, offsets)
            counts = (self.level + self.gain * (readings - offsets)) / per_count
        if rounding:
            counts = np.floor(counts + 0.5)
        clipped = int(np.count_nonzero((counts < low) | (counts > high)))
        return np.where(missing, low, np.clip(counts, low, high)), offsets[:, 0], clipped

    def reading(self, value: float, offset: float) -> float:
        """The reading that gives this input, in a frame with this offset."""
        return offset + (value - self.level) / self.gain


def expected_largest(count: int) -> float:
    """The expected largest of so many standard normal values, by Blom's approximation."""
    return NormalDist().inv_cdf((count - 0.375) / (count + 0.25))
