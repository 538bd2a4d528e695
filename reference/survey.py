"""What the first frames of a recording say about it, and the scale that turns it into samples."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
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
    #: The lowest and the highest single reading.
    lowest: float
    highest: float
    frames: int

    @classmethod
    def of(cls, frames: Floats) -> "Survey":
        """Survey (frames, channels) values, in which NaN is a missing reading."""
        known = ~np.isnan(frames)
        values = frames[known.any(axis=1)][:, known.any(axis=0)]
        if not values.size:
            return cls(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, len(frames))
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
        sd, top, middle, bottom, gap = unit * np.array(
            [sd * (sd > 1e-14), means[-1], np.median(means), means[0], gap]
        )
        return cls(sd, top, middle, bottom, gap, np.nanmin(frames), np.nanmax(frames), len(frames))

    @property
    def spread(self) -> float:
        """The range of the means, less any distant channels that would blur the leaders."""
        return min(self.top - self.bottom, 2 * (self.top - self.middle), 256 * self.gap)


@dataclass(frozen=True, eq=False)
class Scaled:
    """A block of readings as counts."""

    samples: Floats
    #: For each frame: input = gain·(reading − zero).
    gains: Floats
    zeros: Floats
    clipped: int


@dataclass(frozen=True)
class Scale:
    """input = level + gain·(reading − offset)"""

    gain: float
    offset: float
    level: float = 0.0
    #: The circuit ignores what a frame's samples have in common, so a frame whose largest sample drifts
    #: towards an end of the range can be moved back as a whole.
    floating: bool = False
    #: Each frame is a problem of its own in which only order matters, so one whose inputs would leave
    #: this range gets a scale of its own.
    window: tuple[float, float] | None = None
    #: Figures for the user, in the recording's units.
    details: Mapping[str, float] = field(default_factory=dict)

    def apply(self, spec: Spec, readings: Floats, rounding: bool = True) -> Scaled:
        """Scale (frames, channels) readings. NaN, a missing reading, becomes the lowest count."""
        per_count, word = spec.coefficients["input_gain"].value, spec.sample_word
        low = max(word.min, math.ceil(spec.input_word.min / per_count))
        high = min(word.max, math.floor(spec.input_word.max / per_count))
        gains, offsets, levels = np.full((len(readings), 3), [self.gain, self.offset, self.level], float).T
        with np.errstate(over="ignore", invalid="ignore"):
            top, bottom = np.fmax.reduce(readings, axis=1), np.fmin.reduce(readings, axis=1)
            if self.floating:
                offsets = np.where(np.abs(top - offsets) * gains > high * per_count / 2, top, offsets)
            if self.window:
                floor, ceiling = self.window
                slack = 1e-9 * (ceiling - floor)
                out = levels + gains * (bottom - offsets) < floor - slack
                out |= levels + gains * (top - offsets) > ceiling + slack
                fitting = (ceiling - floor) / np.where(top > bottom, top - bottom, np.nan)
                gains = np.where(out, np.fmin(gains, fitting), gains)
                offsets, levels = np.where(out, top, offsets), np.where(out, ceiling, levels)
            counts = (levels[:, None] + gains[:, None] * (readings - offsets[:, None])) / per_count
            zeros = offsets - levels / gains
        if rounding:
            counts = np.floor(counts + 0.5)
        clipped = int(np.count_nonzero((counts < low) | (counts > high)))
        samples = np.where(np.isnan(readings), low, np.clip(counts, low, high))
        return Scaled(samples, gains, zeros, clipped)


def expected_largest(count: int) -> float:
    """The expected largest of so many standard normal values, by Blom's approximation."""
    return NormalDist().inv_cdf((count - 0.375) / (count + 0.25))
