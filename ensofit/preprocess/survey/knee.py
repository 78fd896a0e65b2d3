"""A broad peak at the knee of the background, such as El Niño's.

A background that is free to bend follows the fast side of such a peak, and leaves only the rise
on its slow side, where ordinates are few. So the peak gets a test of its own. It must beat a
background as stiff as red noise, and it must truly rise: a sharp knee alone would pass the first.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from ensofit.preprocess.survey.growing import TRIALS, Grown
from ensofit.preprocess.survey.maxima import Maximum, maxima, rise_gain
from ensofit.preprocess.survey.scan import FEWEST_CYCLES
from ensofit.preprocess.survey.scoring import fitted

# That of red noise at its knee.
STIFF_CURVATURE = 1.0


def knee_of(grown: Grown) -> float:
    """The frequency at which the background has the most variance to the octave."""
    frequencies = grown.ordinates.frequencies
    is_resolved = frequencies * grown.ordinates.values.size >= FEWEST_CYCLES
    by_octave = frequencies * grown.fit.spectrum.background(frequencies)
    return float(frequencies[np.argmax(by_octave * is_resolved)])


def peak_at_knee(grown: Grown) -> tuple[Grown, Maximum] | None:
    """The fit with one more mode, and its maximum if it makes one. It need not be significant."""
    knee, spectrum = knee_of(grown), replace(grown.fit.spectrum, curvature=STIFF_CURVATURE)
    stiff = replace(grown, fit=fitted(grown.ordinates, spectrum))
    if more := stiff.with_best_of([stiff.fit.spectrum.with_mode(2.0, knee, 2 * knee)], least=0):
        for maximum in maxima(more):
            if maximum.modes.tolist() == [len(grown.gains)]:
                # One-sided, and with no search to allow for, since the place is the knee's.
                chance = float(log_ndtr(-math.sqrt(2 * rise_gain(more, maximum))))
                gain = min(more.gains[-1], math.log(TRIALS) - chance)
                return replace(more, gains=(*grown.gains, gain)), maximum
    return None
