"""How a recording's units become the inputs of the spiking k-WTA circuit."""

import warnings

from .errors import WtagenWarning
from .survey import Scale, Survey

#: The paper's range of inputs.
LOWEST, HIGHEST = 20.0, 125.0


def fitted_scale(survey: Survey, z_low: float) -> Scale:
    """The surveyed readings fill the range of inputs that spike before z has fallen to `z_low`."""
    low = LOWEST if z_low <= 2 else min(z_low + LOWEST, HIGHEST - 1)
    lowest, highest = float(survey.lowest), float(survey.highest)
    middle, reach = lowest / 2 + highest / 2, highest / 2 - lowest / 2  # halves cannot overflow
    gain = min(1e300, (HIGHEST - low) / 2 / (reach or abs(highest) or 1))
    return Scale(gain, middle, (HIGHEST + low) / 2, window=(low, HIGHEST))


def given_scale(survey: Survey, gain: float) -> Scale:
    """The user's gain, about 0. Readings that would all miss the range, such as dBm, are moved into it."""
    lowest, highest = gain * float(survey.lowest), gain * float(survey.highest)
    if highest < 0 or lowest > HIGHEST:
        return Scale(gain, survey.highest, HIGHEST)
    if highest > HIGHEST:
        warnings.warn(
            f"gain {gain:g} gives inputs up to {highest:g}, but kwta is made for {LOWEST:g} to "
            f"{HIGHEST:g}. Lower the gain, or leave it out",
            WtagenWarning,
            stacklevel=2,
        )
    return Scale(gain, 0)
