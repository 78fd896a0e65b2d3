"""Peaks that the seasons make of other variability, and that are no cycles of their own.

An amplitude that follows the year moves power from each frequency f to 1 ± f and 2 ± f cycles a
year. Red noise then has a peak at one year, and El Niño has its combination tones.
"""

import numpy as np

from ensofit.arrays import Floats
from ensofit.preprocess.survey.growing import Grown
from ensofit.preprocess.survey.maxima import Maximum

HARMONICS = np.array([1, 2])
# The sidebands' power is itself an estimate, so they need only explain the larger part of a peak.
EXPLAINED = 0.5


def is_sideband(grown: Grown, maximum: Maximum, step: float) -> bool:
    """`step` is in years."""
    frequencies, expected = grown.ordinates.frequencies, grown.fit.expected
    rest = grown.fit.spectrum.without(maximum.modes.tolist())
    beneath, moved = rest(frequencies), np.zeros(frequencies.size)
    for shift, share in zip(HARMONICS * step, _shares(grown.ordinates.values, step), strict=True):
        for source in (frequencies - shift, frequencies + shift):
            moved += share * (rest(np.abs(source - np.rint(source))) - beneath)
    own = expected - beneath
    return bool((own / expected) @ (moved - EXPLAINED * own) > 0)


def _shares(values: Floats, step: float) -> Floats:
    """How much of the power each harmonic of the amplitude moves to either side."""
    angles = 2 * np.pi * step * np.outer(np.arange(values.size), HARMONICS)
    design = np.column_stack([np.ones(values.size), np.cos(angles), np.sin(angles)])

    def seasonal(series: Floats) -> Floats:
        return np.linalg.lstsq(design, series, rcond=1e-8)[0]

    # The mean size follows the amplitude as the variance does, and minds outliers less.
    mean, *waves = seasonal(np.abs(values - design @ seasonal(values)))
    powers = np.sum(np.reshape(waves, (2, -1)) ** 2, axis=0) / 4
    return powers / (mean**2 + 2 * powers.sum())
