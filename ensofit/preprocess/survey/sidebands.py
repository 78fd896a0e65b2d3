"""Peaks that the seasons make of other variability, and that are no cycles of their own.

An amplitude that follows the year moves power from each frequency f to 1 ± f and 2 ± f cycles a
year. Red noise then has a peak at one year, and El Niño has its combination tones.
"""

from collections.abc import Iterator

import numpy as np

from ensofit.arrays import Floats
from ensofit.preprocess.survey.growing import Grown
from ensofit.preprocess.survey.maxima import Maximum
from ensofit.preprocess.survey.ordinates import Ordinates
from ensofit.preprocess.survey.spectrum import Spectrum

HARMONICS = np.array([1, 2])
# The sidebands' power is itself an estimate, so they need only explain the larger part of a peak.
EXPLAINED = 0.5


def is_sideband(grown: Grown, maximum: Maximum, step: float) -> bool:
    """`step` is in years."""
    ordinates, expected = grown.ordinates, grown.fit.expected
    rest = grown.fit.spectrum.without(maximum.modes.tolist())
    beneath = rest(ordinates.frequencies)
    own = expected - ordinates.gap_noise - beneath
    moved = sum(power - share * beneath for share, power in _sidebands(ordinates, rest, step))
    return bool((own / expected) @ (moved - EXPLAINED * own) > 0)


def sideband_power(grown: Grown, step: float) -> Floats:
    """What the seasons move to each ordinate, from the rest of the spectrum."""
    sidebands = _sidebands(grown.ordinates, grown.fit.spectrum, step)
    return np.sum([power for _, power in sidebands], axis=0)


def _sidebands(
    ordinates: Ordinates, spectrum: Spectrum, step: float
) -> Iterator[tuple[float, Floats]]:
    """Each one's share of the power, and its own spectrum."""
    shares = np.mean([_shares(each.values, step) for each in ordinates.members], axis=0)
    for shift, share in zip(HARMONICS * step, shares, strict=True):
        for source in (ordinates.frequencies - shift, ordinates.frequencies + shift):
            yield share, share * spectrum(np.abs(source - np.rint(source)))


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
