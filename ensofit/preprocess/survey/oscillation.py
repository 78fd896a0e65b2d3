"""The spectrum of a damped oscillation, as which the survey describes every cycle."""

import math
from typing import NamedTuple

import numpy as np

from ensofit.arrays import Floats


class Oscillation(NamedTuple):
    """Its autocovariance is variance·exp(-decay·|u|)·cos(2π·frequency·u)."""

    variance: float
    frequency: float
    decay: float

    def spectrum(self, frequencies: Floats) -> Floats:
        return self.variance * oscillation(frequencies, self.frequency, self.decay)


def oscillation(frequencies: Floats, centre: Floats | float, decay: Floats | float) -> Floats:
    """The spectrum of samples whose autocovariance is exp(-decay·|u|)·cos(2π·centre·u)."""
    floor = 4 * np.sinh(decay / 2) ** 2
    below, above = (4 * np.sin(np.pi * (frequencies + sign * centre)) ** 2 for sign in (-1, 1))
    return np.sinh(decay) * (1 / (floor + below) + 1 / (floor + above))


def oscillation_slopes(frequencies: Floats, centre: float, decay: float) -> Floats:
    """`oscillation`, and its derivatives by the logarithms of the centre and of the decay."""
    angles, sinh = math.tau * (frequencies + np.array([[-centre], [centre]])), math.sinh(decay)
    terms = 0.25 / (math.sinh(decay / 2) ** 2 + np.sin(angles / 2) ** 2)
    below, above = np.sin(angles) * terms**2
    by_decay = math.cosh(decay) * terms.sum(axis=0) - 2 * sinh**2 * (terms**2).sum(axis=0)
    by_centre = 2 * math.tau * sinh * (below - above)
    return np.array([sinh * terms.sum(axis=0), centre * by_centre, decay * by_decay])


def averaging(frequencies: Floats | float) -> Floats:
    """What a mean over each step makes of an f⁻² tail, aliases included."""
    return np.asarray((2 + np.cos(2 * np.pi * frequencies)) / 3)
